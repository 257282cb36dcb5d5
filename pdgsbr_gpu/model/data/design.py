"""One series prepared for its map: transformed, and cut into transitions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...errors import InputError
from ...series.observed import Observed
from ..by_series import Unfit
from ..maps import Map, Polynomial, Scaling
from ..maps.terms import Factor
from ..options import Options
from .inputs import Source
from .transforms import TRANSFORMS, to_transformed

BY_LINE = "line"  # what stands in for a missing lagged value under maps="auto": a line across the gap
_LEAST_SHARE = 0.6  # lags are interpolated until at least this much of a series is usable


def transitions(values: Floats, lag: int) -> Ints:
    """The positions whose value and `lag` earlier values are all present."""
    missing = np.concatenate([[0], np.cumsum(np.isnan(values))])
    return lag + np.flatnonzero(missing[lag + 1 :] == missing[: max(len(values) - lag, 0)])


def with_lines(values: Floats) -> Floats:
    """Across the gaps."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if known.size else values


def levels_of(series: Observed, values: Floats, are_counts: bool) -> Floats:
    """Its first values, once they are transformed, on the scale of the states."""
    return np.log(values + 0.5) - series.log_exposures(len(values)) if are_counts else values


def lagged_values(values: Floats, positions: Ints, lag: int) -> list[Floats]:
    """(lag)(position): the values before each, the most recent first. Those before the series began are NaN."""
    return [np.where(positions > l, values[np.maximum(positions - 1 - l, 0)], np.nan) for l in range(lag)]


@dataclass(frozen=True, eq=False)
class Design:
    series: Observed
    map: Map
    values: Floats  # transformed, without those held out
    held_out: Floats
    positions: Ints  # of the values that end a transition
    range: tuple[float, float]
    spread: float
    noise_scale: float  # the noise is shared in this unit
    scaling: Scaling
    bridging: str | None  # what stands in for missing lagged values, if anything does: a line, or else the centre
    sources: tuple[Source, ...]  # of each of the map's slots
    left_out: int  # the transitions that lack only an input
    has_states: bool  # whether they are sampled. The values, with lines across the gaps, then only stand in for them
    are_counts: bool  # whether a state is the logarithm of its value's mean
    transform: str | None  # of its values
    step: float = 0  # its usual change, if its coefficients are held as those of its changes; see standardize.py

    @property
    def name(self) -> str:
        return self.series.name

    @cached_property
    def levels(self) -> Floats:
        """The values on the scale of the states."""
        return levels_of(self.series, self.values, self.are_counts)

    @property
    def surveyed(self) -> list[Observed]:
        """What measured its states, with the values on the scale that is fitted."""
        surveys = self.series.as_surveyed() if self.series.surveys else []
        return [replace(one, values=transformed(one, self.transform)) for one in surveys] or [
            replace(self.series, values=self.values)
        ]

    @cached_property
    def usual_change(self) -> float:
        """The root mean square of a step's change, taken across the gaps as for a random walk."""
        known = np.flatnonzero(~np.isnan(self.levels))
        return float(np.sqrt(np.mean(np.diff(self.levels[known]) ** 2 / np.diff(known)))) or self.spread

    @property
    def has_inputs(self) -> bool:
        """Beside a season, which is known for all time."""
        return any(not source.wave for source in self.sources)

    @cached_property
    def scored(self) -> Ints:
        """The positions of the transitions that end in a value."""
        return self.positions[~np.isnan(self.values[self.positions])]

    @property
    def _has_lines(self) -> bool:
        return self.bridging == BY_LINE or self.has_states

    @cached_property
    def _with_stand_ins(self) -> Floats:
        if not self._has_lines:  # with inputs alone, the gaps are in lags that no term has
            return np.nan_to_num(self.values, nan=self.scaling.centre)
        return with_lines(self.levels)

    def filled(self, positions: Ints, states: Floats | None = None) -> Floats:
        """The levels there, or each draw's `states`, with a stand-in for what is missing or before the series."""
        before = self._with_stand_ins[0] if self._has_lines else self.scaling.centre
        known = self._with_stand_ins if states is None else states
        return np.where(positions < 0, before, known[..., np.maximum(positions, 0)])

    def along(self, positions: Ints, states: Floats | None) -> Floats:
        """Each draw's `states` there; or else the levels, with lines across their gaps."""
        return (with_lines(self.levels) if states is None else states)[..., np.maximum(positions, 0)]

    def bridges(self, position: int) -> bool:
        """Whether a forecast must step through this gap."""
        return not self.has_states and bool(self.bridging and position > 0 and np.isnan(self.values[position]))

    def known_at(self, position: int, states: Floats | None) -> Floats | None:
        """(draw), or (1): the state, the value or a stand-in; or None."""
        if position >= len(self.values):
            return None
        if self.has_states:
            return self.filled(np.array([position]), states).ravel()
        if position >= 0 and not np.isnan(self.values[position]):
            return self.values[position : position + 1]
        return self.filled(np.array([position])) if self.bridging else None

    def lagged(self, positions: Ints, states: Floats | None = None) -> list[Floats]:
        """The map's arguments. With `states` (draw, position), the series' own are (draw, transition)."""
        if self.bridging or self.sources or self.has_states:
            own = [self.filled(positions - l, states) for l in range(1, self.map.lag + 1)]
        else:
            own = lagged_values(self.values, positions, self.map.lag)
        return own + [source.at(positions) for source in self.sources]

    def values_of(self, factor: Factor) -> Floats:
        """(transition): of one factor of a `Polynomial`."""
        assert isinstance(self.map, Polynomial)
        return self._finite(self.map.value_of(factor, self.lagged(self.positions)), str(factor))

    @cached_property
    def response(self) -> Floats:
        """(transition): what the terms are to explain."""
        if not self.map.offset:
            return self.filled(self.positions)
        offset = self.map.offset_at(self.lagged(self.positions))
        return self._finite(self.filled(self.positions) - offset, self.map.offset)

    def _finite(self, values: Floats, term: str) -> Floats:
        if not np.isfinite(values).all():
            time = self.series.time_of(self.positions[np.isfinite(values).argmin()])
            raise InputError(
                f"Term {term!r} is not finite for series {self.name!r} at time {time}. Change the function or the "
                "transform, or make its input a gap there."
            )
        return values

    @cached_property
    def is_input(self) -> Bools:
        """(position): whether some transition takes that value in."""
        taken = np.zeros(len(self.values), bool)
        for l in self.map.own_lags:
            taken[self.positions[self.positions >= l] - l] = True
        return taken & ~np.isnan(self.values)

    @property
    def is_constant(self) -> bool:
        return bool(np.nanmin(self.values) == np.nanmax(self.values))

    @cached_property
    def unscaling(self) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            matrix = self.map.unscaling(self.scaling)
        if not (np.isfinite(matrix).all() and matrix.diagonal().all()):
            raise InputError(f"The coefficients of series {self.name!r} would overflow. Change its units.")
        return matrix

    @property
    def first_run(self) -> Floats:
        """The values whose lagged values include x0."""
        head = self.values[: self.map.lag]
        return head[: np.isnan(head).argmax()] if np.isnan(head).any() else head

    @cached_property
    def columns(self) -> Floats:
        """(transition, term), in the scaled basis."""
        columns = self.map.columns(self.lagged(self.positions), self.scaling)
        return np.array(list(map(self._finite, columns, self.map.terms))).T


def predictable(values: Floats, map: Map, sources: Sequence[Source]) -> Bools:
    """For each position, whether all that the map takes in is there."""
    positions = np.arange(len(values))
    own = lagged_values(values, positions, map.lag)
    needed = [own[l - 1] for l in map.own_lags] + [source.at(positions) for source in sources]
    return ~np.isnan(np.sum(np.abs(needed), axis=0)) if needed else np.ones(len(values), bool)


def design_of(
    series: Observed, map: Map, sources: tuple[Source, ...], kept: int, options: Options, bridging: str | None
) -> Design:
    """Of the first `kept` values. Its units are yet to be settled, by standardize.py."""
    whole = transformed(series, options.transform)
    values, held_out = whole[:kept], whole[kept : kept + options.holdout]
    fills = options.gaps == "fill" and np.isfinite(values).sum() > 1
    candidates = transitions_for(with_lines(values) if fills else values, map, bridging)
    if not candidates.size:
        remedy = "Lower the lag" if map.lag > 1 and not bridging else "Give it two values in a row"
        raise too_short(series, None if bridging else map, 0, len(held_out), 1, remedy)
    positions = candidates
    for source in sources:
        positions = positions[~np.isnan(source.at(positions))]

    levels = levels_of(series, values, options.has_counts)
    low, high = float(np.nanmin(levels)), float(np.nanmax(levels))
    if low < high and not 1e-100 < high - low < 1e100:
        raise InputError(f"Series {series.name!r} has a range too extreme to square. Change its units.")
    return Design(
        series=series,
        map=map,
        values=values,
        held_out=held_out,
        positions=positions,
        range=(low, high),
        spread=float(np.nanstd(levels, ddof=1)) if low < high else 0.0,
        noise_scale=1.0,
        scaling=Scaling(),
        bridging=bridging,
        sources=sources,
        left_out=len(candidates) - len(positions),
        has_states=options.has_states,
        are_counts=options.has_counts,
        transform=options.transform,
    )


def transitions_for(values: Floats, map: Map, bridging: str | None) -> Ints:
    """The whole ones. Bridging adds others, those with the longest run behind them first.

    It adds only as many as a share of the series' length asks for. So a series with few gaps is fitted on whole ones
    alone, and yet one more value never means fewer transitions.
    """
    if map.slots:
        whole = np.flatnonzero(predictable(values, map, ()) & ~np.isnan(values))
    else:
        whole = transitions(values, map.lag)
    if not bridging:
        return whole
    others = np.setdiff1d(transitions(values, 1), whole)
    last_gap = np.maximum.accumulate(np.where(np.isnan(values), np.arange(len(values)), -1))
    wanted = max(math.ceil(_LEAST_SHARE * len(values)) - len(whole), 0)
    return np.union1d(whole, others[np.argsort(last_gap[others] - others, kind="stable")[:wanted]])


def too_short(series: Observed, map: Map | None, found: int, held_out: int, needed: int, remedy: str) -> Unfit:
    held = f" once {held_out} are held out" if held_out else ""
    cause = (
        f"Series {series.name!r} has too few points: {found} transition(s) between its values of "
        f"{series.span()}{held}, where {map or 'a map'} needs {needed}"
    )
    return Unfit({series.name: cause}, f"{remedy}, or leave the series out")


def transformed(series: Observed, transform: str | None) -> Floats:
    if np.isinf(series.values).any():
        time = series.time_of(int(np.isinf(series.values).argmax()))
        raise InputError(
            f"Series {series.name!r} is infinite at time {time}. Correct the value, or make it a gap (NaN)."
        )
    if transform is None:
        return series.values
    values = to_transformed(transform, series.values)
    outside = ~np.isfinite(values) & ~np.isnan(series.values)
    if outside.any():
        at = int(outside.argmax())
        fix = "Use the transform log1p or sqrt" if np.nanmin(series.values) == 0 else "Leave the transform out"
        raise InputError(
            f"Series {series.name!r} is {series.values[at]:g} at time {series.time_of(at)}, and {transform} needs "
            f"values {TRANSFORMS[transform].domain}. {fix}, or mark such values as gaps with --missing."
        )
    return values
