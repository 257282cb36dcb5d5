"""Forecasts of real panels of short series: maps="auto" beside its rivals. It needs the extra `bench`.

The last quarter of each series, at least 3 values, is held out, and each method is fitted once. Every held-out
value is then predicted from the observed ones before it. Those whose four predecessors are observed are scored, in
series that have three such. A series' score is its mean CRPS over the random walk's, or 1 if a method refuses it.
Scores are averaged geometrically, over the series and then over the panels.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import gmean

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.diagnostics.verdict import fit_verdict
from pdgsbr_gpu.analysis.scoring.holdout import Scores
from pdgsbr_gpu.analysis.summary import judged_table
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.data.design import transitions
from pdgsbr_gpu.trace.schema import levels_for

from .shared import panel_data, rivals
from .shared.panel_data import Panel
from .shared.table import heading, row

LEVELS = levels_for(0.9)
RIVALS = {"pooled AR(4)": rivals.pooled_ar, "AR by AIC": rivals.ar_by_aic, "S-map": rivals.s_map}

Quantiles = dict[str, Floats]  # by series: (index, level)


class Outcome(NamedTuple):
    score: float
    coverage: float  # of 90% intervals


def fitted_part(panel: Panel) -> Panel:
    return {name: values[: len(values) - max(round(len(values) / 4), 3)] for name, values in panel.items()}


def of_rival(rival: Callable[[Panel, Panel], rivals.Normals], panel: Panel) -> Quantiles:
    normals = rival(fitted_part(panel), panel)
    return {name: mean[:, None] + np.reshape(sd, (-1, 1)) * ndtri(LEVELS) for name, (mean, sd) in normals.items()}


def of_trace(trace: Any, panel: Panel) -> Quantiles:
    values = pg.predict(trace, panel)["value"].values
    return {name: np.quantile(values[:, :, j], LEVELS, axis=(0, 1)).T for j, name in enumerate(panel)}


def outcome(quantiles: Quantiles, panel: Panel) -> Outcome:
    walk, ratios, covered = of_rival(rivals.random_walk, panel), [], []
    for name, fitted in fitted_part(panel).items():
        positions = transitions(panel[name], rivals.LAG)
        scored = positions[positions >= len(fitted)]
        if len(scored) >= 3:
            own, baseline = (
                Scores.of(found[scored], panel[name][scored]) for found in (quantiles.get(name, walk[name]), walk[name])
            )
            ratios.append(own.crps.mean() / baseline.crps.mean())
            covered += list(own.covered)
    return Outcome(float(gmean(ratios)), float(np.mean(covered)))


def report(panels: dict[str, Panel], names: list[str], seed: int) -> None:
    heading("panel", "series", "`auto`", *names, "`auto`'s 90% cover", "CPU seconds", "converged")
    outcomes, seconds, converged = [], [], []
    for name, panel in panels.items():
        began = time.process_time()
        trace = pg.sample(pg.Model(fitted_part(panel), "auto"), seed=seed, progress=False)
        seconds.append(time.process_time() - began)
        converged.append(fit_verdict(trace, judged_table(trace)).converged)
        found = [of_trace(trace, panel), *(of_rival(RIVALS[rival], panel) for rival in names)]
        outcomes.append([outcome(quantiles, panel) for quantiles in found])
        scores, cover = [f"{one.score:.3f}" for one in outcomes[-1]], f"{outcomes[-1][0].coverage:.0%}"
        row(name, len(panel), *scores, cover, seconds[-1], "yes" if converged[-1] else "no")
    table = np.array(outcomes)
    scores, count = [f"{score:.3f}" for score in gmean(table[..., 0])], f"{sum(converged)} of {len(converged)}"
    row("**all**", "", *scores, f"{table[:, 0, 1].mean():.1%}", f"median {np.median(seconds):.2f}", count)
    row("worst panel", "", *(f"{score:.2f}" for score in table[..., 0].max(0)), "", "", "")
    row("90% cover", "", *(f"{share:.0%}" for share in table[..., 1].mean(0)), "", "", "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="a wide CSV file for each panel; without it, R's panels")
    parser.add_argument("--rivals", nargs="*", choices=list(RIVALS), default=list(RIVALS))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    pg.sample(pg.Model(pg.simulate(2), "auto"), draws=4, tune=4, progress=False)  # compiles and imports
    sets = (
        [panel_data.populations(arguments.folder)]
        if arguments.folder
        else [panel_data.trending(), panel_data.kept_back()]
    )
    for panels in sets:
        report(panels, arguments.rivals, arguments.seed)


if __name__ == "__main__":
    main()
