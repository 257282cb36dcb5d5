"""How fast the maps stretch a small change: along the observed states, and along an orbit of their own."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Bools, Floats
from .system import System

_WARM_UP = 20  # steps, in which the change turns to the direction that grows fastest
_SLOPES_AT_ONCE = 2**23
_ORBIT_STEPS = 100, 1000  # the least and the most. Between them, as many as the data have
_MARGIN = 0.25  # of the data's range: an orbit further outside it has left
_STRETCH = 100  # times over, which no orbit can bear within the range unless it is folded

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
                for link, slope in system.slopes(i, theta, list(own[:, piece, None])).items()
            }
            for i, (theta, own) in enumerate(zip(theta_scaled, system.arguments, strict=True))
        ]
        for t in range(shape[0]):
            change.step([{link: slope[t] for link, slope in own.items()} for own in slopes])


def stretches_and_folds(system: System, theta_scaled: list[Floats]) -> Bools:
    """(draw): whether the maps, without their noise, go on stretching a small change while they keep to the range.

    The orbit starts from the first observed state, and what drives the system takes its observed values. An orbit
    that leaves the range starts again from the data, and each of its stays has to stretch as much.
    """
    steps, draws = len(system.steps[0]), theta_scaled[0].shape[1]
    low, high = np.transpose([design.range for design in system.designs])
    low, high = (low - _MARGIN * (high - low))[:, None], (high + _MARGIN * (high - low))[:, None]
    change, stays, has_left = _Change(system, draws), np.zeros(draws), np.ones(draws, bool)
    history = np.zeros((max(system.depths), len(system.members), draws))  # the most recent first
    for step in range(int(np.clip(steps, *_ORBIT_STEPS))):
        observed, stays = [own[:, step % steps] for own in system.arguments], stays + has_left
        for links, own in zip(system.links, observed, strict=True) if has_left.any() else []:
            for slot, (other, lag) in links.items():
                history[lag - 1, other, has_left] = own[slot]
        arguments = [
            [
                history[links[slot][1] - 1, links[slot][0]] if slot in links else np.full(draws, value)
                for slot, value in enumerate(own)
            ]
            for links, own in zip(system.links, observed, strict=True)
        ]
        with np.errstate(all="ignore"):
            change.step(
                [
                    system.slopes(i, theta, own)
                    for i, (theta, own) in enumerate(zip(theta_scaled, arguments, strict=True))
                ]
            )
            newest = np.array(
                [
                    system.next_value(i, theta, own)
                    for i, (theta, own) in enumerate(zip(theta_scaled, arguments, strict=True))
                ]
            )
        has_left = ~((low <= newest) & (newest <= high)).all(0)
        history = np.concatenate([newest[None], history[:-1]])
    return change.growth > stays * np.log(_STRETCH)
