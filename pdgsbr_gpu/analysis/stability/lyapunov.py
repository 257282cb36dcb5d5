"""How fast the maps stretch a small change: along the observed states, and along an orbit of their own."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Bools, Floats
from ...model.paths import Need, Paths
from .system import System

_WARM_UP = 20  # steps, in which the change turns to the direction that grows fastest
_SLOPES_AT_ONCE = 2**23
_MOST_EXPONENTS = 8
# An orbit has as many steps as the data, but at least the first; and at most the second, or so many of their swings.
_LEAST_STEPS, _MOST_STEPS, _SWINGS = 100, 1000, 50
_MARGIN = 0.25  # of the data's range: an orbit further outside it has left
# How many times over a change is stretched: by one orbit before it ends, at the data's rate; and, for chaos, by all
# the orbits together, and for each that leaves the range.
_ORBIT_STRETCH, LEAST_STRETCH, _STRETCH_BEFORE_LEAVING = 100, 100, 10

Slopes = Sequence[dict[tuple[int, int], Floats]]  # for each member, by (member, lag): (draw)


class _Change:
    """Some small changes of a system's state, in each draw, which are kept at right angles.

    `growth` (change, draw) is the logarithm of how far each was stretched.
    """

    def __init__(self, system: System, draws: int, count: int = 1) -> None:
        self._first = np.cumsum([0, *system.depths])  # of each member's rows, the most recent value first
        directions = np.cos(np.outer(1.0 + np.arange(self._first[-1]), 1 + np.arange(count)) ** 2)  # none is special
        self._values = directions[..., None] * np.ones(draws)
        self.growth = np.zeros((count, draws))

    def step(self, slopes: Slopes) -> None:
        first, moved = self._first.tolist(), np.roll(self._values, 1, axis=0)
        for i, row in enumerate(slopes):
            moved[first[i]] = sum(slope * self._values[first[other] + lag - 1] for (other, lag), slope in row.items())
        for k, growth in enumerate(self.growth):
            own, later = moved[:, k], moved[:, k + 1 :]
            size = np.sqrt(np.einsum("vd,vd->d", own, own))
            with np.errstate(divide="ignore"):
                growth += np.log(size)
            own /= np.where(size > 0, size, 1)
            later -= own[:, None] * np.einsum("vd,vkd->kd", own, later)
        self._values = moved


def spectrum(system: System, theta_scaled: list[Floats]) -> Floats:
    """(draw, exponent), for each step of time, from the largest down.

    A gap is passed over: the changes keep their directions, and no time is counted.
    """
    steps, draws, count = len(system.steps[0]), theta_scaled[0].shape[1], min(sum(system.depths), _MOST_EXPONENTS)
    if not steps:
        return np.full((draws, count), np.nan)
    change = _Change(system, draws, count)
    _follow_the_data(system, theta_scaled, min(max(_WARM_UP, int(system.swing) * system.comes_back), steps), change)
    change.growth[:] = 0
    _follow_the_data(system, theta_scaled, steps, change)
    return -np.sort(-change.growth.T / steps)


def kaplan_yorke(exponents: Floats) -> Floats:
    """(draw): the dimension in which volumes neither grow nor shrink. NaN if they grow in all that are known."""
    sums, draws = np.column_stack([np.zeros(len(exponents)), exponents]).cumsum(1), np.arange(len(exponents))
    whole = (sums[:, 1:] < 0).argmax(1)
    with np.errstate(all="ignore"):
        return np.where(sums[:, -1] < 0, whole - sums[draws, whole] / exponents[draws, whole], np.nan)


def _follow_the_data(system: System, theta_scaled: list[Floats], steps: int, change: _Change) -> None:
    draws = theta_scaled[0].shape[1]
    at_once = max(_SLOPES_AT_ONCE // (draws * max(sum(len(one.map.terms) for one in system.designs), 64)), 1)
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
    for step in range(int(np.clip(steps, _LEAST_STEPS, max(_MOST_STEPS, _SWINGS * system.swing)))):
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
    return change.growth[0] > np.maximum(np.log(LEAST_STRETCH), escapes * np.log(_STRETCH_BEFORE_LEAVING))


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
