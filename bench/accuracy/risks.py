"""Whether stated risks come about: python -m bench.accuracy.risks declines jumps totals"""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from ..shared.studies import run_studies
from ..shared.table import heading, row
from .shocks import shocks_of

SHORT: dict[str, Any] = {"chains": 1, "draws": 500, "tune": 200, "cores": 1, "progress": False}
STATED = [0.1, 0.5, 0.9]
# The series, the slope, the drift, and the sds of the shocks and of the errors.
PANELS = {
    "six declines": (6, 1, -0.03, 0.1, 0),
    "six declines, with error": (6, 1, -0.03, 0.1, 0.15),
    "one decline, with error": (1, 1, -0.02, 0.1, 0.2),
    "one steep decline, with error": (1, 1, -0.05, 0.15, 0.25),
    "six that return": (6, 0.6, 0, 0.2, 0),
    "one that returns": (1, 0.5, 0, 0.2, 0),
}
CHANGES: dict[str, Callable[[np.random.Generator, Any], Floats]] = {
    "die-offs": lambda rng, n: rng.normal(0.04, 0.05, n) - 0.8 * rng.binomial(1, 0.075, n),
    "die-offs of any size": lambda rng, n: (
        rng.normal(0.04, 0.08, n) - rng.exponential(0.5, n) * rng.binomial(1, 0.1, n)
    ),
    "outbreaks": lambda rng, n: rng.normal(-0.15, 0.15, n) + rng.gamma(6, 0.25, n) * rng.binomial(1, 0.1, n),
    "normal": lambda rng, n: rng.normal(-0.02, 0.15, n),
    "Student-t": lambda rng, n: -0.02 + 0.1 * rng.standard_t(3, n),
}


def panel_of(kind: str, seed: int) -> Floats:
    """(time, series): forty logarithms, whose shocks correlate at 0.4."""
    (series, slope, drift, shock_sd, error_sd), rng = PANELS[kind], np.random.default_rng(seed)
    logs = drift + shock_sd * shocks_of(0.4, (90, series), rng)
    for t in range(1, len(logs)):
        logs[t] += slope * logs[t - 1]
    return logs[50:] + rng.normal(0, error_sd, (40, series))


def _mean_over(data_sets: int, work: Callable[..., Any], *arguments: Any) -> Floats:
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        return np.mean(list(pool.map(partial(work, *arguments), range(data_sets))), axis=0)


def _shares(values: Any) -> str:
    return ", ".join(f"{share:.0%}" for share in np.atleast_1d(values))


def _of_panel(kind: str, seed: int) -> list[float]:
    amounts = np.exp(panel_of(kind, seed))
    past, future = amounts[:30], amounts[30:]
    trace = pg.sample(pg.Model(past, "auto", transform="log"), horizon=10, **SHORT)
    paths, found = trace["predictions"]["forecast_original"].values[0], []
    for drawn, came in ((paths, future.T), (paths.sum(1, keepdims=True), future.sum(1)[None])):
        found += list((came.min(1) < np.quantile(drawn.min(2), STATED, axis=0)).mean(1))
    line = pg.sample(pg.Model(past, pg.Polynomial(1), transform="log", pooling="partial"), **SHORT)
    stable = [pg.dynamics(one.isel(draw=slice(-100, None), missing_dims="ignore"))["stable"] for one in (trace, line)]
    return [*found, *(float((one.mean(("chain", "draw")) >= 0.95).mean()) for one in stable)]


def declines(data_sets: int) -> None:
    """Of thirty values, and the ten that follow."""
    heading("data", "a series", "the total", "called stable", "the same, by a line")
    for kind in PANELS:
        row(kind, *map(_shares, np.split(_mean_over(data_sets, _of_panel, kind), [3, 6, 7])))


def _of_changes(kind: str, jumps: bool, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    values = np.append(0, CHANGES[kind](rng, 40)).cumsum()
    trace = pg.sample(pg.Model([values], "auto", jumps=jumps), horizon=20, **SHORT)
    stated = np.quantile(trace["predictions"]["forecast"][..., -1] - values[-1], STATED)
    return (CHANGES[kind](rng, (1000, 20)).sum(1)[:, None] < stated).mean(0)


def jumps(data_sets: int) -> None:
    """Of forty changes, and the sum of the twenty that follow."""
    heading("changes", "`auto`", "without its jumps")
    for kind in CHANGES:
        row(kind, *(_shares(_mean_over(data_sets, _of_changes, kind, has_jumps)) for has_jumps in (True, False)))


def _is_inside(draws: Any, value: float) -> bool:
    low, high = np.quantile(draws, [0.025, 0.975])
    return bool(low <= value <= high)


def _total_is_covered(seed: int) -> bool:
    rng = np.random.default_rng(seed)
    logs = 0.2 * np.hstack([shocks_of(0.8, (51, 4), rng), shocks_of(0, (51, 16), rng)])
    for t in range(1, len(logs)):
        logs[t] += 0.5 * logs[t - 1]
    amounts = np.exp(logs[20:]) * np.repeat([1000, 30], [4, 16])
    trace = pg.sample(pg.Model(amounts[:-1], "auto", transform="log"), **SHORT)
    return _is_inside(pg.forecast(trace)["total"], amounts[-1].sum())


def _effect_is_covered(seed: int) -> bool:
    """Twelve series have one effect of the rain, and shocks that correlate at 0.6."""
    rng = np.random.default_rng(seed)
    values, rain = 0.3 * shocks_of(0.6, (50, 12), rng), rng.normal(size=50)
    for t in range(1, len(values)):
        values[t] += 0.5 * values[t - 1] + 0.2 * rain[t]
    model = pg.Model(pd.DataFrame(values[20:]), "auto", covariates={"rain": rain[20:]})
    effect = pg.sample(model, horizon=0, **SHORT)["posterior"]["theta_population"].sel(term="rain[t]")
    return _is_inside(effect, 0.2 * rain[24:].std(ddof=1) / np.median(values[20:].std(0, ddof=1)))


def totals(data_sets: int) -> None:
    heading("quantity", "its 95% interval holds")
    row(
        "the next total of four large sites that move together, and 16 small ones",
        _shares(_mean_over(data_sets, _total_is_covered)),
    )
    row("a covariate's pooled effect", _shares(_mean_over(data_sets, _effect_is_covered)))


if __name__ == "__main__":
    run_studies(__doc__, [declines, jumps, totals], 200)
