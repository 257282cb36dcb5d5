"""Seasons, as waves that a map takes in like covariates. The wave "cos 2/12" has two cycles in twelve steps."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError, notify, option
from ...series.observed import Observed
from ...series.timeaxis import DAY, ELAPSED, NUMBER, WORKING_DAYS, TimeAxis
from ..maps import Map, Polynomial
from ..maps.polynomial import of_terms

_MOST_HARMONICS = 6  # all that months have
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

    def at(self, steps: Ints) -> Floats:
        angle = 2 * np.pi * (self.harmonic * steps % self.period) / self.period
        return np.sin(angle) if self.is_sine else np.cos(angle)

    def step_of_start(self, axis: TimeAxis) -> int:
        """Counted from the start of a cycle, so that all series are in one season at one time."""
        if not isinstance(axis.start, str):
            cycle = self.period * axis.step
            is_whole = math.isclose(cycle, round(cycle), rel_tol=1e-2) and axis.step % 1  # years, in rounded parts
            return math.floor(axis.start % (round(cycle) if is_whole else cycle) / axis.step + 0.25)
        return int(axis.count // axis.step)


def cycles_of(series: Observed) -> list[float]:
    """The steps in a day, a week and a year, where its times tell them, and it spans two of the cycle."""
    axis = series.axis
    if axis.unit == ELAPSED:
        periods = [days * DAY / axis.step for days in (1, 7, 365.25)]
    elif axis.unit == NUMBER:
        periods = [round(1 / axis.step)] if 1000 < float(axis.start) < 3000 else []  # years, with fractions
    else:
        periods = [(5 if axis.unit == WORKING_DAYS else 12) / axis.step]
    held = [round(period, 2) for period in periods if 2 <= period <= len(series.values) / 2]
    return [period if period % 1 else int(period) for period in held]


def period_for(season: float | str | None, series: Sequence[Observed], was_asked: bool) -> float | None:
    """Under "auto" it is the shortest cycle of the longest series, if all have one step."""
    if season != "auto":
        return None if season is None or isinstance(season, str) else season
    longest = max(series, key=lambda one: len(one.values))
    if (cycles := cycles_of(longest)) and all(one.axis.has_step_of(longest.axis) for one in series):
        return cycles[0]
    if was_asked:
        notify(f"The times show no cycle that the data hold twice, so there is no season. Say {option('season', 12)}.")
    return None


def possible_periods(series: Observed) -> list[float]:
    """Those of its calendar. If its times only count the steps, the usual ones."""
    axis = series.axis
    if axis.unit == NUMBER and axis.step == 1 and not 1000 < float(axis.start) < 3000:
        return [period for period in (4, 7, 12, 24, 52) if 3 * period <= len(series.values)]
    return cycles_of(series)


def waves_of(period: float) -> list[Wave]:
    harmonics = range(1, min(int(period // 2), _MOST_HARMONICS) + 1)
    return [Wave(is_sine, k, period) for k in harmonics for is_sine in (False, True) if not is_sine or 2 * k < period]


def with_season(series: str, law: Map, period: float) -> Polynomial:
    if not isinstance(law, Polynomial):
        raise InputError(f"Only a Polynomial takes a season, and {series!r} has {law!r}. Change the map.")
    terms = dict.fromkeys([*law.terms, *(f"{wave}[t]" for wave in waves_of(period))])
    return of_terms(tuple(terms), law.lag, law.clip, law.offset)
