"""Evenly spaced time: the one calendar of a set of times, and labels for positions on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timezone

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Array, Ints
from ..errors import InputError, notify

NUMBER, ELAPSED, WORKING_DAYS, MONTHS = "number", "microseconds", "working days", "months"
_IN_A_MONTH = {
    "month ends": pd.offsets.MonthEnd(0),
    "last working days": pd.offsets.BMonthEnd(0),
    "first working days": pd.offsets.BMonthBegin(0),
}
DAY = 86_400_000_000
_TOLERANCE = 0.15  # of a step: how far the difference of two neighbouring times may be from whole steps


@dataclass(frozen=True)
class TimeAxis:
    """Position i is at `start` + i `step`. A date's start is ISO text, and its step is in `unit`."""

    start: float | str = 0
    step: float = 1
    unit: str = NUMBER
    zone: str | None = None  # in which dates are shown. They are then held in UTC

    def at(self, positions: Ints) -> Array:
        if not isinstance(self.start, str):
            times = self.start + self.step * positions  # and below, 0.3 in place of 0.30000000000000004
            return times if times.dtype.kind == "i" else np.round(times, 9 - int(np.floor(np.log10(self.step))))
        start, steps = np.datetime64(self.start, "us"), int(self.step) * positions
        if self.unit == ELAPSED:
            return start + steps.astype("timedelta64[us]")
        day, month = start.astype("datetime64[D]"), start.astype("datetime64[M]")
        if self.unit == WORKING_DAYS:
            return np.busday_offset(day, steps) + (start - day)
        firsts, nexts = ((month + more.astype("timedelta64[M]")).astype("datetime64[D]") for more in (steps, steps + 1))
        if self.unit == MONTHS:
            return np.minimum(firsts + (day - month), nexts - np.timedelta64(1, "D")) + (start - day)
        return (pd.DatetimeIndex(firsts) + _IN_A_MONTH[self.unit]).to_numpy("datetime64[D]") + (start - day)

    def index(self, positions: Ints) -> pd.Index:
        index = pd.Index(self.at(positions), name="time")
        if isinstance(index, pd.DatetimeIndex) and self.zone:
            return index.tz_localize("UTC").tz_convert(self.zone)
        return pd.DatetimeIndex(index, freq="B") if self.unit == WORKING_DAYS else index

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

    @property
    def count(self) -> float:
        """Of its start, in its unit."""
        return _counts(np.array([self.start], float if self.unit == NUMBER else "datetime64[us]"), self.unit)[0].item()

    def steps_to(self, other: "TimeAxis") -> int | None:
        """The position here of the other's start; None if it falls between two, or is another kind of time."""
        if isinstance(self.start, str) != isinstance(other.start, str):
            return None
        exact = (replace(other, unit=self.unit).count - self.count) / self.step
        return round(exact) if abs(exact - round(exact)) < _TOLERANCE / (1 if self.step % 1 else 100) else None

    def has_step_of(self, other: "TimeAxis") -> bool:
        are_alike = self.unit == other.unit or {self.unit, other.unit} <= {MONTHS, *_IN_A_MONTH}
        return are_alike and bool(np.isclose(self.step, other.step, rtol=1e-3 if self.step % 1 else 0))

    def shifted(self, positions: int) -> "TimeAxis":
        start = self.at(np.array([positions]))[0]
        return replace(self, start=str(start) if isinstance(self.start, str) else start.item())


def time_table(axes: Sequence[TimeAxis], starts: Sequence[int], count: int) -> Array:
    """(axis, count), from these positions on: numbers, or ISO text if any axis has dates."""
    labels = [axis.labels(start + np.arange(count)) for axis, start in zip(axes, starts, strict=True)]
    if any(row.dtype == object for row in labels):
        return np.array([row.astype(str) for row in labels], object)
    return np.array(labels)


def _plain(times: pd.Index) -> tuple[Array, str | None]:
    """As numbers or plain dates, and their zone. Days keep to the local clock, and shorter steps to UTC."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex):
        values = np.asarray(times.total_seconds() if isinstance(times, pd.TimedeltaIndex) else times, float)
        return values.astype(np.int64) if (values == np.floor(values)).all() and (
            abs(values) < 2**53
        ).all() else values, None
    local = times.tz_localize(None)
    if times.tz is None or (len(times) > 1 and (local - local.normalize()).nunique() == 1):
        return local.to_numpy("datetime64[us]"), None
    zone = getattr(times.tz, "key", None) or getattr(times.tz, "zone", None) or str(timezone(times.max().utcoffset()))
    return times.tz_convert(None).to_numpy("datetime64[us]"), zone


def _counts(times: Array, unit: str) -> Array:
    if unit == WORKING_DAYS:
        return np.busday_count(np.datetime64(0, "D"), times.astype("datetime64[D]"))
    return (
        times if unit == NUMBER else times.astype("datetime64[us]" if unit == ELAPSED else "datetime64[M]").view("i8")
    )


def _differences(series: Sequence[Array], unit: str) -> Array:
    found = np.concatenate([np.diff(_counts(own, unit)) for own in series])
    return found[found > 0]


def _unit_of(series: Sequence[Array]) -> str:
    """Of dates, each series' in order."""
    gaps = _differences(series, ELAPSED)
    if not gaps.size or gaps.min() < DAY:
        return ELAPSED
    days = pd.DatetimeIndex(np.concatenate(series)).normalize()
    if gaps.min() == DAY:
        skips_weekends = (days.day_of_week < 5).all() and len(days.to_period("W").unique()) > 2
        return WORKING_DAYS if skips_weekends and not (gaps % DAY).any() and np.median(gaps) == DAY else ELAPSED
    wander = max(np.ptp(pd.DatetimeIndex(own).day) for own in series if len(own))
    if (days.day == days.days_in_month).all():
        return "month ends"
    if not wander:
        return MONTHS
    if gaps.min() < 25 * DAY or not (gaps % gaps.min()).any():
        return ELAPSED
    firsts = days - pd.to_timedelta(days.day - 1, "D")
    fitting = [unit for unit, offset in _IN_A_MONTH.items() if (firsts + offset == days).all()]
    return fitting[0] if fitting else MONTHS if wander < _TOLERANCE * np.median(gaps) / DAY else ELAPSED


def _step_of(series: Sequence[Array], unit: str) -> float:
    """The finest that the times fill half of, if they are exactly on it; or else their usual difference."""
    gaps = _differences(series, unit)
    if not gaps.size or (len(series) == 1 and gaps.dtype.kind == "i" and gaps.min() == gaps.max()):
        return gaps[0].item() if gaps.size else 1
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    if gaps.dtype.kind == "i":
        every = _differences([np.sort(np.concatenate(series), kind="stable")], unit)
        if not (every % every.min()).any() and every.mean() <= 2 * every.min():
            return every.min().item()
        usual = pd.Series(gaps).mode()[0].item()
    steps = max(np.round(gaps / usual).sum(), 1)
    if gaps.dtype.kind == "i" and abs(gaps.sum() / usual - steps) < _TOLERANCE:
        return usual
    return float(f"{gaps.sum() / steps:.12g}") if unit == NUMBER else round(gaps.sum() / steps)  # as rounded times give


def calendar_of(series: Sequence[pd.Index]) -> TimeAxis:
    """The unit, step and zone that these series' times share. Its start is of no account."""
    plain = [_plain(times.dropna() if times.hasnans else times) for times in series]
    ordered = [np.sort(times[np.isfinite(times)], kind="stable") for times, _ in plain]
    if getattr(series[0], "freqstr", None) == "B":
        return TimeAxis(0, 1, WORKING_DAYS)
    unit = _unit_of(ordered) if ordered[0].dtype.kind == "M" else NUMBER
    return TimeAxis(0, _step_of(ordered, unit), unit, plain[0][1] if unit == ELAPSED else None)


def regularise(
    index: pd.Index, calendar: TimeAxis, where: Callable[[int], str], fix: Callable[[], str]
) -> tuple[TimeAxis, Ints]:
    """The axis of one series, and the position of each of its times. `where(i)` names a row, and `fix()` a remedy."""
    times, _ = _plain(index)
    if (absent := ~np.isfinite(times)).any():
        raise InputError(f"{where(int(absent.argmax()))} has a value but no time. Fill the time in, or remove the row.")
    order = np.argsort(times, kind="stable")
    exact = np.diff(_counts(times[order], calendar.unit)) / calendar.step
    steps = np.round(exact)

    def shown(i: int) -> str:
        time = index[order[i]]
        return f"{time:.12g}" if isinstance(time, float) else str(time).removesuffix(" 00:00:00")

    if (repeats := 1 + np.flatnonzero(exact == 0)).size:
        i = repeats[order[repeats].argmin()]
        raise InputError(f"{where(order[i])} repeats the time {shown(i)}. Remove the duplicate row{fix()}.")
    if (astray := 1 + np.flatnonzero((abs(exact - steps) > _TOLERANCE) | (steps == 0))).size:
        raise InputError(
            f"{where(order[astray[0]])} has the time {shown(astray[0])}, which is not a whole number of steps after "
            f"{shown(astray[0] - 1)}. A map needs evenly spaced times: resample the series{fix()}."
        )
    if steps.sum() >= limits.POINTS:
        raise InputError(
            f"{where(order[steps.argmax() + 1])} has the time {shown(int(steps.argmax()) + 1)}, so the series spans "
            f"{steps.sum():,.0f} steps. The limit is {limits.POINTS:,}. Check that time{fix()}."
        )
    if times.dtype.kind != "f" and (late := 1 + np.flatnonzero(abs(exact - steps) > 0.01)).size:
        notify(
            f"{where(order[late[0]])} has the time {shown(late[0])}. It is nearly on the step, and is taken as on it."
        )
    positions, first = np.zeros(len(order), np.int64), times[order[0]]
    positions[order[1:]] = steps.cumsum()
    return replace(
        calendar, start=first.item() if calendar.unit == NUMBER else pd.Timestamp(first).isoformat()
    ), positions
