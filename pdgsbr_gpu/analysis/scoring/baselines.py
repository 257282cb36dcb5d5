"""Forecasts that need no model, with normal errors as large as they made on the fitted values."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from ...arrays import Floats, Ints
from ...trace.schema import LEVELS

RANDOM_WALK = "random walk"
_LONGEST_REPEAT = 60  # steps

# From the values and some steps past their end, to each step's mean and sd.
Baseline = Callable[[Floats, Ints], tuple[Floats, Floats]]


def _walk(values: Floats, steps: Ints, drifts: bool = False) -> tuple[Floats, Floats]:
    known = np.flatnonzero(~np.isnan(values))
    span, ahead = known[-1] - known[0], len(values) - 1 - known[-1] + steps
    drift = (values[known[-1]] - values[known[0]]) / span if drifts else 0
    variance = np.mean((np.diff(values[known]) - drift * np.diff(known)) ** 2 / np.diff(known))
    return values[known[-1]] + drift * ahead, np.sqrt(variance * ahead * (1 + drifts * ahead / span))


def _walk_with_drift(values: Floats, steps: Ints) -> tuple[Floats, Floats]:
    return _walk(values, steps, drifts=True)


def _mean(values: Floats, steps: Ints) -> tuple[Floats, Floats]:
    sd = np.nanstd(values, ddof=1) * np.sqrt(1 + 1 / np.isfinite(values).sum())
    return np.full(len(steps), np.nanmean(values)), np.full(len(steps), sd)


def _best_repeat(values: Floats, steps: Ints) -> tuple[Floats, Floats]:
    """The value one period before. The period, from 2 up, is the one that would have done best so far."""
    errors = {}
    for period in range(2, min(len(values) // 2, _LONGEST_REPEAT) + 1):
        changes = values[period:] - values[:-period]
        if np.isfinite(changes).sum() >= 3:
            errors[period] = np.nanmean(changes**2)
    if not errors:
        return _walk(values, steps)
    period, known = min(errors, key=errors.__getitem__), np.flatnonzero(~np.isnan(values))
    last_in_phase = dict(zip(known % period, known, strict=True))
    positions = len(values) - 1 + steps
    sources = np.array([last_in_phase.get(position % period, known[-1]) for position in positions])
    return values[sources], np.sqrt(errors[period] * np.ceil((positions - sources) / period))


BASELINES: dict[str, Baseline] = {
    RANDOM_WALK: _walk,
    "walk with drift": _walk_with_drift,
    "mean": _mean,
    "best repeat": _best_repeat,
}


def quantiles_of(baseline: Baseline, values: Floats, horizon: int) -> Floats:
    """(step, level)."""
    if np.isfinite(values).sum() < 2 or not horizon:
        return np.full((horizon, len(LEVELS)), np.nan)
    mean, sd = baseline(values, np.arange(1, horizon + 1))
    return mean[:, None] + sd[:, None] * ndtri(LEVELS)
