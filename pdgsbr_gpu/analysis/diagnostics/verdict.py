"""Whether a run has converged, in words."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...engine.variables import JUDGED
from ...errors import listing, option, resuming
from ...trace.attributes import settings_of
from ...trace.opening import Trace
from ...trace.status import COMPLETE, FAILED
from .convergence import R_HAT_LIMIT, judge

_FAR_APART = 1.2  # an R-hat that a few times the draws will not mend


class Verdict(NamedTuple):
    converged: bool
    conclusion: str
    reasons: str = ""

    @property
    def message(self) -> str:
        return f"{self.conclusion}: {self.reasons}" if self.reasons else f"{self.conclusion}."


def judged_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Of a fit's summary."""
    return table[[name.partition("[")[0] in JUDGED for name in table.index]]


def fit_verdict(trace: Trace, table: pd.DataFrame) -> Verdict:
    settings, draws, rows = settings_of(trace), trace["posterior"].sizes["draw"], judged_rows(table)
    found = judge(
        rows["r_hat"].to_numpy(), rows["ess_bulk"].to_numpy(), trace["posterior"].sizes["chain"], settings.target_ess
    )
    if np.isnan(found.r_hat):
        return Verdict(
            False,
            f"{draws} draws of each chain are too few to judge convergence. Take 1,000 or more ({option('draws')})",
        )
    if found.is_broken:
        return Verdict(
            False,
            "Not converged, and the results are void",
            f"some draws of {rows.index[found.worst]} are not finite. "
            "Look for a prior or bounds many orders of magnitude away from the data, or lower the degree.",
        )
    name = "nested R-hat" if settings.superchains else "R-hat"
    if found.converged:
        return Verdict(
            True, "Converged", f"the largest {name} is {found.r_hat:.3f}, and the smallest ESS {found.ess:,.0f}."
        )

    faults = []
    if not found.chains_agree:
        faults.append(
            f"the chains disagree about {rows.index[found.worst]} "
            f"({name} {found.r_hat:.3f}, which should be below {found.limit:.4g})"
        )
    if not found.has_enough_draws:
        faults.append(
            f"the draws of {rows.index[found.fewest]} are worth only {found.ess:,.0f} independent ones (ESS), "
            f"of {found.wanted_ess:,} wanted"
        )
    if settings.sampler == "paper":
        remedy = "Use the default sampler: the paper's seldom converges at any length."
    elif "state" in trace["posterior"] and found.r_hat > _FAR_APART:
        remedy = (
            "The chains may be caught on different paths of the states, as across the gaps of a chaotic series. Sample "
            f"far longer ({option('thin', 10)}); or use a simpler map, or {option('gaps', 'skip')}."
        )
    elif _has_rival_maps(rows, trace["posterior"].sizes["chain"], draws):
        remedy = (
            "The chains are caught on rival maps, and more draws are unlikely to settle it. That happens when the "
            "map's form fits only a part of the data at a time, as across a kink or two regimes. Change the map: "
            "another lag, other terms, or a Basis. The report's figure of the maps shows what was missed."
        )
    else:
        more = f"raise {option('max_draws')}" if settings.target_ess else f"leave out {option('draws')}"
        remedy = f"Sample longer: {more}, or continue a store with {resuming(draws=4 * draws)}."
    return Verdict(False, "Not converged, so do not trust these results yet", f"{', and '.join(faults)}. {remedy}")


def _has_rival_maps(rows: pd.DataFrame, chains: int, draws: int) -> bool:
    """Theta is drawn whole in every sweep, so it mixes very slowly only if its posterior has separate modes."""
    theta = rows[rows.index.str.startswith("theta[")]
    is_stuck = (theta["r_hat"] > _FAR_APART) | (theta["ess_bulk"] < chains * draws / 200)
    return draws >= 500 and bool((is_stuck & (theta["r_hat"] >= R_HAT_LIMIT)).any())


def sweep_verdict(table: pd.DataFrame) -> Verdict:
    complete, failed = table["status"] == COMPLETE, table["status"] == FAILED
    faults = []
    if len(doubtful := table.index[complete & ~table["converged"]]):
        remedy = f"leave out {option('draws')}, or raise {option('max_draws')}"
        faults.append(f"{len(doubtful):,} did not converge ({listing(doubtful, 3)}; {remedy})")
    if failed.any():
        faults.append(f"{failed.sum():,} failed (the first: {table['error'][failed].iloc[0].rstrip('.')})")
    if (count := int((~complete & ~failed).sum())) > 0:
        faults.append(f"{count:,} have not finished ({resuming()} continues them)")
    if faults:
        return Verdict(False, f"Of {len(table):,} scenarios, {'; '.join(faults)}")
    return Verdict(True, f"All {len(table):,} scenarios converged", f"the largest R-hat is {table['r_hat'].max():.3f}.")
