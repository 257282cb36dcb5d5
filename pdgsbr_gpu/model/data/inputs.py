"""What a map may take in beside its own series: other series and covariates, found by name and matched by time."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError, notify, option, unknown
from ...series.observed import DEFAULT_INDEX, NO_TIMES, OWN_TIMES, Observed
from ...series.timeaxis import TimeAxis
from ..by_series import Unfit
from ..maps import Map, Polynomial
from ..maps.terms import Factor
from .matching import position_on
from .seasons import Wave, step_of_start, steps_ahead_of_utc


class Source(NamedTuple):
    """One input of one series, at one lag."""

    factor: Factor
    name: str  # of the series or covariate that it stands for
    is_series: bool
    values: Floats
    offset: int  # where in `values` the input lies, for the series' first position
    wave: Wave | None = None  # in place of `values`
    clock: TimeAxis | None = None  # the series' axis, if the wave must follow a local clock that it does not step by

    def at(self, positions: Ints) -> Floats:
        index = positions + self.offset
        if self.wave:
            return self.wave.at(index + steps_ahead_of_utc(self.clock, positions) if self.clock else index)
        found, inside = np.full(index.shape, np.nan), (index >= 0) & (index < len(self.values))
        found[inside] = self.values[index[inside]]
        return found


class Catalogue:
    """A model's series and covariates. A series whose map needs one of those `left_out` is unfit."""

    def __init__(
        self, series: Sequence[Observed], covariates: Sequence[Observed], left_out: Collection[str] = ()
    ) -> None:
        self.series, self._left_out = {one.name: one for one in series}, left_out
        self.kept = [one for one in series if one.name not in left_out]
        self.covariates = {one.name: one for one in covariates}
        for name in self.series.keys() & self.covariates.keys():
            raise InputError(f"{name!r} is both a series and a covariate. Rename one, or leave it out.")
        for one in covariates:
            if np.isinf(one.values).any():
                time = one.time_of(int(np.isinf(one.values).argmax()))
                raise InputError(f"Covariate {one.name!r} is infinite at time {time}. Correct it, or make it a gap.")

    def of_kept(self, given: Mapping[Any, Any]) -> dict[str, Any]:
        """A dict by series, as for `by_own_name`, without those that are left out."""
        by_name = by_own_name(given, list(self.series.values()))
        return {name: value for name, value in by_name.items() if name not in self._left_out}

    def find(self, owner: Observed, name: str) -> Observed:
        found = self._find(owner, name)
        if found.name in self._left_out:
            cause = f"Series {owner.name!r} takes in {found.name!r}, which cannot be fitted"
            raise Unfit({owner.name: cause}, "Leave it out of the map")
        return found

    def _find(self, owner: Observed, name: str) -> Observed:
        """A variable's name means the one in the owner's unit."""
        in_unit = f"{owner.unit} {name}"
        if in_unit in self.series and self.series[in_unit].variable == name:
            return self.series[in_unit]
        if found := self.series.get(name) or self.covariates.get(in_unit) or self.covariates.get(name):
            return found
        if Wave.named(name):
            return Observed(name, np.zeros(0), owner.axis)
        choices = dict.fromkeys([*self._all_for(owner), *self.series, *self.covariates])
        raise InputError(f"In the map of {owner.name!r}: {unknown('series or covariate', name, choices)}")

    def _all_for(self, owner: Observed) -> list[str]:
        """The units of a system are to have one map, so each needs all its variables."""
        among = [one for one in self.series.values() if one.unit == owner.unit] if owner.variable else self.kept
        others = [one for one in among if one is not owner]
        return [one.variable or one.name for one in others] + self.covariates_for(owner)

    def covariates_for(self, owner: Observed) -> list[str]:
        """Those of its unit, and those of no unit."""
        return [
            one.variable or name for name, one in self.covariates.items() if not one.variable or one.unit == owner.unit
        ]

    def factors(self, owner: Observed, inputs: str | Sequence[str], lag: int) -> list[Factor]:
        """Another series enters at lags 1 to `lag`, and a covariate at lag 0."""
        found = []
        for name in dict.fromkeys(self._all_for(owner) if inputs == "all" else inputs):
            other = self.find(owner, name)
            if other is not owner:
                found += [Factor(name, l) for l in (range(1, lag + 1) if other.name in self.series else [0])]
        return found

    def bound(self, owner: Observed, law: Map) -> Map:
        """The map with its `inputs` spelt out as terms, and the owner's own name as x."""
        if not isinstance(law, Polynomial):
            return law
        if law.inputs:
            law = law.over(tuple(self.factors(owner, law.inputs, law.lag)))
        for factor in law.slots:
            if self.find(owner, str(factor.name)).name in self.series and factor.lag <= 0:
                raise InputError(
                    f"The map of {owner.name!r} takes {factor}, but another series is known only from lag 1 on. "
                    f"Write {factor._replace(lag=1)}, or make it a covariate."
                )
        return law.as_own({factor.name for factor in law.slots if self.find(owner, str(factor.name)) is owner})

    def _step_of_start(self, axis: TimeAxis) -> int:
        """It is counted through the first series on the same calendar, so that rounding puts none out of phase."""
        for first in self.kept:
            if first.axis.has_step_of(axis) and (steps := first.axis.steps_to(axis)) is not None:
                return step_of_start(first.axis) + steps
        return step_of_start(axis)

    def sources(self, owner: Observed, law: Map, values: Mapping[str, Floats]) -> tuple[Source, ...]:
        """`values` are those of each series that its readers are to see."""
        found = []
        for factor in law.slots:
            other = self.find(owner, str(factor.name))
            if not other.values.size and (wave := Wave.named(other.name)):
                clock = owner.axis if owner.axis.zone and not owner.axis.is_local else None
                offset = self._step_of_start(owner.axis) - factor.lag
                found.append(Source(factor, other.name, False, other.values, offset, wave, clock))
                continue
            offset, is_series = position_on(other, owner) - factor.lag, other.name in self.series
            found.append(
                Source(factor, other.name, is_series, values[other.name] if is_series else other.values, offset)
            )
        return tuple(found)


def with_variables(series: list[Observed], named: Iterable[str]) -> list[Observed]:
    """Series called "A L", "A P", "B L" and so on are units with variables, if a map names one such as L."""
    loose = set(named) - {one.name for one in series}
    endings = [one.name.rpartition(" ")[2] for one in series if " " in one.name and not one.variable]
    if len(endings) < len(series) or loose.isdisjoint(endings):
        return series
    return [replace(one, variable=ending) for one, ending in zip(series, endings, strict=True)]


def by_own_name(given: Mapping[Any, Any], series: Sequence[Observed]) -> dict[str, Any]:
    """A dict by series, whose keys may also be variables or units. A series' own entry comes first."""
    entries, names = {str(key): value for key, value in given.items()}, {one.name for one in series}
    inherited, general = {}, set()
    for one in series:
        for key in (one.unit, one.variable) if one.variable else ():
            if key in entries and key not in names:
                inherited[one.name] = entries[key]
                general.add(key)
    return inherited | {key: value for key, value in entries.items() if key not in general}


def check_times_match(one: Observed, other: Observed) -> None:
    """Rows are numbered from 0, so beside times that begin elsewhere they would be matched some steps apart."""
    for rows, timed in ((one, other), (other, one)):
        if timed.times != OWN_TIMES or timed.axis.start == 0:
            continue
        begins = f"{timed.name!r} begins at time {timed.time_of(0)}"
        if rows.times == NO_TIMES:
            raise InputError(
                f"{rows.name!r} has no times, and {begins}, so they cannot be matched. Give both their times; or to "
                f"match them row by row, read both with {option('time', 'none')}."
            )
        if rows.times == DEFAULT_INDEX:
            notify(
                f"{rows.name!r} has pandas' default index, so its first row is taken for time 0, and {begins}. If "
                "their first rows belong together, give both the same index."
            )
