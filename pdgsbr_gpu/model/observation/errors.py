"""Known standard errors, matched to their series by name and by time."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtr

from ...arrays import Floats
from ...errors import InputError, listing, option
from ...series.observed import NO_TIMES, OWN_TIMES, Observed
from ..data.convert import as_observed
from ..data.design import transformed
from ..data.inputs import check_times_match
from ..data.matching import on_calendar_of, overlaid, position_on
from ..data.transforms import slope_of, to_transformed
from ..options import Options

# Errors are refused if the values scatter by less than this share of them, and that has less than this chance.
_LEAST_SCATTER, _CHANCE = 0.25, 1e-3


def with_errors(series: list[Observed], given: Any, options: Options) -> list[Observed]:
    """They come out on the scale that is fitted."""
    found = list(map(_checked, series, at_times_of(series, given, "errors")))
    if options.error_units == "data":
        found = [_transformed(one, options.transform) for one in found]
    for one in found:
        _check_size(one, options)
    return found


def at_times_of(series: list[Observed], given: Any, what: str, goes_on: bool = False) -> list[Floats]:
    """What is known beside each series' values, and past them if it `goes_on`.

    `given` is whatever the data may be, or one number for every value. Columns without names are taken in order.
    """
    if isinstance(given, int | float | np.number):
        return [np.full(len(one.values), float(given)) for one in series]
    columns = as_observed(given)
    by_name = {one.name: one for one in columns}
    are_unnamed = list(by_name) == [f"x{j + 1}" for j in range(len(columns))]
    if len(columns) == len(series) and (are_unnamed or len(series) == 1) and series[0].name not in by_name:
        by_name = {one.name: own for one, own in zip(series, columns, strict=True)}
    if lacking := [one.name for one in series if one.name not in by_name]:
        raise InputError(
            f"The {what} given are for {listing(by_name, 4)}, but there are none for {listing(lacking, 4)}. Name "
            f"them as their series are named, and give {'0' if what == 'errors' else '1'} where none is known."
        )
    found = [_placed(one, replace(by_name[one.name], name=f"{what} of {one.name}")) for one in series]
    return found if goes_on else [own[: len(one.values)] for one, own in zip(series, found, strict=True)]


def _placed(series: Observed, beside: Observed) -> Floats:
    if beside.times == NO_TIMES and series.times == OWN_TIMES and len(beside.values) == len(series.values):
        return beside.values
    beside = on_calendar_of(beside, series)
    check_times_match(series, beside)
    blank = replace(series, values=np.full(len(series.values), np.nan))
    return overlaid(blank, beside).values[max(-position_on(series, beside), 0) :]


def _checked(series: Observed, errors: Floats) -> Observed:
    is_gap = np.isnan(series.values)
    if (is_odd := ~is_gap & ~(np.isfinite(errors) & (errors >= 0))).any():
        at = int(is_odd.argmax())
        found = "missing" if np.isnan(errors[at]) else f"{errors[at]:.10g}"
        raise InputError(
            f"The standard error of series {series.name!r} is {found} at time {series.time_of(at)}. Give each value "
            "one of at least 0."
        )
    if len(errors) > 1 and np.ptp(errors[~is_gap]) and np.array_equal(errors, series.values, equal_nan=True):
        raise InputError(f"The errors of series {series.name!r} are its values. Name their own table or column.")
    return replace(series, errors=np.where(is_gap, np.nan, errors))


def _transformed(series: Observed, transform: str | None) -> Observed:
    """By the transform's slope. Where that is infinite, by how far one error moves the transformed value."""
    assert series.errors is not None
    moved = to_transformed(transform, series.values + series.errors) - transformed(series, transform)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = slope_of(transform, series.values)
        return replace(series, errors=np.where(np.isinf(slope), moved, slope * series.errors))


def _check_size(series: Observed, options: Options) -> None:
    """Values scatter at least as much as their errors make them, whatever their states do."""
    assert series.errors is not None
    has_error = series.errors > 0
    values, errors = transformed(series, options.transform)[has_error], series.errors[has_error]
    if len(values) < 2 or not np.ptp(values):
        return
    squares = (((values - np.average(values, weights=errors**-2.0)) / errors) ** 2).sum()
    if squares < _LEAST_SCATTER**2 * (len(values) - 1) and chdtr(len(values) - 1, squares) < _CHANCE:
        scale = f"{options.transform} of its values" if options.transform else "values"
        is_likely = options.transform and options.error_units != "data"
        remedy = (
            f"If they are in the data's units, pass {option('error_units', 'data')}"
            if is_likely
            else "Check their units"
        )
        raise InputError(
            f"The standard errors of series {series.name!r} are about {np.median(errors):.3g}, but the {scale} vary "
            f"by only {values.std(ddof=1):.3g} in all, so they cannot be errors on that scale. {remedy}."
        )


def error_variances(series: Observed, count: int) -> Floats:
    """Of the first `count` positions. One that has none, such as a future one, has the series' mean."""
    if series.errors is None:
        return np.zeros(count)
    variances = np.append(series.errors[: len(series.values)] ** 2, np.full(count, np.nan))
    return np.where(np.isnan(variances), np.nanmean(variances), variances)[:count]
