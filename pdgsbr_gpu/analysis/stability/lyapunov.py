"""The largest Lyapunov exponent: how fast the maps' Jacobians, along the observed states, stretch a small change."""

import numpy as np

from ...arrays import Floats, Ints
from .system import System

_WARM_UP = 20  # steps, in which the change turns to the direction that grows fastest
_STEPS_AT_ONCE = 256


def shared_steps(system: System) -> list[Ints]:
    """For each member, its positions at the times at which every member has a transition."""
    first = system.designs[0]
    offsets = [first.series.position_of_first(design.series) for design in system.designs]
    times = first.positions
    for design, offset in zip(system.designs, offsets, strict=True):
        times = np.intersect1d(times, design.positions + offset)
    return [times - offset for offset in offsets]


def lyapunov(system: System, theta_scaled: list[Floats]) -> Floats:
    """(draw), for each step of time. A gap is passed over: the change keeps its direction, and no time is counted."""
    positions, draws = shared_steps(system), theta_scaled[0].shape[1]
    if not len(positions[0]):
        return np.full(draws, np.nan)
    # Of no special direction.
    change = [[np.full(draws, np.cos(1.0 + i + 2 * l)) for l in range(depth)] for i, depth in enumerate(system.depths)]
    _follow(system, theta_scaled, [own[:_WARM_UP] for own in positions], change)
    pieces = [
        [own[first : first + _STEPS_AT_ONCE] for own in positions]
        for first in range(0, len(positions[0]), _STEPS_AT_ONCE)
    ]
    return np.sum([_follow(system, theta_scaled, piece, change) for piece in pieces], axis=0) / len(positions[0])


def _follow(system: System, theta_scaled: list[Floats], positions: list[Ints], change: list[list[Floats]]) -> Floats:
    """Carries `change`, which is (member)(lag)(draw), along these steps. Returns the logarithm of its growth."""
    slopes = [
        system.slopes(i, theta[:, None], [values[:, None] for values in design.lagged(own)])
        for i, (design, theta, own) in enumerate(zip(system.designs, theta_scaled, positions, strict=True))
    ]
    growth = np.zeros(len(change[0][0]))
    for t in range(len(positions[0])):
        newest = [
            sum((slope[t] * change[other][lag - 1] for (other, lag), slope in own.items()), np.zeros(len(growth)))
            for own in slopes
        ]
        moved = [[value, *history[:-1]] for value, history in zip(newest, change, strict=True)]
        size = np.sqrt(sum(value**2 for history in moved for value in history))
        with np.errstate(divide="ignore"):
            growth += np.log(size)
        change[:] = [[value / np.where(size > 0, size, 1) for value in history] for history in moved]
    return growth
