"""Panels whose series share their shocks: python -m bench.accuracy.shocks coverage"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from ..shared.studies import run_studies
from ..shared.table import heading, row

SHORT: dict[str, Any] = {"chains": 2, "draws": 400, "tune": 200, "cores": 1, "progress": False}


def shocks_of(correlation: float, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """(time, series), each standard normal."""
    return np.sqrt(correlation) * rng.normal(size=(shape[0], 1)) + np.sqrt(1 - correlation) * rng.normal(size=shape)


def _covered(correlation: float, shocks: str, seed: int) -> list[bool]:
    """Twelve series of 30 values from x[t] = 1 + 0.5 x[t-1] + 0.2 rain[t] + a shock of sd 0.3."""
    warnings.simplefilter("ignore")
    rng, truth = np.random.default_rng(seed), [1, 0.5, 0.2]
    values, rain = 0.3 * shocks_of(correlation, (51, 12), rng), rng.normal(size=51)
    for t in range(1, 51):
        values[t] += truth[0] + truth[1] * values[t - 1] + truth[2] * rain[t]
    law = pg.Polynomial(1, inputs=["rain"])
    model = pg.Model(
        values[20:-1], law, covariates={"rain": rain[20:]}, pooling="partial", noise="common", shocks=shocks
    )
    trace = pg.sample(model, **SHORT)
    draws = np.dstack([trace["posterior"]["theta_population"][:, :, 0], pg.forecast(trace)["total"]])
    low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    return list((low <= [*truth, values[-1].sum()]) & (high >= [*truth, values[-1].sum()]))


def coverage(data_sets: int) -> None:
    heading("correlation", "`shocks`", "constant", "slope", "covariate", "next total")
    for correlation, shocks in [(0.6, "independent"), (0.6, "correlated"), (0.6, "shared"), (0, "shared")]:
        with ProcessPoolExecutor() as pool:
            found = np.mean(list(pool.map(partial(_covered, correlation, shocks), range(data_sets))), axis=0)
        row(correlation, shocks, *(f"{share:.0%}" for share in found))


if __name__ == "__main__":
    run_studies(__doc__, [coverage], 100)
