"""The sum of the series at equal times."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from ..arrays import Floats
from ..model.structure import Structure

_TOLERANCE = 0.01  # of a total, since its parts may have been rounded
_LEAST_TIMES, _LEAST_SHARE = 3, 0.9  # at which a series must equal the sum of the others


def sum_of(parts: Iterable[Floats]) -> Floats:
    """Where orbits have escaped to both infinities, it is at that of the first. It is NaN only where a part is."""
    with np.errstate(invalid="ignore", over="ignore"):
        return reduce(lambda total, part: np.where(np.isinf(total) & ~np.isnan(part), total, total + part), parts)


def sums_of_others(model: Structure) -> list[str]:
    """The series, if there is one, that is itself the total of the rest. It must not be added to them."""
    if len(model.designs) < 3 or len(model.calendars) > 1:
        return []
    starts = np.array(list(model.calendars[0].values()))
    own = [design.series.values[: len(design.values)] for design in model.designs]
    steps = [start - starts.min() + np.flatnonzero(~np.isnan(one)) for start, one in zip(starts, own, strict=True)]
    times, at = np.unique(np.concatenate(steps), return_inverse=True)
    values, series = (
        np.concatenate([one[~np.isnan(one)] for one in own]),
        np.repeat(range(len(own)), list(map(len, steps))),
    )
    others = np.bincount(at, values)[at] - values
    present, nonzero = np.bincount(at, minlength=len(times))[at], np.bincount(at, values != 0)[at]
    is_sum = (abs(others - values) <= _TOLERANCE * abs(values)) & (nonzero > 2)
    is_not = (abs(others - values) > _TOLERANCE * abs(values)) & ((present == len(own)) | (others > values))
    agreeing, differing = (np.bincount(series, flags) for flags in (is_sum, is_not))
    found = np.flatnonzero((agreeing >= _LEAST_TIMES) & (agreeing >= _LEAST_SHARE * (agreeing + differing)))
    return [model.names[j] for j in found]


def summed(model: Structure) -> list[int]:
    """The series that make up the total, unless others are named."""
    return sorted(set(range(len(model.names))) - {model.position[name] for name in sums_of_others(model)})
