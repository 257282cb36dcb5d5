"""Evenly spaced time: the time at each position of a series, and the position of each time."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Array, Ints

NUMBER, ELAPSED, WORKING_DAYS, MONTHS, STATED = "number", "microseconds", "working days", "months", "stated"
IN_A_MONTH = {
    "month ends": pd.offsets.MonthEnd(0),
    "last working days": pd.offsets.BMonthEnd(0),
    "first working days": pd.offsets.BMonthBegin(0),
}
DAY = 86_400_000_000
TOLERANCE = 0.15  # of a step: how far the difference of two neighbouring times may be from whole steps


@dataclass(frozen=True)
class TimeAxis:
    """Position i is at `start` + i `step`. A date's start is ISO text, and its step is in `unit`."""

    start: float | str = 0
    step: float = 1
    unit: str = NUMBER
    zone: str | None = None  # in which dates are shown
    is_local: bool = False  # whether they are held on that zone's clock, as days are, or else in UTC
    rule: str | None = None  # of a STATED unit: the name and the arguments of pandas' offset, as JSON

    @property
    def offset(self) -> pd.DateOffset:
        name, arguments = json.loads(self.rule or "")
        return getattr(pd.offsets, name)(**arguments)

    def at(self, positions: Ints) -> Array:
        """The times as they are held."""
        if not isinstance(self.start, str):
            times = self.start + self.step * positions  # and below, 0.3 in place of 0.30000000000000004
            return times if times.dtype.kind == "i" else np.round(times, 9 - int(np.floor(np.log10(self.step))))
        start, steps = np.datetime64(self.start, "us"), int(self.step) * positions
        if self.unit == ELAPSED:
            return start + steps.astype("timedelta64[us]")
        if self.unit == STATED:
            first, last = int(steps.min(initial=0)), int(steps.max(initial=0))
            grid = pd.date_range(pd.Timestamp(start) + first * self.offset, periods=last - first + 1, freq=self.offset)
            return grid.to_numpy("datetime64[us]")[steps - first]
        day, month = start.astype("datetime64[D]"), start.astype("datetime64[M]")
        if self.unit == WORKING_DAYS:
            return np.busday_offset(day, steps) + (start - day)
        firsts, nexts = ((month + more.astype("timedelta64[M]")).astype("datetime64[D]") for more in (steps, steps + 1))
        if self.unit == MONTHS:
            return np.minimum(firsts + (day - month), nexts - np.timedelta64(1, "D")) + (start - day)
        return (pd.DatetimeIndex(firsts) + IN_A_MONTH[self.unit]).to_numpy("datetime64[D]") + (start - day)

    def index(self, positions: Ints) -> pd.Index:
        """The times as they are shown."""
        index = pd.Index(self.at(positions), name="time")
        if self.zone and not self.is_local:
            return index.tz_localize("UTC").tz_convert(self.zone)
        return in_zone(index, self.zone) if self.zone else index

    def held(self, times: pd.Index) -> Array:
        """As this axis holds them. Where only one of the two has a zone, both are taken to be on its clock."""
        if not isinstance(times, pd.DatetimeIndex):
            return np.asarray(times)
        if self.zone:
            times = (times if times.tz else in_zone(times, self.zone)).tz_convert(self.zone if self.is_local else "UTC")
        return times.tz_localize(None).to_numpy("datetime64[us]")

    def counts(self, times: Array) -> Array:
        """Of times as they are held, in this unit. Under a STATED one only their differences mean anything."""
        if self.unit == STATED:
            ends = self.offset.rollback(pd.Timestamp(times.min())), self.offset.rollforward(pd.Timestamp(times.max()))
            grid = pd.date_range(*ends, freq=self.offset).to_numpy("datetime64[us]")
            return np.interp(times.view("i8"), grid.view("i8"), np.arange(len(grid)))
        if self.unit == WORKING_DAYS:
            days = times.astype("datetime64[D]")  # a weekend lies between two counts
            return np.busday_count(np.datetime64(0, "D"), days) - np.where(np.is_busday(days), 0, 0.5)
        return times if self.unit == NUMBER else times.astype(f"M8[{'us' if self.unit == ELAPSED else 'M'}]").view("i8")

    def labels(self, positions: Ints) -> Array:
        """The times as numbers, or as ISO text no longer than this axis needs."""
        times, sample = self.at(positions), self.at(np.arange(2))
        if times.dtype.kind != "M":
            return times
        unit = next(u for u in ("D", "m", "s", "us") if (sample == sample.astype(f"datetime64[{u}]")).all())
        if self.zone:
            finest = {"s": "seconds", "us": "microseconds"}.get(unit, "minutes")
            return np.array([time.isoformat(timespec=finest) for time in self.index(positions)], object)
        return times.astype(f"datetime64[{unit}]").astype(str).astype(object)

    def steps_to(self, other: "TimeAxis") -> int | None:
        """The position here of the other's start; None if it falls between two, or is another kind of time."""
        if isinstance(self.start, str) != isinstance(other.start, str):
            return None
        own, theirs = self.counts(np.array([self.start, other.start], float if self.unit == NUMBER else "M8[us]"))
        exact = float(theirs - own) / self.step
        return round(exact) if abs(exact - round(exact)) < TOLERANCE / (1 if self.step % 1 else 100) else None

    def has_step_of(self, other: "TimeAxis") -> bool:
        are_monthly = {self.unit, other.unit} <= {MONTHS, *IN_A_MONTH}
        are_alike = are_monthly or (self.unit, self.rule) == (other.unit, other.rule)
        return are_alike and bool(np.isclose(self.step, other.step, rtol=1e-3 if self.step % 1 else 0))

    def shifted(self, positions: int) -> "TimeAxis":
        start = self.at(np.array([positions]))[0]
        return replace(self, start=str(start) if isinstance(self.start, str) else start.item())


def in_zone(times: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """Of two equal times in the hour that the clocks repeat, the first is taken for the earlier."""
    return times.tz_localize(zone, ambiguous=~times.duplicated(), nonexistent="shift_forward")


def time_table(axes: Sequence[TimeAxis], starts: Sequence[int], count: int) -> Array:
    """(axis, count), from these positions on: numbers, or ISO text if any axis has dates."""
    labels = [axis.labels(start + np.arange(count)) for axis, start in zip(axes, starts, strict=True)]
    if any(row.dtype == object for row in labels):
        return np.array([row.astype(str) for row in labels], object)
    return np.array(labels)
