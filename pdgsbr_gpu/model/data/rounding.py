"""Counts and other values that tie.

A normal of no width fits any number of equal residuals perfectly. So a map through many ties, with a
spike of noise on them, would beat the true map. Under the default prior each squared residual is
therefore given the variance of what its value stands for. docs/reference/priors.md has the reasons for the rule.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Floats, Ints
from .design import Design
from .transforms import slope_of, to_original, to_transformed

_MOST_DECIMALS = 8
_TIE_WIDTH = 1.25  # in standard deviations of the noise, for a tie that holds every value


class Rounding(NamedTuple):
    step: float  # to which the values were rounded, in the original units
    noise: float  # the standard deviation of least squares' residuals, in the transformed units
    floor: float = 0  # the least error of the map, likewise


_found: WeakKeyDictionary[Design, Rounding | None] = WeakKeyDictionary()  # a sweep asks again for each of its priors


def rounding_of(design: Design) -> Rounding | None:
    """None for a series that has no equal values, is not one of whole numbers, and may be fitted exactly."""
    if design not in _found:
        _found[design] = _find_rounding(design)
    return _found[design]


def _find_rounding(design: Design) -> Rounding | None:
    values, floor = _original(design), design.map.least_error * design.spread
    if (step := rounding_step(values)) is None:
        return Rounding(0, 0, floor) if floor else None
    columns, response = design.columns[:, : design.map.linear_terms], design.response
    residuals = response - columns @ np.linalg.lstsq(columns, response)[0]
    is_telling = len(response) >= columns.shape[1] + 2 and not design.is_constant  # a pooled series may be far shorter
    noise = np.sqrt(np.mean(residuals**2)) if is_telling else design.spread
    return Rounding(step, float(f"{noise:.4g}"), floor)  # the last digits depend on the threads that BLAS has


def rounding_step(values: Floats) -> float | None:
    """None for values that have no ties, and are not whole numbers. 0 if they are all one."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    return None if counts.max() == 1 and (distinct % 1).any() else _step(distinct)


def resolution(design: Design, transform: str | None) -> float:
    """The least difference between two values, in transformed units, if some are equal; otherwise 0."""
    values = _original(design)
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if counts.max() == 1 or len(distinct) == 1:
        return 0.0
    step = float(np.diff(distinct).min())
    return step * float(np.median(slope_of(transform, distinct[counts > 1] + step / 2)))


def cells_of(design: Design, positions: Ints, step: float, transform: str | None) -> tuple[Floats, Floats]:
    """The bounds, in transformed units, of all that would be rounded to each value.

    Where no value is negative, 0 stands for all below it too. So a fit does not lose by forecasting what cannot be.
    """
    values = design.series.values[positions]
    low, high = values - step / 2, values + step / 2
    is_lowest = (low < 0) & (np.nanmin(design.series.values) >= 0)
    low, high = to_transformed(transform, low), to_transformed(transform, high)
    return np.where(is_lowest | np.isnan(low), -np.inf, low), high


def rounded_as(design: Design, values: Floats, transform: str | None) -> Floats:
    """Transformed values, each moved to the nearest that the series could have shown."""
    if not (step := rounding_step(design.series.values)):
        return values
    first = design.series.values[0]
    rounded = first + step * np.round((to_original(transform, values) - first) / step)
    rounded = to_transformed(transform, rounded)
    return np.where(np.isfinite(rounded), rounded, values)


def rounding_variance(design: Design, rounding: Rounding, transform: str | None) -> Floats:
    """(transition): the variance to add to each squared residual."""
    original = _original(design)
    values = original[design.positions]
    changes = values - original[np.maximum(design.positions - 1, 0)]
    step = rounding.step * slope_of(transform, values + rounding.step / 2) if rounding.step else 0
    # A constant map fits equal values exactly, and a random walk equal changes.
    share = np.maximum(_tied_share(values), _tied_share(np.round(changes / (rounding.step or 1))))
    of_ties = np.nan_to_num(step**2 / 12 + (_TIE_WIDTH * share * rounding.noise) ** 2)  # a gap was not rounded
    return of_ties + rounding.floor**2


def _original(design: Design) -> Floats:
    return design.series.values[: len(design.values)]


def _tied_share(values: Floats) -> Floats:
    """For each, the share of the others that equal it."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True, equal_nan=False)
    return (counts[which] - 1) / len(values)


def _step(distinct: Floats) -> float:
    """The largest decimal that divides every difference, or else the smallest difference."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = distinct * 10.0**decimals
        whole = np.round(scaled)
        if abs(whole).max() < 2**50 and np.allclose(scaled, whole, rtol=1e-13, atol=0):
            return float(np.gcd.reduce(np.diff(whole).astype(np.int64))) / 10.0**decimals
    return float(np.diff(distinct).min()) if len(distinct) > 1 else 0.0
