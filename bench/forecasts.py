"""Forecasts of real panels: maps="auto" beside its rivals, by the rule of bench/shared/rolling.py.

The rivals need the extra `bench`. Chronos-2 also needs `pip install chronos-forecasting`, and downloads its weights.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.diagnostics.verdict import fit_verdict
from pdgsbr_gpu.analysis.summary import judged_table
from pdgsbr_gpu.arrays import Floats

from .shared.rivals import RIVALS
from .shared.rolling import SCORES, Forecaster, Panel, overall, read_panels, score
from .shared.table import heading, row


def model_of(panel: Panel) -> pg.Model:
    warnings.simplefilter("ignore")
    frame = panel.to_frame()
    return pg.Model({name: frame[name] for name in frame if frame[name].count() > 2}, "auto")


def by_auto(history: Panel, horizon: int, draws: int = 400) -> Floats:
    """From two short chains. A series that ended earlier is not scored, so it does not matter when its steps are."""
    model = model_of(history)
    trace = pg.sample(model, chains=2, draws=draws, tune=draws // 2, horizon=horizon, cores=1, progress=False)
    paths = trace["predictions"]["forecast"].reindex(series=list(history.to_frame()))
    return paths.values.reshape(-1, *paths.shape[2:]).transpose(0, 2, 1)


METHODS = {"auto": Forecaster(by_auto, True), **RIVALS}


def at_defaults(panel: Panel) -> tuple[bool, float]:
    """Whether a fit of the whole panel converges, and its CPU seconds."""
    began = time.process_time()
    trace = pg.sample(model_of(panel), cores=1, progress=False)
    seconds = time.process_time() - began
    return fit_verdict(trace, judged_table(trace)).converged, seconds


def sets_in(folders: list[Path]) -> dict[str, list[Panel]]:
    """A folder's seasonal panels stand apart, if they are several."""
    found = {}
    for folder in folders:
        panels = list(read_panels(folder).values())
        seasonal = [one for one in panels if one.season > 1]
        found[folder.name] = [one for one in panels if one.season == 1] if len(seasonal) > 1 else panels
        found |= {f"{folder.name}, seasonal": seasonal} if len(seasonal) > 1 else {}
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="each with a wide CSV file for each panel")
    parser.add_argument("--methods", nargs="*", choices=list(METHODS), default=["auto", "ETS", "ARIMA", "Theta"])
    parser.add_argument("--convergence", action="store_true", help="also fit each whole panel at default settings")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    sets = sets_in(arguments.folders)
    with ProcessPoolExecutor() as pool:
        heading("panels", "method", *SCORES)
        for name, panels in sets.items():
            for method in arguments.methods:
                found = overall(np.array(list(pool.map(partial(score, forecaster=METHODS[method]), panels))))
                row(f"{len(panels)} in {name}", method, *(f"{ratio:.3f} ({share:.0%})" for ratio, share in found.T))
        if arguments.convergence:
            heading("panels", "converged", "median CPU seconds", "most")
            fits = {name: np.array(list(pool.map(at_defaults, panels))) for name, panels in sets.items()}
            for name, own in (fits | {"all": np.vstack(list(fits.values()))}).items():
                row(name, f"{own[:, 0].sum():.0f} of {len(own)}", np.median(own[:, 1]), own[:, 1].max())


if __name__ == "__main__":
    main()
