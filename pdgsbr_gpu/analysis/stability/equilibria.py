"""The states within the data's range that a system's maps leave as they are, and how they answer a small change."""

from collections.abc import Iterable

import numpy as np

from ...arrays import Bools, Floats, Ints
from .system import System

_STARTS, _ITERATIONS = 9, 25
_SETTLED, _SAME = 1e-8, 1e-4  # in spreads
_OVERSHOOT = 0.2  # of the height of a push's echo: how far it must swing to the other side, to be a cycle
_LONGEST_ECHO = 256  # steps
_JACOBIAN_CELLS = 2**22  # at once


def equilibria(system: System, theta_scaled: list[Floats]) -> Floats:
    """(draw, start, member): where Newton's method ends from each start. NaN if nowhere, outside, or as before."""
    draws, (low, high) = theta_scaled[0].shape[1], np.transpose([design.range for design in system.designs])
    starts = _starts(system)
    state, draw = np.tile(starts, (draws, 1)), np.repeat(np.arange(draws), len(starts))
    found, active = np.full(state.shape, np.nan), np.arange(len(state))
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            step = _newton_step(system, (theta[:, draw[active]] for theta in theta_scaled), state[active])
            state[active] += np.clip(step, -1, 1) * system.spreads
            settled = (abs(step) < _SETTLED).all(1)
            found[active[settled]] = state[active[settled]]
            is_near = ((state[active] > 2 * low - high) & (state[active] < 2 * high - low)).all(1)
            if not (active := active[~settled & is_near]).size:
                break
    found[~((found >= low) & (found <= high)).all(1)] = np.nan
    return _without_repeats(found.reshape(draws, len(starts), -1), system.spreads)


def _without_repeats(found: Floats, spreads: Floats) -> Floats:
    for later in range(1, found.shape[1]):
        repeats = (abs(found[:, :later] - found[:, later, None]) / spreads).max(2) < _SAME
        found[repeats.any(1), later] = np.nan
    return found


def _starts(system: System) -> Floats:
    """(start, member): evenly across the ranges, together; and for several members, also in other combinations."""
    low, high = np.transpose([design.range for design in system.designs])
    shares = np.linspace(0, 1, _STARTS)[:, None] * np.ones(len(low))
    if len(low) > 1:
        shares = np.vstack([shares[::2], np.random.default_rng(0).uniform(size=(_STARTS, len(low)))])
    return low + shares * (high - low)


def _arguments(system: System, i: int, state: Floats) -> list[Floats]:
    """Of member i's map, where `state` (point, member) has always held. What drives it is held at its mean."""
    links, means = system.links[i], system.means[i]
    return [state[:, links[slot][0]] if slot in links else np.full(len(state), mean) for slot, mean in enumerate(means)]


def _newton_step(system: System, theta_scaled: Iterable[Floats], state: Floats) -> Floats:
    """(point, member), in spreads. NaN where there is none."""
    points, members = state.shape
    excess, slopes = np.empty((points, members)), np.tile(-np.eye(members), (points, 1, 1))
    for i, (design, theta) in enumerate(zip(system.designs, theta_scaled, strict=True)):
        arguments = _arguments(system, i, state)
        excess[:, i] = (system.next_value(i, theta, arguments) - state[:, i]) / design.spread
        for (other, _), slope in system.slopes(i, theta, arguments).items():
            slopes[:, i, other] += slope
    step, solvable = (
        np.full(state.shape, np.nan),
        abs(np.linalg.det(np.nan_to_num(slopes, posinf=0, neginf=0))) > 1e-300,
    )
    solvable &= np.isfinite(slopes).all((1, 2))
    step[solvable] = -np.linalg.solve(slopes[solvable], excess[solvable, :, None])[..., 0]
    return step


def responses(system: System, theta_scaled: list[Floats], found: Floats) -> tuple[Floats, Floats]:
    """At each equilibrium: the modulus of the leading eigenvalue, (draw, point); and the period, (draw, point, member).

    Any map of several lags has complex eigenvalues, however little it remembers. So a stable equilibrium has a period
    only for a member that overshoots it after a push.
    """
    modulus, period = np.full(found.shape[:2], np.nan), np.full(found.shape, np.nan)
    draws, points = np.nonzero(~np.isnan(found[..., 0]))
    at_once = max(_JACOBIAN_CELLS // sum(system.depths) ** 2, 1)
    for first in range(0, len(draws), at_once):
        at = draws[first : first + at_once], points[first : first + at_once]
        jacobian = _jacobian(system, [theta[:, at[0]] for theta in theta_scaled], found[at])
        values = np.linalg.eigvals(jacobian)
        leading = values[np.arange(len(values)), abs(values).argmax(1)]
        swings, is_stable = np.ones(found[at].shape, bool), abs(leading) < 1
        swings[is_stable] = _overshoots(system, jacobian[is_stable])
        with np.errstate(divide="ignore"):
            modulus[at], period[at] = (
                abs(leading),
                np.where(swings, 2 * np.pi / abs(np.angle(leading))[:, None], np.inf),
            )
    return modulus, period


def _jacobian(system: System, theta_scaled: list[Floats], state: Floats) -> Floats:
    first = np.cumsum([0, *system.depths])
    jacobian = np.tile(np.eye(first[-1], k=-1), (len(state), 1, 1))  # each value becomes the next older one
    jacobian[:, first[:-1]] = 0
    for i, theta in enumerate(theta_scaled):
        for (other, lag), slope in system.slopes(i, theta, _arguments(system, i, state)).items():
            jacobian[:, first[i], first[other] + lag - 1] = slope
    return jacobian


def _overshoots(system: System, jacobian: Floats) -> Bools:
    """(point, member), within as many steps as the data have."""
    newest, members = np.cumsum([0, *system.depths])[:-1], np.arange(len(system.members))
    echo = np.tile(np.eye(jacobian.shape[1])[:, newest], (len(jacobian), 1, 1))  # of a push to each member
    lowest, highest = np.zeros((len(jacobian), len(members))), np.ones((len(jacobian), len(members)))
    alive = np.arange(len(jacobian))
    for _ in range(min(len(system.steps[0]), _LONGEST_ECHO)):
        echo = jacobian @ echo
        own = echo[:, newest, members]
        lowest[alive], highest[alive] = np.minimum(lowest[alive], own), np.maximum(highest[alive], own)
        is_open = (lowest[alive] >= -_OVERSHOOT * highest[alive]) & (abs(echo).max(1) > _OVERSHOOT / 10)
        if not (goes_on := is_open.any(1)).all():
            alive, echo, jacobian = alive[goes_on], echo[goes_on], jacobian[goes_on]
        if not alive.size:
            break
    return lowest < -_OVERSHOOT * highest


def aligned(found: Floats, spreads: Floats) -> Ints:
    """(draw, point): an order of each draw's equilibria in which a point is the same one in all the draws.

    The usual ones come first, from the lowest up: those of the draws that have the most common number. A draw that
    lacks one has -1 there.
    """
    counts, rising = (~np.isnan(found[..., 0])).sum(1), np.argsort(found[..., 0], axis=1)
    if not counts.any():
        return np.full((len(found), 1), -1)
    usual, draws = int(np.bincount(counts[counts > 0]).argmax()), np.arange(len(found))
    ordered = np.take_along_axis(found, rising[..., None], axis=1)
    typical = np.median(ordered[counts == usual, :usual], axis=0)
    distance = np.nan_to_num(
        (((ordered[:, :, None] - typical) / spreads) ** 2).sum(3), nan=np.inf
    )  # (draw, start, usual)
    order, is_left = np.full((len(found), usual + found.shape[1]), -1), ~np.isnan(ordered[..., 0])
    for point in range(usual):
        own = np.where(is_left & (distance.argmin(2) == point), distance[..., point], np.inf)
        nearest = np.where(counts == usual, point, own.argmin(1))
        has = (counts == usual) | np.isfinite(own.min(1))
        order[has, point], is_left[draws[has], nearest[has]] = rising[draws, nearest][has], False
    order[np.nonzero(is_left)[0], usual + is_left.cumsum(1)[is_left] - 1] = rising[is_left]
    return order[:, (order >= 0).any(0)]
