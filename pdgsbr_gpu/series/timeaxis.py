"""Evenly spaced time: finding the step of a set of times, and labelling positions on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Array, Floats, Ints
from ..errors import InputError


@dataclass(frozen=True)
class TimeAxis:
    """Position i is at `start` + i `step`. A date's start is ISO text, and its step is in `unit`."""

    start: float | str = 0
    step: float = 1
    unit: str = "number"  # or "microseconds", "months", "month ends"

    def at(self, positions: Ints) -> Array:
        if not isinstance(self.start, str):
            times = self.start + self.step * positions
            return times if times.dtype.kind == "i" else _tidy(times, self.step)
        start, steps = np.datetime64(self.start, "us"), int(self.step) * positions
        if self.unit == "microseconds":
            return start + steps.astype("timedelta64[us]")
        month, day = start.astype("datetime64[M]"), np.timedelta64(1, "D")
        if self.unit == "months":
            return (month + steps.astype("timedelta64[M]")).astype("datetime64[us]") + (start - month)
        following = month + (steps + 1).astype("timedelta64[M]")
        return following.astype("datetime64[us]") - day + (start - start.astype("datetime64[D]"))

    def labels(self, positions: Ints) -> Array:
        """The times as numbers, or as ISO text no longer than this axis needs."""
        times = self.at(positions)
        if times.dtype.kind != "M":
            return times
        sample = self.at(np.arange(2))
        unit = next(u for u in ("D", "m", "s", "us") if (sample == sample.astype(f"datetime64[{u}]")).all())
        return times.astype(f"datetime64[{unit}]").astype(str).astype(object)

    def steps_to(self, other: "TimeAxis") -> int | None:
        """The position here of the other's start; None if it falls between two, or is another kind of time."""
        if isinstance(self.start, str) != isinstance(other.start, str):
            return None
        if not isinstance(self.start, str):
            exact = (float(other.start) - self.start) / self.step
            return round(exact) if abs(exact - round(exact)) < (0.15 if self.step % 1 else 1e-6) else None
        starts = np.array([self.start, other.start], "datetime64[us]")
        counts = starts.astype("datetime64[us]" if self.unit == "microseconds" else "datetime64[M]").astype(np.int64)
        steps = int(counts[1] - counts[0]) // int(self.step)
        return steps if self.at(np.array([steps]))[0] == starts[1] else None

    def has_step_of(self, other: "TimeAxis") -> bool:
        return self.unit == other.unit and bool(np.isclose(self.step, other.step, rtol=1e-3 if self.step % 1 else 0))

    def shifted(self, positions: int) -> "TimeAxis":
        start = self.at(np.array([positions]))[0]
        return TimeAxis(str(start) if isinstance(self.start, str) else start.item(), self.step, self.unit)


def time_table(axes: Sequence[TimeAxis], starts: Sequence[int], count: int) -> Array:
    """(axis, count), from these positions on: numbers, or ISO text if any axis has dates."""
    labels = [axis.labels(start + np.arange(count)) for axis, start in zip(axes, starts, strict=True)]
    if any(row.dtype == object for row in labels):
        return np.array([row.astype(str) for row in labels], object)
    return np.array(labels)


def _tidy(times: Floats, step: float) -> Floats:
    """Without the rounding error of repeated steps: 0.3, and not 0.30000000000000004."""
    return np.round(times, 9 - int(np.floor(np.log10(step))))


def _as_numbers(times: pd.Index) -> tuple[Array, str]:
    """Times as counts of their natural unit."""
    if not isinstance(times, pd.DatetimeIndex):
        values = np.asarray(times, float)
        return (
            values.astype(np.int64) if (values == np.floor(values)).all() and abs(values).max() < 2**53 else values
        ), "number"
    if (clock := times - times.normalize()).min() == clock.max():
        months = np.asarray(times.year * 12 + times.month, np.int64)
        if times.is_month_end.all():
            return months, "month ends"
        if times.day.nunique() == 1 and times.day[0] <= 28:
            return months, "months"
    return times.as_unit("us").asi8, "microseconds"


def _plain(times: pd.Index) -> pd.Index:
    """Periods, durations and zoned dates, as numbers or plain dates."""
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    if isinstance(times, pd.TimedeltaIndex):
        return times.total_seconds()
    if isinstance(times, pd.DatetimeIndex) and times.tz is not None:
        local = times.tz_localize(None)
        return local if (local - local.normalize()).nunique() == 1 else times.tz_convert(None)
    return times


def usual_step(ordered: Array) -> float:
    """The most common difference between sorted times; the smallest, among equals."""
    gaps = np.diff(ordered)
    if gaps.dtype.kind == "i":
        values, counts = np.unique(gaps, return_counts=True)
        return int(values[counts.argmax()])
    # Rounded times (months as 1990.08, 1990.17) give the step only on average.
    typical = np.sort(gaps)[(len(gaps) - 1) // 2]
    return float(f"{gaps.sum() / max(np.round(gaps / typical).sum(), 1):.12g}")


def regularise(times: pd.Index, where: Callable[[int], str], fix: Callable[[], str]) -> tuple[TimeAxis, Ints]:
    """The axis that `times` lie on, and the position of each. `where(i)` names a row, and `fix()` a remedy."""
    times = _plain(times)
    absent = np.asarray(times.isna() if isinstance(times, pd.DatetimeIndex) else ~np.isfinite(np.asarray(times, float)))
    if absent.any():
        raise InputError(f"{where(int(absent.argmax()))} has a value but no time. Fill the time in, or {fix()}.")
    numbers, unit = _as_numbers(times)
    gaps = np.diff(numbers)
    if gaps.dtype.kind == "i" and gaps.size and gaps.min() == gaps.max() > 0:  # as most are, and far quicker
        start = numbers[0].item() if unit == "number" else times[0].isoformat()
        return TimeAxis(start, gaps[0].item(), unit), np.arange(len(numbers))
    order = np.argsort(numbers, kind="stable")
    ordered = numbers[order]
    repeats = np.flatnonzero(np.diff(ordered) == 0)
    if repeats.size:
        row = int(order[repeats + 1].min())
        raise InputError(f"{where(row)} repeats the time {_shown(times, row)}. Remove the duplicate row, or {fix()}.")

    step = usual_step(ordered) if len(ordered) > 1 else 1
    exact = (ordered - ordered[0]) / step
    astray = np.flatnonzero(abs(exact - np.round(exact)) > (0.15 if ordered.dtype.kind == "f" else 1e-9))
    if not astray.size:
        astray = 1 + np.flatnonzero(np.diff(np.round(exact)) == 0)
    if astray.size:
        row = int(order[astray[0]])
        raise InputError(
            f"{where(row)} has the time {_shown(times, row)}, which is not a whole number of steps after "
            f"{_shown(times, int(order[0]))}. A map needs evenly spaced times: resample the series, or {fix()}."
        )
    if exact[-1] >= limits.POINTS:
        row = int(order[np.diff(exact).argmax() + 1])
        raise InputError(
            f"{where(row)} has the time {_shown(times, row)}, so the series spans {exact[-1]:,.0f} steps. "
            f"The limit is {limits.POINTS:,}. Check that time, or {fix()}."
        )
    positions = np.empty(len(order), np.int64)
    positions[order] = np.round(exact)
    start = ordered[0].item() if unit == "number" else times[order[0]].isoformat()
    return TimeAxis(start, step, unit), positions


def _shown(times: pd.Index, row: int) -> str:
    time = times[row]
    return str(time).removesuffix(" 00:00:00") if isinstance(time, pd.Timestamp) else f"{time:.12g}"
