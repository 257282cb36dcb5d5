"""The states within the data's range that a system's maps leave as they are, and how they answer a small change."""

import numpy as np

from ...arrays import Array, Floats, Ints
from .system import System

_STARTS, _ITERATIONS = 9, 25
_SETTLED, _SAME = 1e-8, 1e-4  # in spreads


def equilibria(system: System, theta_scaled: list[Floats]) -> Floats:
    """(draw, start, member): where Newton's method ends from each start. NaN if nowhere, outside, or as before."""
    draws, (low, high) = theta_scaled[0].shape[1], np.transpose([design.range for design in system.designs])
    starts = _starts(system)
    state, draw = np.tile(starts, (draws, 1)), np.repeat(np.arange(draws), len(starts))
    found, active = np.full(state.shape, np.nan), np.arange(len(state))
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            step = _newton_step(system, [theta[:, draw[active]] for theta in theta_scaled], state[active])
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


def _newton_step(system: System, theta_scaled: list[Floats], state: Floats) -> Floats:
    """(point, member), in spreads. NaN where there is none."""
    points, members = state.shape
    excess, slopes = np.empty((points, members)), np.tile(-np.eye(members), (points, 1, 1))
    for i, (design, theta) in enumerate(zip(system.designs, theta_scaled, strict=True)):
        arguments = _arguments(system, i, state)
        excess[:, i] = (design.map.evaluate(theta, arguments, design.scaling.unclipped()) - state[:, i]) / design.spread
        for (other, _), slope in system.slopes(i, theta, arguments).items():
            slopes[:, i, other] += slope
    step, solvable = (
        np.full(state.shape, np.nan),
        abs(np.linalg.det(np.nan_to_num(slopes, posinf=0, neginf=0))) > 1e-300,
    )
    solvable &= np.isfinite(slopes).all((1, 2))
    step[solvable] = -np.linalg.solve(slopes[solvable], excess[solvable, :, None])[..., 0]
    return step


def leading_eigenvalues(system: System, theta_scaled: list[Floats], found: Floats) -> Array:
    """(draw, point), complex: of the Jacobian at each equilibrium, the one of the largest modulus."""
    exists = ~np.isnan(found[..., 0])
    draw, state, first = np.nonzero(exists)[0], found[exists], np.cumsum([0, *system.depths])
    leading = np.full(exists.shape, np.nan, complex)
    if not len(state):
        return leading
    jacobian = np.tile(np.eye(first[-1], k=-1), (len(state), 1, 1))  # each value becomes the next older one
    jacobian[:, first[:-1]] = 0
    for i, theta in enumerate(theta_scaled):
        for (other, lag), slope in system.slopes(i, theta[:, draw], _arguments(system, i, state)).items():
            jacobian[:, first[i], first[other] + lag - 1] = slope
    values = np.linalg.eigvals(jacobian)
    leading[exists] = values[np.arange(len(values)), abs(values).argmax(1)]
    return leading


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
