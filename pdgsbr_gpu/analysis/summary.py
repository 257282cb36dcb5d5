"""The table of a trace, and the verdict on its convergence."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import Floats
from ..errors import InputError, notify
from ..store.store import COMPLETE, FAILED
from ..store.trace import Trace, fitted_model, is_sweep, settings_of
from .diagnostics import (
    JUDGED,
    LEAST_ESS,
    R_HAT_LIMIT,
    check_prob,
    has_converged,
    interval,
    mixing,
    quantiles,
    tail_ess,
)
from .results import PROB
from .slabs import row_name, scalars

COLUMNS = ["mean", "sd", "median", "hdi_low", "hdi_high", "ess_bulk", "ess_tail", "r_hat"]
_SUMMARISED = {
    "posterior": ("theta", "p", "boi", "shared", "lam", "precision", "x0"),
    "predictions": ("forecast", "forecast_original", "noise"),
}


class Verdict(NamedTuple):
    converged: bool
    message: str


def summary(trace: Trace | xr.Dataset, prob: float = 0.95) -> pd.DataFrame:
    """A row for each quantity of a fit, or of what `forecast` returned; for a sweep, a row for each scenario.

    `hdi_low` and `hdi_high` bound the narrowest interval of probability `prob`. A forecast with
    escaped orbits has no mean or sd. Warns if the run has not converged.
    """
    if isinstance(trace, xr.Dataset):
        return _table(
            [variable for variable in trace.data_vars.values() if variable.dims[:2] == ("chain", "draw")], prob
        )
    if is_sweep(trace):
        table = sweep_table(trace, prob)
        verdict = sweep_verdict(table)
    else:
        table = fit_table(trace, prob)
        verdict = fit_verdict(trace, table)
    if not verdict.converged:
        notify(verdict.message)
    return table


def summarised(trace: Trace) -> list[xr.DataArray]:
    return [trace[group][name] for group, names in _SUMMARISED.items() for name in names if name in trace[group]]


def fit_table(trace: Trace, prob: float = 0.95, only: Sequence[str] | None = None) -> pd.DataFrame:
    fitted_model(trace)
    variables = [variable for variable in summarised(trace) if only is None or variable.name in only]
    return _table(variables, prob, settings_of(trace).superchains if _has_all_chains(trace) else None)


def judged_table(trace: Trace) -> pd.DataFrame:
    """Only the rows that the verdict needs."""
    return fit_table(trace, only=JUDGED)


def _has_all_chains(trace: Trace) -> bool:
    return bool(trace["posterior"].sizes["chain"] == settings_of(trace).chains)


def _table(variables: list[xr.DataArray], prob: float, superchains: int | None = None) -> pd.DataFrame:
    check_prob(prob)
    rows = {
        row_name(str(variable.name), labels): _row(draws, prob, superchains)
        for variable in variables
        for labels, draws in scalars(variable)
        if not (variable.name == "shared" and labels[0] == labels[1])
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS, dtype=float)


def _row(draws: Floats, prob: float, superchains: int | None) -> list[float]:
    with np.errstate(all="ignore"):
        moments = [draws.mean(), draws.std(ddof=min(draws.size - 1, 1))] if np.isfinite(draws).all() else [np.nan] * 2
    r_hat, ess = mixing(draws, superchains)
    return [*moments, float(quantiles(draws, 0.5)), *interval(draws, prob), ess, tail_ess(draws), r_hat]


def fit_verdict(trace: Trace, table: pd.DataFrame) -> Verdict:
    settings, draws = settings_of(trace), trace["posterior"].sizes["draw"]
    judged = table[[name.partition("[")[0] in JUDGED for name in table.index]].dropna(subset="r_hat")
    if judged.empty:
        return Verdict(
            False, f"{draws} draws of each chain are too few to judge convergence. Take 1,000 or more (--draws)."
        )
    worst, fewest = judged["r_hat"].idxmax(), judged["ess_bulk"].fillna(0).idxmin()
    r_hat, ess = judged["r_hat"].max(), judged["ess_bulk"].fillna(0).min()
    name = "nested R-hat" if settings.superchains else "R-hat"
    if has_converged(r_hat, ess, settings.target_ess):
        return Verdict(True, f"Converged: the largest {name} is {r_hat:.3f}, and the smallest ESS {ess:,.0f}.")

    wanted = settings.target_ess or LEAST_ESS
    faults = [f"the chains disagree about {worst} ({name} {r_hat:.3f}, which should be below {R_HAT_LIMIT})"] * (
        not r_hat < R_HAT_LIMIT
    )
    faults += [f"the draws of {fewest} are worth only {ess:,.0f} independent ones (ESS), of {wanted:,} wanted"] * (
        not ess >= wanted
    )
    if settings.sampler == "paper":
        remedy = "Use the default sampler: the paper's seldom converges at any length."
    else:
        more = "raise --max-draws" if settings.target_ess else f"pass --target-ess {LEAST_ESS}"
        remedy = f"Sample longer: {more}, or continue a store with `pdgsbr resume STORE --draws {4 * draws}`."
    return Verdict(False, f"Not converged, so do not trust these results yet: {', and '.join(faults)}. {remedy}")


def check_sweep_prob(prob: float) -> None:
    if prob != PROB:
        raise InputError("A sweep stores 95% intervals. For others, summarise one scenario: pg.select or --scenario.")


def sweep_table(result: Trace, prob: float = PROB) -> pd.DataFrame:
    check_sweep_prob(prob)
    run, results = result["run"], result["results"]
    columns = {name: run[name].values for name in (*json.loads(result.attrs["axes"]), "status", "draws_done")}
    columns |= {name: results[name].values for name in ("converged", "r_hat", "ess_bulk")}
    for name in (
        "boi",
        "boi_low",
        "boi_high",
        "boi_prior",
        "shared",
        "pare",
        *(f"{n}{end}" for n in ("forecast", "theta") for end in ("", "_low", "_high")),
    ):
        if name in results:
            values, labels = results[name].values, [results[dim].values for dim in results[name].dims[1:]]
            for at in np.ndindex(*values.shape[1:]):
                if not (np.isnan(values[(..., *at)]).all() or (name == "shared" and at[0] == at[1])):
                    columns[row_name(name, tuple(str(axis[i]) for axis, i in zip(labels, at, strict=True)))] = values[
                        (..., *at)
                    ]
    columns["error"] = run["error"].values
    plain = {name: values.astype(object) if values.dtype.kind == "T" else values for name, values in columns.items()}
    return pd.DataFrame(plain, pd.Index(run["scenario"].values.astype(object), name="scenario"))


def sweep_verdict(table: pd.DataFrame) -> Verdict:
    complete, failed = table["status"] == COMPLETE, table["status"] == FAILED
    faults = []
    if (count := int((complete & ~table["converged"]).sum())) > 0:
        faults.append(f"{count:,} did not converge (see the column `converged`; sample longer, or set target_ess)")
    if failed.any():
        faults.append(f"{failed.sum():,} failed (the first: {table['error'][failed].iloc[0].rstrip('.')})")
    if (count := int((~complete & ~failed).sum())) > 0:
        faults.append(f"{count:,} have not finished (`pdgsbr resume` continues them)")
    if faults:
        return Verdict(False, f"Of {len(table):,} scenarios, {'; '.join(faults)}.")
    return Verdict(True, f"All {len(table):,} scenarios converged: the largest R-hat is {table['r_hat'].max():.3f}.")
