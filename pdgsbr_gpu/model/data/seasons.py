"""Seasons, as waves that a map takes in like covariates. The wave "cos 2/12" has two cycles in twelve steps."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Floats, Ints
from ...errors import InputError, notify, option
from ...series.observed import Observed
from ...series.timeaxis import DAY, ELAPSED, NUMBER, STATED, WORKING_DAYS, TimeAxis
from ..maps import Map, Polynomial

_MOST_HARMONICS = 6  # all that months have
_LEAST_CYCLES = 1.95  # so that 104 weeks count as two years
_YEAR = 365.25  # days
_NAME = re.compile(r"(?P<function>sin|cos) (?P<harmonic>[1-9]\d*)/(?P<period>[1-9]\d*(\.\d+)?)")


class Wave(NamedTuple):
    is_sine: bool
    harmonic: int
    period: float

    @classmethod
    def named(cls, name: str | None) -> "Wave | None":
        match = _NAME.fullmatch(name or "")
        return cls(match["function"] == "sin", int(match["harmonic"]), float(match["period"])) if match else None

    def __str__(self) -> str:
        return f"{'sin' if self.is_sine else 'cos'} {self.harmonic}/{self.period:.10g}"

    def at(self, steps: Array) -> Floats:
        angle = 2 * np.pi * (self.harmonic * steps % self.period) / self.period
        return np.sin(angle) if self.is_sine else np.cos(angle)


def step_of_start(axis: TimeAxis) -> int:
    """The steps to its start from where every season begins: time 0, a year's start, or the start of 1970."""
    if isinstance(axis.start, str):
        return int(axis.counts(axis.at(np.zeros(1, int)))[0] // axis.step)
    return math.floor((axis.start % 1 if _is_of_years(axis) else axis.start) / axis.step + 0.25)


def steps_ahead_of_utc(axis: TimeAxis, positions: Ints) -> Floats:
    """Of the local clock, on an axis that is held in UTC."""
    times = axis.index(positions.ravel())
    ahead = times.tz_localize(None).to_numpy("datetime64[us]") - axis.held(times)
    return (ahead.view("i8") / axis.step).reshape(positions.shape)


def _is_of_years(axis: TimeAxis) -> bool:
    """With fractions."""
    return axis.unit == NUMBER and axis.step < 1 and 1000 < float(axis.start) < 3000


def cycles_of(series: Observed) -> list[float]:
    """The steps in a day, a week and a year, where its times tell them, and it spans about two of the cycle."""
    axis, periods = series.axis, []
    if axis.unit == ELAPSED:
        periods = [days * DAY / axis.step for days in (1, 7, _YEAR)]
    elif _is_of_years(axis):  # the times are rounded, so the step is the nearest part of a year, or number of days
        choices = round(1 / axis.step), _YEAR / max(round(_YEAR * axis.step), 1)
        periods = [min(choices[: 1 + (choices[0] > 24)], key=lambda period: abs(period - 1 / axis.step))]
    elif axis.unit not in (NUMBER, STATED):
        periods = [(5 if axis.unit == WORKING_DAYS else 12) / axis.step]
    held = [round(period, 2) for period in periods if 2 <= period <= len(series.values) / _LEAST_CYCLES]
    return [period if period % 1 else int(period) for period in held]


def periods_in(season: Any) -> tuple[float, ...]:
    """Of a season that is settled: one period, several, or none."""
    return () if season is None or isinstance(season, str) else tuple(np.atleast_1d(np.array(season, object)))


def periods_for(season: Any, series: Sequence[Observed], was_asked: bool) -> tuple[float, ...]:
    """Under "auto" they are the cycles of the longest series, if all have one step."""
    if season != "auto":
        return periods_in(season)
    longest = max(series, key=lambda one: len(one.values))
    if (cycles := cycles_of(longest)) and all(one.axis.has_step_of(longest.axis) for one in series):
        return tuple(cycles)
    if was_asked:
        notify(f"The times show no cycle that the data hold twice, so there is no season. Say {option('season', 12)}.")
    return ()


def has_calendar(series: Observed) -> bool:
    """Whether its times are dates or years."""
    return series.axis.unit != NUMBER or 1000 < float(series.axis.start) < 3000


def waves_of(periods: Sequence[float]) -> list[Wave]:
    """Where two periods have a harmonic in common, it is taken once."""
    waves: dict[tuple[bool, float], Wave] = {}
    for period in sorted(periods):
        for k in range(1, min(int(period // 2), _MOST_HARMONICS) + 1):
            for is_sine in (False, True) if 2 * k < period else (False,):
                waves.setdefault((is_sine, round(period / k, 6)), Wave(is_sine, k, period))
    return list(waves.values())


def with_season(series: str, law: Map, periods: Sequence[float]) -> Polynomial:
    if not isinstance(law, Polynomial):
        raise InputError(f"Only a Polynomial takes a season, and {series!r} has {law!r}. Change the map.")
    return law.with_terms(list(dict.fromkeys([*law.powers, *(f"{wave}[t]" for wave in waves_of(periods))])), law.lag)
