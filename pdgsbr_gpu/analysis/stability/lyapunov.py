"""How fast the maps stretch a small change: along the observed states, and along an orbit of their own."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Bools, Floats
from ...model.paths import Need, Paths
from .system import System

_WARM_UP = 20  # steps, in which the change turns to the direction that grows fastest
_SLOPES_AT_ONCE = 2**23
_ORBIT_STEPS = 100, 1000  # the least and the most. Between them, as many as the data have
_MARGIN = 0.25  # of the data's range: an orbit further outside it has left
# How many times over a change is stretched: by one orbit before it ends, at the data's rate; and, for chaos, by all
# the orbits together, and for each that leaves the range.
_ORBIT_STRETCH, _LEAST_STRETCH, _STRETCH_BEFORE_LEAVING = 1e4, 100, 10

Slopes = Sequence[dict[tuple[int, int], Floats]]  # for each member, by (member, lag): (draw)


class _Change:
    """A small change of a system's state, in each draw. `growth` is the logarithm of how far it was stretched."""

    def __init__(self, system: System, draws: int) -> None:
        self._first = np.cumsum([0, *system.depths])  # of each member's rows, the most recent value first
        self._values = np.cos(1.0 + np.arange(self._first[-1]))[:, None] * np.ones(draws)  # of no special direction
        self.growth = np.zeros(draws)

    def step(self, slopes: Slopes) -> None:
        first, moved = self._first.tolist(), np.roll(self._values, 1, axis=0)
        for i, own in enumerate(slopes):
            moved[first[i]] = sum(slope * self._values[first[other] + lag - 1] for (other, lag), slope in own.items())
        size = np.sqrt((moved**2).sum(0))
        with np.errstate(divide="ignore"):
            self.growth += np.log(size)
        self._values = moved / np.where(size > 0, size, 1)


def lyapunov(system: System, theta_scaled: list[Floats]) -> Floats:
    """(draw), for each step of time. A gap is passed over: the change keeps its direction, and no time is counted."""
    steps, draws = len(system.steps[0]), theta_scaled[0].shape[1]
    if not steps:
        return np.full(draws, np.nan)
    change = _Change(system, draws)
    _follow_the_data(system, theta_scaled, min(_WARM_UP, steps), change)
    change.growth[:] = 0
    _follow_the_data(system, theta_scaled, steps, change)
    return change.growth / steps


def _follow_the_data(system: System, theta_scaled: list[Floats], steps: int, change: _Change) -> None:
    draws = theta_scaled[0].shape[1]
    at_once = max(_SLOPES_AT_ONCE // (draws * max(sum(map(len, system.links)), 64)), 1)
    for first in range(0, steps, at_once):
        piece = slice(first, min(first + at_once, steps))
        shape = piece.stop - first, draws
        slopes = [
            {
                link: np.broadcast_to(slope, shape)
                for link, slope in system.slopes(i, theta, list(own[:, piece])).items()
            }
            for i, (theta, own) in enumerate(zip(theta_scaled, system.arguments, strict=True))
        ]
        for t in range(shape[0]):
            change.step([{link: slope[t] for link, slope in own.items()} for own in slopes])


def stretches_and_folds(system: System, theta_scaled: list[Floats], exponent: Floats) -> Bools:
    """(draw): whether the maps, without their noise, go on stretching a small change while they keep to the range.

    Orbits start from observed states, and what drives the system takes its observed values. Each ends if it leaves the
    range, or once the `exponent` of the data would have stretched a change far. Much longer ones would fall into
    windows of periodicity, which are dense among chaotic maps, and which no noisy system keeps to.
    """
    steps, draws, members = len(system.steps[0]), len(exponent), range(len(system.members))
    low, high = system.ranges
    low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
    change, history, slopes = _Change(system, draws), _Orbits(system, draws), []

    def next_value(i: int, _: int, arguments: list[Floats]) -> Floats:
        slopes.append(system.slopes(i, theta_scaled[i], arguments))
        return system.next_value(i, theta_scaled[i], arguments)

    orbits, depth = Paths(history, next_value), max(system.depths)
    escapes, expected, has_ended = np.zeros(draws), np.zeros(draws), np.ones(draws, bool)
    for step in range(int(np.clip(steps, *_ORBIT_STEPS))):
        for i, links in enumerate(system.links):  # an orbit that has ended starts again from the observed state
            for slot, (other, lag) in links.items():
                earlier = orbits.at((other, step - lag))
                assert earlier is not None
                orbits.found[other, step - lag] = np.where(has_ended, history.observed(i, step)[slot], earlier)
        with np.errstate(all="ignore"):
            newest = np.array([orbits.at((i, step)) for i in members])
            change.step(slopes)
        slopes.clear()
        orbits.found = {cell: value for cell, value in orbits.found.items() if cell[1] > step - depth}
        has_left, expected = ~((low <= newest) & (newest <= high)).all(0), np.where(has_ended, 0, expected) + exponent
        escapes, has_ended = escapes + has_left, has_left | (expected >= np.log(_ORBIT_STRETCH))
    return change.growth > np.maximum(np.log(_LEAST_STRETCH), escapes * np.log(_STRETCH_BEFORE_LEAVING))


class _Orbits:
    """The history of a system's own orbits. What drives it takes its observed values, over and over."""

    def __init__(self, system: System, draws: int) -> None:
        self._system, self._draws = system, draws

    def observed(self, i: int, step: int) -> Floats:
        """(slot, draw): the arguments of member i's map."""
        own = self._system.arguments[i]
        return np.broadcast_to(own[:, step % own.shape[1]], (len(own), self._draws))

    def is_stepped(self, j: int, position: int) -> bool:
        return position >= 0

    def needs(self, j: int, position: int) -> list[Need]:
        cells = {slot: (other, position - lag) for slot, (other, lag) in self._system.links[j].items()}
        return [cells.get(slot, value) for slot, value in enumerate(self.observed(j, position))]

    def given(self, j: int, position: int) -> Floats:
        return np.zeros(self._draws)
