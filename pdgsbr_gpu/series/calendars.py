"""The one calendar that some times share, and their positions on it."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timezone

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Array, Ints
from ..errors import InputError, notify
from .advice import Doubt
from .timeaxis import DAY, ELAPSED, IN_A_MONTH, MONTHS, NUMBER, STATED, TOLERANCE, WORKING_DAYS, TimeAxis


def _plain(times: pd.Index) -> pd.Index:
    """Dates, or numbers, which are integers if they can be."""
    if isinstance(times, pd.PeriodIndex | pd.DatetimeIndex):
        return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    values = np.asarray(times.total_seconds() if isinstance(times, pd.TimedeltaIndex) else times, float)
    are_whole = (values == np.floor(values)).all() and (abs(values) < 2**53).all()
    return pd.Index(values.astype(np.int64) if are_whole else values)


def _differences(series: Sequence[Array], unit: str) -> Array:
    found = np.concatenate([np.diff(TimeAxis(unit=unit).counts(own)) for own in series])
    return found[found > 0].astype(np.int64) if unit == WORKING_DAYS else found[found > 0]


def _unit_of(series: Sequence[Array]) -> str:
    """Of dates, each series' in order."""
    gaps = _differences(series, ELAPSED)
    if not gaps.size or gaps.min() < (1 - TOLERANCE) * DAY:
        return ELAPSED
    days = pd.DatetimeIndex(np.concatenate(series)).normalize()
    if round(gaps.min() / DAY) == 1:
        skips_weekends = (days.day_of_week < 5).all() and len(days.to_period("W").unique()) > 2
        return WORKING_DAYS if skips_weekends and round(np.median(gaps) / DAY) == 1 else ELAPSED
    wander = max(np.ptp(pd.DatetimeIndex(own).day) for own in series if len(own))
    if (days.day == days.days_in_month).all():
        return "month ends"
    if not wander:
        return MONTHS
    if gaps.min() < 25 * DAY or not (gaps % gaps.min()).any():
        return ELAPSED
    firsts = days - pd.to_timedelta(days.day - 1, "D")
    fitting = [unit for unit, offset in IN_A_MONTH.items() if (firsts + offset == days).all()]
    return fitting[0] if fitting else MONTHS if wander < TOLERANCE * np.median(gaps) / DAY else ELAPSED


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
    if gaps.dtype.kind == "i" and abs(gaps.sum() / usual - steps) < TOLERANCE:
        return usual
    return float(f"{gaps.sum() / steps:.12g}") if unit == NUMBER else round(gaps.sum() / steps)  # as rounded times give


def calendar_of(series: Sequence[pd.Index]) -> TimeAxis:
    """The unit, step and zone that these series' times share. Its start is of no account."""
    series = [_plain(times.dropna() if times.hasnans else times) for times in series]
    first, clock = series[0], TimeAxis()
    if getattr(first, "freq", None) is not None and len(first):
        return _stated(first)
    if getattr(first, "tz", None):
        zone = (
            getattr(first.tz, "key", None) or getattr(first.tz, "zone", None) or str(timezone(first.max().utcoffset()))
        )
        local = first.tz_localize(None)
        clock = TimeAxis(zone=zone, is_local=(local - local.normalize()).nunique() == 1)
    ordered = [np.sort(times[np.isfinite(times)], kind="stable") for times in map(clock.held, series)]
    unit = _unit_of(ordered) if ordered[0].dtype.kind == "M" else NUMBER
    return replace(clock, step=_step_of(ordered, unit), unit=unit)


def _stated(times: pd.DatetimeIndex) -> TimeAxis:
    """By the index's `freq`. Where a plain unit gives the same times it is taken, since other series may have that."""
    offset = times.freq
    ahead = np.arange(min(300, 2 + 10**5 // max((times[0] + offset - times[0]).days, 1)))
    sample = pd.date_range(times[0], periods=len(ahead), freq=offset, unit="us")
    plain = calendar_of([pd.DatetimeIndex(list(sample))])
    if isinstance(offset, pd.offsets.BusinessDay) and not offset.kwds.get("weekmask"):
        return replace(plain, step=abs(offset.n), unit=WORKING_DAYS)
    held = np.sort(plain.held(sample))
    if not offset.kwds.get("holidays") and (replace(plain, start=str(held[0])).at(ahead) == held).all():
        return plain
    arguments = {name: value for name, value in offset.kwds.items() if name not in ("calendar", "offset")}
    rule = json.dumps([type(offset).__name__, arguments], default=lambda one: str(one)[:10].removesuffix(":00"))
    return TimeAxis(0, abs(offset.n), STATED, plain.zone, plain.zone is not None, rule)


def regularise(index: pd.Index, calendar: TimeAxis, where: Callable[[int], str]) -> tuple[TimeAxis, Ints]:
    """The axis of one series, and the position of each of its times. `where(i)` names a row."""
    times = calendar.held(_plain(index))
    if (absent := ~np.isfinite(times)).any():
        raise InputError(f"{where(int(absent.argmax()))} has a value but no time. Fill the time in, or remove the row.")
    order = np.argsort(times, kind="stable")
    exact = np.diff(calendar.counts(times[order])) / calendar.step
    steps = np.round(exact)

    def shown(i: int) -> str:
        time = index[order[i]]
        return f"{time:.12g}" if isinstance(time, float) else str(time).removesuffix(" 00:00:00")

    if (repeats := 1 + np.flatnonzero(exact == 0)).size:
        i = repeats[order[repeats].argmin()]
        raise Doubt(f"{where(order[i])} repeats the time {shown(i)}. If that is a mistake, correct it.")
    if (astray := 1 + np.flatnonzero((abs(exact - steps) > TOLERANCE) | (steps == 0))).size:
        raise Doubt(
            f"{where(order[astray[0]])} has the time {shown(astray[0])}, which is not a whole number of steps after "
            f"{shown(astray[0] - 1)}. A map needs evenly spaced times: resample the series."
        )
    check_span(steps, lambda i: f"{where(order[i])} has the time {shown(i)}")
    if times.dtype.kind != "f" and (late := 1 + np.flatnonzero(abs(exact - steps) > 0.01)).size:
        notify(
            f"{where(order[late[0]])} has the time {shown(late[0])}. It is nearly on the step, and is taken as on it."
        )
    positions, first = np.zeros(len(order), np.int64), times[order[0]]
    positions[order[1:]] = steps.cumsum()
    start = first.item() if calendar.unit == NUMBER else pd.Timestamp(first).isoformat()
    return replace(calendar, start=start), positions


def check_span(steps: Array, naming: Callable[[int], str]) -> None:
    """`steps` lie between times in order. A few times that lie far from all the others are likely to be mistyped."""
    if not steps.size:
        return
    widest, few = int(steps.argmax()), max((len(steps) + 1) // 10, 1)
    gap, rest, stray = steps[widest], steps.sum() - steps[widest], widest + (2 * widest + 1 >= len(steps))
    is_lone = min(widest + 1, len(steps) - widest) <= few and len(steps) > 3
    if gap + rest >= limits.POINTS or (is_lone and gap > max(10 * rest, 100)):
        raise InputError(f"{naming(stray)}, which is {gap:,.0f} steps from the other times. Correct it.")
    if is_lone and gap > max(rest, 10):
        notify(f"{naming(stray)}, which is {gap:,.0f} steps from the other times. Is it mistyped?")
