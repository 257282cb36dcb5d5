"""Counts and other values that tie.

A normal of no width fits any number of equal residuals perfectly. So a map through many ties, with a
spike of noise on them, would beat the true map. Under the default prior each squared residual is
therefore given the variance of what its value stands for. docs/priors.md has the reasons for the rule.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Floats
from .design import Design
from .transforms import TRANSFORMS

_MOST_DECIMALS = 8
_TIE_WIDTH = 1.25  # in standard deviations of the noise, for a tie that holds every value


class Ties(NamedTuple):
    step: float  # to which the values were rounded, in the original units
    noise: float  # the standard deviation of least squares' residuals, in the transformed units


_found: WeakKeyDictionary[Design, Ties | None] = WeakKeyDictionary()  # a sweep asks again for each of its priors


def ties_of(design: Design) -> Ties | None:
    """None for a series that has no equal values, and is not one of whole numbers."""
    if design not in _found:
        _found[design] = _find_ties(design)
    return _found[design]


def _find_ties(design: Design) -> Ties | None:
    values = _original(design)
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if counts.max() == 1 and (distinct % 1).any():
        return None
    columns, response = design.columns[:, : design.map.linear_terms], design.values[design.positions]
    residuals = response - columns @ np.linalg.lstsq(columns, response)[0]
    is_telling = len(response) >= columns.shape[1] + 2 and len(distinct) > 1  # a pooled series may be far shorter
    noise = np.sqrt(np.mean(residuals**2)) if is_telling else design.spread
    return Ties(_step(distinct), float(f"{noise:.4g}"))  # the last digits depend on the threads that BLAS has


def blur_of(design: Design, ties: Ties, transform: str | None) -> Floats:
    """(transition): the variance to add to each squared residual."""
    original = _original(design)
    values, changes = (
        original[design.positions],
        original[design.positions] - original[np.maximum(design.positions - 1, 0)],
    )
    step = (
        ties.step
        if transform is None or not ties.step
        else ties.step * TRANSFORMS[transform].slope(values + ties.step / 2)
    )
    # A constant map fits equal values exactly, and a random walk equal changes.
    share = np.maximum(_tied_share(values), _tied_share(np.round(changes / (ties.step or 1))))
    return step**2 / 12 + (_TIE_WIDTH * share * ties.noise) ** 2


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
    return float(np.diff(distinct).min())
