"""What the series' shocks have in common: a shock that is fitted, or only a correlation."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Floats
from ...errors import InputError, option
from ...series.observed import Observed
from ..data.inputs import check_times_match
from ..data.matching import position_on
from ..maps import Map, Rational
from ..options import Options

_MOST_CORRELATION = 0.99


def check_shared_shock(options: Options, series: Sequence[Observed], maps: Mapping[str, Map]) -> None:
    asked = option("shocks", "shared")
    if len(series) < 2:
        raise InputError(f"{asked} needs two series or more to share the shock. Leave it out.")
    if options.initial == "estimate":
        raise InputError(f"{asked} conditions on each series' first values. Leave out {option('initial')}.")
    for one in series:
        if isinstance(maps[one.name], Rational):
            raise InputError(f"{asked} needs maps that are linear in their coefficients, and a Rational is not.")
        check_times_match(series[0], one)
        position_on(series[0], one)  # which raises unless they have one calendar


def mean_correlation(residuals: Sequence[Floats], times: Sequence[Sequence[tuple[int, int]]]) -> float:
    """Over all pairs of series at equal times; or 0, if that is less. A time is a calendar, and a step of it."""
    scores = np.concatenate([one / (np.sqrt(np.mean(one**2)) or 1) for one in residuals])
    time = np.unique(np.concatenate(times), axis=0, return_inverse=True)[1].ravel()
    count, total, squares = (np.bincount(time, one) for one in (None, scores, scores**2))
    if not (size := (count - 1) @ squares):
        return 0.0
    return round(float(np.clip((total**2 - squares).sum() / size, 0, _MOST_CORRELATION)), 3)
