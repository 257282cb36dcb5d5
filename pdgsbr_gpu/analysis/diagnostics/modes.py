"""The modes of an initial value, which one interval would misdescribe."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...arrays import Floats

_BINS = 200


class Mode(NamedTuple):
    centre: float
    low: float
    high: float
    mass: float


def modes_of(draws: Floats, low: float, high: float, least_mass: float = 0.02) -> list[Mode]:
    """The separate stretches where the draws are dense, heaviest first. `low` and `high` bound the prior."""
    draws = draws.ravel()
    draws = draws[np.isfinite(draws)]
    if not draws.size:
        return []
    span = np.ptp(np.quantile(draws, [0.01, 0.99]))
    if 0 < 1e4 * span < high - low:  # such bounds would put every mode in one bin
        low, high = max(low, np.median(draws) - 2 * span), min(high, np.median(draws) + 2 * span)
    bins = np.clip(((draws - low) / (high - low) * _BINS).astype(int), 0, _BINS - 1)
    density = ndimage.uniform_filter1d(np.bincount(bins, minlength=_BINS) * _BINS / len(draws), 3, mode="nearest")
    dense = density > 0.4  # as a share of the prior's density
    # A valley parts two modes if it is well below the peaks on both sides of it.
    left, right = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
    valleys, count = ndimage.label(density < np.minimum(left, right) / 3)
    for valley in range(1, count + 1):
        dense[np.where(valleys == valley, density, np.inf).argmin()] = False
    stretch = ndimage.label(dense)[0][bins]
    inside = (draws[stretch == label] for label in range(1, stretch.max() + 1))
    modes = [
        Mode(float(np.median(part)), part.min(), part.max(), len(part) / len(draws)) for part in inside if len(part)
    ]
    return sorted((mode for mode in modes if mode.mass >= least_mass), key=lambda mode: -mode.mass)
