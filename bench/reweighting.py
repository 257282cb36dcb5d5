"""Reweighted sweeps beside long direct fits of every cell: python -m bench.reweighting [LYNX.csv]"""

import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from .cases import LYNX_REGIONS, hardware
from .table import heading, row

SEEDS = 5  # of the reweighted sweep
WANTED_ERROR = 0.003  # of a direct fit's E[BoI]
_MOST_THIN, _BLOCKS = 30, 32


def axis(count: int) -> dict[str, Any]:
    return {"start": 0.1, "stop": 100, "num": count, "scale": "log"}


def direct(data: Any, options: dict[str, Any], prior: pg.Prior, seed: int, thin: int = 1) -> Floats:
    """(2, series): E[BoI], and its error from batch means. A fit that is too rough is run again, longer."""
    trace = pg.sample(pg.Model(data, prior=prior, **options), thin=thin, seed=seed, horizon=0, progress=False)
    boi = trace["posterior"]["boi"].values
    means = boi.reshape(_BLOCKS, -1, boi.shape[2]).mean(1)
    error = means.std(0, ddof=1) / np.sqrt(_BLOCKS)
    if thin == 1 and error.max() > WANTED_ERROR:
        return direct(data, options, prior, seed + 10**6, min(int((error.max() / WANTED_ERROR) ** 2) + 1, _MOST_THIN))
    return np.array([means.mean(0), error])


def compare(name: str, data: Any, options: dict[str, Any], prior: pg.Prior, axes: dict[str, Any]) -> None:
    grid, began = pg.grid(prior, axes), time.perf_counter()
    model = pg.Model(data, **options)
    runs = [pg.sweep(model, grid, reweight=True, seed=100 * s, progress=False)["results"] for s in range(SEEDS)]
    seconds = (time.perf_counter() - began) / SEEDS
    boi, error = (np.array([one[column].values for one in runs]) for column in ("boi", "boi_mcse"))
    anchors = [int((one["source"] != "reweighted").sum()) for one in runs]
    fits = np.array([direct(data, options, one, seed=1000 + cell) for cell, one in enumerate(grid.values())])
    z = (boi - fits[:, 0]) / np.hypot(error, fits[:, 1])
    spread = np.sqrt(boi.var(0, ddof=1).sum() / (error**2).mean(0).sum())
    worst = abs(boi - fits[:, 0]).max((1, 2))
    figures = f"{worst.min():.3f} to {worst.max():.3f}", error.max(), np.sqrt((z**2).mean()), spread
    row(name, len(grid), f"{min(anchors)} to {max(anchors)}", seconds, *figures)


def main() -> None:
    warnings.simplefilter("ignore", pg.Notice)
    print(hardware())
    heading("grid", "cells", "anchors", "seconds", "largest miss", "largest MCSE", "RMS of z", "sd over MCSE")
    quintic, paper = {"maps": pg.Polynomial(5), "initial": "condition"}, pg.Prior.paper({"own": 10})
    compare("example 2", pg.simulate(2), quintic, paper, {"alpha[C1,C2]": axis(16), "alpha[C2,C1]": axis(16)})
    first, second, third = pg.simulate(3)
    axes = {
        f"alpha[{first},{second}]": axis(4),
        f"alpha[{second},{first}]": axis(4),
        f"alpha[{third},{second}]": axis(4),
    }
    compare("example 3", pg.simulate(3), quintic, paper, axes)
    for path in sys.argv[1:]:
        data, options = (
            pg.read_series(Path(path), series=LYNX_REGIONS),
            {"maps": pg.Polynomial(2, 2), "transform": "log10"},
        )
        compare("three lynx regions", data, options, pg.Prior(), {"alpha_own": axis(8), "alpha_shared": axis(8)})


if __name__ == "__main__":
    main()
