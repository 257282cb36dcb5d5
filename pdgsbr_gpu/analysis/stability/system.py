"""Series that feed each other, as one dynamical system."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...model.data.design import Design
from ...model.data.holdout import connected
from ...model.data.matching import position_on
from ...model.maps import Polynomial, Radial
from ...model.structure import Structure

_STEP = 1e-5  # of the differences that give slopes, in spreads
_FEWEST_CROSSINGS = 8


@dataclass(frozen=True, eq=False)
class System:
    """Its state is each member's last values, as far back as any member looks. All else drives it from outside."""

    model: Structure
    members: list[int]
    states: Floats | None = None  # (draw, position), of the one member, where they were sampled

    @cached_property
    def designs(self) -> list[Design]:
        return [self.model.designs[j] for j in self.members]

    @cached_property
    def stride(self) -> int:
        """The steps of the data in one of the system. Maps with a delay never mix the values between those."""
        return math.gcd(*(one.map.delay or 1 if isinstance(one.map, Radial) else 1 for one in self.designs))

    @cached_property
    def links(self) -> list[dict[int, tuple[int, int]]]:
        """For each member, by the slot of its map: the member that fills it, and the lag in strides."""
        place, found = {design.name: i for i, design in enumerate(self.designs)}, []
        for i, design in enumerate(self.designs):
            own = {l - 1: (i, l) for l in design.map.own_lags}
            sources = enumerate(design.sources, design.map.lag)
            found.append(own | {slot: (place[one.name], one.factor.lag) for slot, one in sources if one.name in place})
        return [{slot: (other, lag // self.stride) for slot, (other, lag) in own.items()} for own in found]

    @cached_property
    def depths(self) -> list[int]:
        links = [link for own in self.links for link in own.values()]
        return [max((lag for other, lag in links if other == i), default=1) for i in range(len(self.members))]

    @cached_property
    def spreads(self) -> Floats:
        return np.array([design.spread for design in self.designs])

    @cached_property
    def means(self) -> list[list[float]]:
        """(member)(slot): of each argument of its map, over its transitions."""
        return [[values.mean() for values in design.lagged(design.positions)] for design in self.designs]

    @cached_property
    def steps(self) -> list[Ints]:
        """For each member, its positions at the times at which every member has a transition."""
        first = self.designs[0]
        offsets = [position_on(first.series, design.series) for design in self.designs]
        times = first.positions
        for design, offset in zip(self.designs, offsets, strict=True):
            times = np.intersect1d(times, design.positions + offset)
        return [times[(times - times[:1]) % self.stride == 0] - offset for offset in offsets]

    @cached_property
    def arguments(self) -> list[Floats]:
        """(member)(slot, step, draw): of its map, at those times. Without states, one draw stands for all."""
        lagged = [design.lagged(own, self.states) for design, own in zip(self.designs, self.steps, strict=True)]
        return [np.array(np.broadcast_arrays(*map(np.atleast_2d, own))).transpose(0, 2, 1) for own in lagged]

    @cached_property
    def ranges(self) -> Floats:
        """(2, member, draw)."""
        if self.states is None:
            return np.transpose([design.range for design in self.designs])[..., None]
        return np.array([self.states.min(1), self.states.max(1)])[:, None]

    @property
    def is_linear(self) -> bool:
        return all(isinstance(one.map, Polynomial) and one.map.is_linear for one in self.designs)

    @cached_property
    def _crossings(self) -> int:
        """How often the liveliest member passes from well below its mean to well above it, or back."""
        scores = [(one.levels - np.nanmean(one.levels)) / one.spread for one in self.designs]
        return max(int(np.count_nonzero(np.diff(own[abs(own) > 0.3] > 0))) for own in scores)

    @property
    def swing(self) -> float:
        """The system's own time: the strides of one swing there and back."""
        return 2 * len(self.designs[0].levels) / max(self._crossings, 1) / self.stride

    @property
    def comes_back(self) -> bool:
        return self._crossings >= _FEWEST_CROSSINGS

    def of_draws(self, chosen: Bools) -> "System":
        return self if self.states is None else replace(self, states=self.states[chosen])

    def next_value(self, i: int, theta_scaled: Floats, arguments: list[Floats]) -> Floats:
        """Of member i's map, unclipped, as its slopes are."""
        return self.designs[i].map.evaluate(theta_scaled, arguments, self.designs[i].scaling.unclipped())

    def slopes(self, i: int, theta_scaled: Floats, arguments: list[Floats]) -> dict[tuple[int, int], Floats]:
        """Of member i's map, by (member, lag), with every series in units of its spread. They may not be broadcast."""
        design, links = self.designs[i], self.links[i]
        steps = {slot: _STEP * self.spreads[other] for slot, (other, _) in links.items()}
        found = design.map.slopes(theta_scaled, arguments, design.scaling, steps)
        return {link: found[slot] * (self.spreads[link[0]] / self.spreads[i]) for slot, link in links.items()}


def systems_of(model: Structure) -> list[System]:
    """A series that takes in another without feeding it, even through others, is a system apart."""
    return [System(model, members) for members in connected(model.names, [model], "strong")]
