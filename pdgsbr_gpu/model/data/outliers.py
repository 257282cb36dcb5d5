"""Values so far from the rest of their series that they may be mistyped, or marks for a missing value."""

import numpy as np
from scipy.special import gammaln

from ...arrays import Floats, Ints

_CHANCE = 1e-4  # of so wide a gap, in a series with exponential tails
_LEAST_GAP = 2  # times the range of the rest


def far_values(values: Floats) -> Ints:
    """Their positions. From the median outwards, they lie past a gap that dwarfs the range of all the nearer values."""
    distinct = np.unique(values[~np.isnan(values)])
    outwards = distinct[np.argsort(abs(distinct - np.median(distinct)), kind="stable")]
    ranges = np.maximum.accumulate(outwards) - np.minimum.accumulate(outwards)
    nearer = np.arange(max(3 * len(distinct) // 4, 3), len(distinct))  # how many values lie before each gap
    with np.errstate(over="ignore", invalid="ignore"):
        gap = ranges[nearer] / ranges[nearer - 1] - 1
        log_chance = gammaln(gap + 1) + gammaln(nearer) - gammaln(nearer + gap)
    is_wide = (gap >= _LEAST_GAP) & ~(log_chance > np.log(_CHANCE))
    return np.flatnonzero(np.isin(values, outwards[nearer[is_wide][0] :] if is_wide.any() else []))
