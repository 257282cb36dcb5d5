"""Panels whose series share their shocks: python -m bench.accuracy.shocks coverage"""

from typing import Any

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from ..shared.replicates import fits
from ..shared.studies import run_studies
from ..shared.table import heading, row

SHORT: dict[str, Any] = {"chains": 2, "draws": 400, "tune": 200}
RAIN = np.random.default_rng(2**32).normal(size=51)


def shocks_of(correlation: float, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """(time, series), each standard normal."""
    return np.sqrt(correlation) * rng.normal(size=(shape[0], 1)) + np.sqrt(1 - correlation) * rng.normal(size=shape)


def rainy_panel(correlation: float, seed: int) -> Floats:
    """Twelve series of 31 values from x[t] = 1 + 0.5 x[t-1] + 0.2 rain[t] + a shock of sd 0.3."""
    values = 0.3 * shocks_of(correlation, (51, 12), np.random.default_rng(seed))
    for t in range(1, 51):
        values[t] += 1 + 0.5 * values[t - 1] + 0.2 * RAIN[t]
    return values[20:]


def is_inside(draws: Any, values: Any) -> Any:
    """Whether the central 95% of (chain, draw, ...) holds the values."""
    low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    return (low <= values) & (values <= high)


def _covered(trace: Any, values: Floats) -> Any:
    draws = np.dstack([trace["posterior"]["theta_population"][:, :, 0], pg.forecast(trace)["total"]])
    return is_inside(draws, [1, 0.5, 0.2, values[-1].sum()])


def coverage(data_sets: int) -> None:
    heading("correlation", "`shocks`", "constant", "slope", "covariate", "next total")
    law, options = pg.Polynomial(1, inputs=["rain"]), {"covariates": {"rain": RAIN[20:]}, "pooling": "partial"}
    for correlation, shocks in [(0.6, "independent"), (0.6, "correlated"), (0.6, "shared"), (0, "shared")]:
        panels = [rainy_panel(correlation, seed) for seed in range(data_sets)]
        traces = fits([one[:-1] for one in panels], law, SHORT, noise="common", shocks=shocks, **options)
        row(correlation, shocks, *(f"{share:.0%}" for share in np.mean(list(map(_covered, traces, panels)), axis=0)))


if __name__ == "__main__":
    run_studies(__doc__, [coverage], 100)
