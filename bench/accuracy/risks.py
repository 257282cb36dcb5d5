"""Whether stated risks come about: python -m bench.accuracy.risks declines jumps totals"""

from collections.abc import Callable
from typing import Any

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from ..shared.replicates import fits
from ..shared.studies import run_studies
from ..shared.table import heading, row
from .shocks import RAIN, is_inside, rainy_panel, shocks_of

SHORT: dict[str, Any] = {"chains": 1, "draws": 500, "tune": 200}
STATED = [0.1, 0.5, 0.9]
# The series, the slope, the drift, the sds of the shocks and of the errors, and the shocks' correlation.
PANELS = {
    "six declines": (6, 1, -0.03, 0.1, 0, 0.4),
    "twelve declines, in step": (12, 1, -0.03, 0.1, 0, 0.7),
    "six declines, with error": (6, 1, -0.03, 0.1, 0.15, 0.4),
    "one decline, with error": (1, 1, -0.02, 0.1, 0.2, 0.4),
    "one steep decline, with error": (1, 1, -0.05, 0.15, 0.25, 0.4),
    "six that return": (6, 0.6, 0, 0.2, 0, 0.4),
    "twelve that return, in step": (12, 0.6, 0, 0.2, 0, 0.7),
    "one that returns": (1, 0.5, 0, 0.2, 0, 0.4),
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
    """(time, series): forty logarithms."""
    (series, slope, drift, shock_sd, error_sd, correlation), rng = PANELS[kind], np.random.default_rng(seed)
    logs = drift + shock_sd * shocks_of(correlation, (90, series), rng)
    for t in range(1, len(logs)):
        logs[t] += slope * logs[t - 1]
    return logs[50:] + rng.normal(0, error_sd, (40, series))


def _shares(found: Any) -> str:
    """Over the data sets."""
    return ", ".join(f"{share:.0%}" for share in np.atleast_1d(np.mean(list(found), axis=0)))


def _of_panel(trace: Any, line: Any, future: Floats) -> list[float]:
    paths, found = trace["predictions"]["forecast_original"].values[0], []
    for drawn, came in ((paths, future.T), (paths.sum(1, keepdims=True), future.sum(1)[None])):
        found += list((came.min(1) < np.quantile(drawn.min(2), STATED, axis=0)).mean(1))
    stable = [pg.dynamics(one.isel(draw=slice(-100, None), missing_dims="ignore"))["stable"] for one in (trace, line)]
    return [*found, *(float((one.mean(("chain", "draw")) >= 0.95).mean()) for one in stable)]


def declines(data_sets: int) -> None:
    """Of thirty values, and the ten that follow."""
    heading("data", "a series", "the total", "called stable", "the same, by a line")
    for kind in PANELS:
        past, future = np.split(np.exp([panel_of(kind, seed) for seed in range(data_sets)]), [30], axis=1)
        traces = fits(list(past), "auto", SHORT | {"horizon": 10}, transform="log")
        lines = fits(list(past), pg.Polynomial(1), SHORT, transform="log", pooling="partial")
        row(kind, *map(_shares, np.split(np.array(list(map(_of_panel, traces, lines, future))), [3, 6, 7], axis=1)))


def _fell_short(trace: Any, values: list[Floats], changes: Floats) -> Floats:
    stated = np.quantile(trace["predictions"]["forecast"][..., -1] - values[0][-1], STATED)
    return (changes.sum(1)[:, None] < stated).mean(0)


def jumps(data_sets: int) -> None:
    """Of forty changes, and the sum of the twenty that follow."""
    heading("changes", "`auto`", "without its jumps")
    for kind, draw in CHANGES.items():
        rngs = list(map(np.random.default_rng, range(data_sets)))
        sets, later = [[np.append(0, draw(rng, 40)).cumsum()] for rng in rngs], [draw(rng, (1000, 20)) for rng in rngs]
        both = [fits(sets, "auto", SHORT | {"horizon": 20}, jumps=has_jumps) for has_jumps in (True, False)]
        row(kind, *(_shares(map(_fell_short, traces, sets, later)) for traces in both))


def _sites(seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    logs = 0.2 * np.hstack([shocks_of(0.8, (51, 4), rng), shocks_of(0, (51, 16), rng)])
    for t in range(1, len(logs)):
        logs[t] += 0.5 * logs[t - 1]
    return np.exp(logs[20:]) * np.repeat([1000, 30], [4, 16])


def _total_is_covered(trace: Any, amounts: Floats) -> bool:
    return is_inside(pg.forecast(trace)["total"], amounts[-1].sum()).item()


def _effect_is_covered(trace: Any, values: Floats) -> bool:
    effect = trace["posterior"]["theta_population"].sel(term="rain[t]")
    return is_inside(effect, 0.2 * RAIN[24:50].std(ddof=1) / np.median(values.std(0, ddof=1))).item()


def totals(data_sets: int) -> None:
    heading("quantity", "its 95% interval holds")
    sites = list(map(_sites, range(data_sets)))
    covered = map(_total_is_covered, fits([one[:-1] for one in sites], "auto", SHORT, transform="log"), sites)
    row("the next total of four large sites that move together, and 16 small ones", _shares(covered))
    panels = [rainy_panel(0.6, seed)[:-1] for seed in range(data_sets)]
    traces = fits(panels, "auto", SHORT | {"horizon": 0}, covariates={"rain": RAIN[20:50]})
    row("a covariate's pooled effect", _shares(map(_effect_is_covered, traces, panels)))


if __name__ == "__main__":
    run_studies(__doc__, [declines, jumps, totals], 200)
