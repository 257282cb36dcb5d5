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


MODELS: dict[str, dict[str, Any]] = {
    "`auto`": {"maps": "auto"},
    '`auto`, `shocks="shared"`': {"maps": "auto", "shocks": "shared"},
    "a pooled drift, shared": {
        "maps": pg.Polynomial(terms="1", offset="x[t-1]"),
        **{"pooling": "partial", "noise": "common", "shocks": "shared"},
    },
}
STATED = [0.1, 0.5, 0.9]


def _risks(name: str, seed: int) -> Floats:
    """(figure, series and then the total), of falling below a threshold within ten steps.

    The figures are the stated risk of a random threshold, and whether it came about; and then whether it did for the
    thresholds whose risks are STATED. Six series of 30 values decline in logarithms by about 3% a step, with shocks
    of sd 0.12 that correlate at 0.5.
    """
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    changes = rng.normal(-0.03, 0.015) + rng.normal(0, 0.005, 6) + 0.12 * shocks_of(0.5, (40, 6), rng)
    counts = np.exp(rng.normal(7, 0.5, 6) + changes.cumsum(0))
    model = pg.Model(counts[:30], transform="log", **MODELS[name])
    paths, counts = pg.forecast(pg.sample(model, **SHORT), 10), np.column_stack([counts, counts.sum(1)])
    thresholds, lowest = counts[29] * rng.uniform(0.4, 0.9), counts[30:].min(0)
    below = dict(zip([*model.names, "(total)"], thresholds, strict=True))
    stated = pg.risk(paths, below)["chance_by"].xs(10, level="step")
    least = np.dstack([paths["forecast_original"].min("step"), paths["total"].min("total_step")])
    return np.vstack([stated, lowest < thresholds, lowest < np.quantile(least, STATED, axis=(0, 1))])


def risk(data_sets: int) -> None:
    """On twice as many. The series of a panel count as one in the standard errors."""
    heading("model", "risk of", "stated, of a fixed threshold", "came about", *(f"stated {one:.0%}" for one in STATED))
    for name in MODELS:
        with ProcessPoolExecutor() as pool:
            found = np.array(list(pool.map(partial(_risks, name), range(2 * data_sets))))
        for label, own in [("a series", found[..., :-1].mean(2)), ("the total", found[..., -1])]:
            errors = own.std(0) / np.sqrt(len(own))
            shares = [f"{share:.0%} ± {100 * error:.0f}" for share, error in zip(own.mean(0), errors, strict=True)]
            row(name, label, f"{own[:, 0].mean():.0%}", *shares[1:])


if __name__ == "__main__":
    run_studies(__doc__, [coverage, risk], 100)
