"""Matching two series by time."""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd

from ... import limits
from ...errors import InputError
from ...series.calendars import regularise
from ...series.observed import OWN_TIMES, Observed
from ...series.timeaxis import DAY
from ...series.years import week_dates


def position_on(series: Observed, other: Observed) -> int:
    """Where the other's first time lies on a series' axis. One value alone has no step, and takes the other's."""
    if len(series.values) == 1 < len(other.values):
        return -position_on(other, series)
    steps = series.axis.steps_to(other.axis)
    if steps is None or not (len(other.values) == 1 or series.axis.has_step_of(other.axis)):
        first, second = (f"{one.name!r} has {one.time_of(0)}, {one.time_of(1)}, ..." for one in (other, series))
        raise InputError(f"The times cannot be matched: {first} and {second} Resample one to the other's times.")
    return steps


def overlaid(series: Observed, newer: Observed) -> Observed:
    """With the newer one's values, where it has any."""
    at = position_on(series, newer)
    first, last = min(at, 0), max(at + len(newer.values), len(series.values))
    if last - first > limits.POINTS:
        raise InputError(f"The new times of {series.name!r} are too far from its old ones. Check them.")
    values, known = np.full(last - first, np.nan), np.flatnonzero(~np.isnan(newer.values))
    values[-first : len(series.values) - first] = series.values
    values[at - first + known] = newer.values[known]
    return replace(series, values=values, axis=series.axis.shifted(first))


def on_calendar_of(series: Observed, other: Observed) -> Observed:
    """Its times, read on the other's calendar, clock and kind of week. A few times do not show those by themselves."""
    calendar, known = other.axis, np.flatnonzero(~np.isnan(series.values))
    if not (
        series.times == other.times == OWN_TIMES
        and isinstance(series.axis.start, str) == isinstance(calendar.start, str)
    ):
        return series
    times = series.axis.index(known)
    if series.has_week_numbers:
        middle = times + pd.Timedelta(days=3)
        times = week_dates(middle.year.to_numpy(), (middle.day_of_year.to_numpy() + 6) // 7, kind_of_week(other))
    with contextlib.suppress(InputError):  # then they have a calendar of their own
        axis, positions = regularise(times, calendar, lambda _: repr(series.name))
        if len(known) < 3 or np.gcd.reduce(positions) == 1:
            return replace(series, values=Observed.placed("", series.values[known], axis, positions).values, axis=axis)
    return series


def kind_of_week(series: Observed) -> str:
    return "sunday" if pd.Timestamp(series.axis.start).day_of_week == 6 else "monday"


def on_one_calendar(series: list[Observed]) -> list[Observed]:
    """Dates without a zone take that of the first series with one. Numbered weeks are alike: from Sunday, if any is."""
    zoned = next((one for one in series if one.axis.zone), None)
    dated = [one for one in series if isinstance(one.axis.start, str) and one.axis.step == 7 * DAY]
    weekly = next((one for one in dated if kind_of_week(one) == "sunday"), None)
    series = [on_calendar_of(one, weekly) if weekly and one.has_week_numbers else one for one in series]
    return [on_calendar_of(one, zoned) if zoned and not one.axis.zone else one for one in series]
