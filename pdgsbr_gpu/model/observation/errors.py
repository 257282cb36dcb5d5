"""Known standard errors, matched to their series by name and by time."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, listing
from ...series.observed import NO_TIMES, OWN_TIMES, Observed
from ..data.convert import as_observed
from ..data.inputs import check_times_match


def with_errors(series: list[Observed], given: Any) -> list[Observed]:
    """`given` is whatever the data may be, or one number for every value. Errors without names are taken in order."""
    if isinstance(given, int | float | np.number):
        return [_checked(one, np.full(len(one.values), float(given))) for one in series]
    errors = as_observed(given)
    by_name = {one.name: one for one in errors}
    are_unnamed = list(by_name) == [f"x{j + 1}" for j in range(len(errors))]
    if len(errors) == len(series) and (are_unnamed or len(series) == 1) and series[0].name not in by_name:
        by_name = {one.name: own for one, own in zip(series, errors, strict=True)}
    if lacking := [one.name for one in series if one.name not in by_name]:
        raise InputError(
            f"There are errors for {listing(by_name, 4)}, but none for {listing(lacking, 4)}. Name them as their "
            "series are named, and give 0 where none is known."
        )
    return [
        _checked(one, _at_times_of(one, replace(by_name[one.name], name=f"errors of {one.name}"))) for one in series
    ]


def _at_times_of(series: Observed, errors: Observed) -> Floats:
    if errors.times == NO_TIMES and series.times == OWN_TIMES and len(errors.values) == len(series.values):
        return errors.values
    check_times_match(series, errors)
    blank = replace(series, values=np.full(len(series.values), np.nan))
    first = max(-series.position_of_first(errors), 0)
    return blank.overlaid(errors).values[first : first + len(series.values)]


def _checked(series: Observed, errors: Floats) -> Observed:
    is_gap = np.isnan(series.values)
    if (is_odd := ~is_gap & ~(np.isfinite(errors) & (errors >= 0))).any():
        at = int(is_odd.argmax())
        found = "missing" if np.isnan(errors[at]) else f"{errors[at]:.10g}"
        raise InputError(
            f"The standard error of series {series.name!r} is {found} at time {series.time_of(at)}. Give each value "
            "one of at least 0, on the scale after any transform."
        )
    if len(errors) > 1 and np.ptp(errors[~is_gap]) and np.array_equal(errors, series.values, equal_nan=True):
        raise InputError(f"The errors of series {series.name!r} are its values. Name their own table or column.")
    return replace(series, errors=np.where(is_gap, np.nan, errors))


def error_variances(series: Observed, count: int) -> Floats:
    """Of the first `count` positions. One that has none, such as a future one, has the series' mean."""
    if series.errors is None:
        return np.zeros(count)
    variances = np.append(series.errors[: len(series.values)] ** 2, np.full(count, np.nan))
    return np.where(np.isnan(variances), np.nanmean(variances), variances)[:count]
