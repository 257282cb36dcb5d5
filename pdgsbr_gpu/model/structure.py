"""A model once its input has been checked. Everything after `model/` works from these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Ints
from ..series.observed import Observed
from .by_series import for_each_series
from .data.design import Design
from .maps import Map
from .noise.table import NoiseTable
from .options import Options
from .priors.groups import Groups
from .truth import Truth

if TYPE_CHECKING:
    from .parts import ResolvedPrior

WEIGHTS = {"geometric": "lam", "dirichlet": "concentration"}  # each law, and its parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class Structure(Options):
    """All of a model but its prior. It decides the shape of a trace, and a sweep's scenarios share it."""

    designs: Sequence[Design]
    table: NoiseTable
    members: Groups  # of each group that is pooled
    covariates: Sequence[Observed]  # those that some map takes in
    auto: bool  # whether the model is maps="auto"
    left_out: Mapping[str, str] = field(default_factory=dict)  # why each series is, that was given but is not fitted
    reading: Mapping[str, Any] = field(default_factory=dict)  # the options that the series' file was read with
    process_sd_is_whole: bool = True  # whether it includes a shared shock
    is_default: bool = False  # whether no map was named
    # A store's model has none of these.
    all_names: tuple[str, ...]  # of the series that were given, in order
    truth: Truth | None = None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(design.name for design in self.designs)

    @cached_property
    def maps(self) -> Mapping[str, Map]:
        return {design.name: design.map for design in self.designs}

    @cached_property
    def terms(self) -> list[str]:
        """Those of all the maps together."""
        return list(dict.fromkeys(term for design in self.designs for term in design.map.terms))

    @cached_property
    def surveys(self) -> list[str]:
        """Their names, series by series. There are none unless some were said to measure the same state."""
        return [survey.name for design in self.designs for survey in design.series.surveys]

    @property
    def blocks(self) -> list[tuple[int, ...]]:
        """The series of each group that is pooled, or else each series alone."""
        return list(self.members.values()) or [(j,) for j in range(len(self.designs))]

    @property
    def block_names(self) -> list[str]:
        return list(self.members or self.names)

    @cached_property
    def block_of(self) -> Mapping[int, int]:
        """By series."""
        return {j: b for b, block in enumerate(self.blocks) for j in block}

    @property
    def weights_parameter(self) -> str:
        """Its name in a prior, and in a trace."""
        return WEIGHTS[self.weights]

    @cached_property
    def usual_scale(self) -> float:
        """The geometric mean of the series' units of noise. Sizes that they share are reported in it."""
        return float(np.exp(np.mean(np.log([design.noise_scale for design in self.designs]))))

    @property
    def longest_lag(self) -> int:
        return max(design.map.lag for design in self.designs)

    @cached_property
    def has_inputs(self) -> bool:
        return any(design.has_inputs for design in self.designs)

    @property
    def can_forecast(self) -> bool:
        return all(design.map.can_evaluate for design in self.designs)

    @cached_property
    def position(self) -> Mapping[str, int]:
        """Of each series, by name."""
        return {name: j for j, name in enumerate(self.names)}

    @cached_property
    def calendars(self) -> list[dict[int, int]]:
        """Sets of series whose times can be matched. Each series has the step of its calendar at which it begins."""
        found: list[dict[int, int]] = []
        for j, design in enumerate(self.designs):
            for starts in found:
                axis, own = self.designs[next(iter(starts))].series.axis, design.series.axis
                if axis.has_step_of(own) and (start := axis.steps_to(own)) is not None:
                    starts[j] = start
                    break
            else:
                found.append({j: 0})
        return found

    @cached_property
    def place_in_time(self) -> dict[int, tuple[int, int]]:
        """Of each series: its calendar, and its first step there."""
        return {j: (c, start) for c, starts in enumerate(self.calendars) for j, start in starts.items()}

    @cached_property
    def steps_behind(self) -> list[int]:
        """How long each series ends before the last one of its calendar."""
        ends = {j: start + len(self.designs[j].values) for j, (_, start) in self.place_in_time.items()}
        lasts = [max(ends[j] for j in members) for members in self.calendars]
        return [lasts[self.place_in_time[j][0]] - ends[j] for j in range(len(self.designs))]

    @property
    def ends_together(self) -> bool:
        return len(self.calendars) == 1 and not any(self.steps_behind)

    @cached_property
    def shock_steps(self) -> Ints:
        """Of the calendar: those at which a shared shock is fitted."""
        own = [design.positions + self.calendars[0][j] for j, design in enumerate(self.designs) if self.shares_shocks]
        return np.unique(np.concatenate([*own, np.zeros(0, int)]))

    def by_series(self, what: str, given: Any) -> list[Any]:
        """For each series, from one value for all or a dict. That may also name those that are left out."""
        if not isinstance(given, Mapping):
            return [given] * len(self.names)
        return for_each_series(
            what, {key: one for key, one in given.items() if str(key) not in self.left_out}, self.names
        )

    def columns_of(self, j: int) -> list[int]:
        """Where the terms of series j stand among `terms`."""
        return [self.terms.index(term) for term in self.designs[j].map.terms]

    def sharing_units(self, members: Sequence[int]) -> list[list[Design]]:
        """The series of a pool, in sets that have one system of standard units."""
        designs = [self.designs[j] for j in members]
        return [[design] for design in designs] if self.standardize else [designs]

    def under(self, prior: "ResolvedPrior") -> "ResolvedModel":
        return ResolvedModel(**{one.name: getattr(self, one.name) for one in fields(Structure)}, prior=prior)


@dataclass(frozen=True, eq=False, kw_only=True)
class ResolvedModel(Structure):
    prior: "ResolvedPrior"
