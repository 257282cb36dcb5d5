"""Step 9: the coefficients of a pool, and its scales, given each observation's precision.

The population's coefficients are drawn with the members' integrated out, and then each member's. Arrays of the
members are (row, member, ...), and a regression is held as rows [R, z]: its likelihood is exp(-|R theta - z|^2 / 2).
"""

import numpy as np
from scipy.special import expit

from ....arrays import Bools, Floats, triangle_of
from ....streams import Stream
from ...constants import KINDS
from ..stack import Stacked
from ..state import State, choose
from .theta import draw_theta
from .triangle import Triangle


def with_prior(pool: Stacked, wanders: Bools) -> Stacked:
    """With the fields of the prior that holds in each row."""
    first, last = pool.priors[0], pool.priors[-1]
    names = "spread", "shrinkage", "prior_rows"
    return pool.but(**{name: choose(wanders, getattr(last, name), getattr(first, name)) for name in names})


def spread_of(pool: Stacked, scale: Floats) -> Floats:
    """(row, term): the sd of a member's coefficients about the population's."""
    return pool.spread * scale[:, pool.shape.kind]


def _normal_rows(mean: Floats, precision_root: Floats) -> Floats:
    identity = np.broadcast_to(np.eye(mean.shape[1]), (*mean.shape, mean.shape[1]))
    return np.concatenate([identity, mean[..., None]], axis=2) * precision_root[..., None]


def _population_prior(pool: Stacked, scale: Floats) -> Floats:
    root = np.where(pool.shrinkage > 0, 1 / (pool.shrinkage * scale[:, KINDS + pool.shape.kind]), 0)
    return np.hstack([pool.prior_rows, _normal_rows(np.zeros(root.shape), root)])


def member_prior(pool: Stacked, state: State, p: int) -> Floats:
    """The rows of one member's prior, given the rest of its pool."""
    pool = with_prior(pool, state.wanders[p])
    if pool.shape.is_partial:
        return _normal_rows(state.population[p], 1 / spread_of(pool, state.scale[p]))
    return _population_prior(pool, state.scale[p])


def _log_evidence(pool: Stacked, scale: Floats, data: Floats) -> Floats:
    """(row): of the members' `data`, with all the coefficients integrated out."""
    rows, members, terms, _ = data.shape
    total, prior = np.zeros(rows), _population_prior(pool, scale)
    if pool.shape.is_partial:
        joint = _joined(data, spread_of(pool, scale))
        total -= np.log(abs(joint.diagonal(axis1=2, axis2=3)[..., :terms])).sum((1, 2))
        total -= members * np.log(spread_of(pool, scale)).sum(1)
        data = joint[:, :, terms:, terms:]
    mean = Triangle.of(prior).solve(Triangle.of(prior).pull)
    data, prior = data.reshape(rows, -1, terms + 1).copy(), prior.copy()
    for own in (data, prior):  # about the prior's mean, whose rows would otherwise swamp the misfit
        own[..., -1] -= (own[..., :-1] @ mean[..., None])[..., 0]
    posterior = Triangle.of(prior, data)
    return total + Triangle.of(prior).log_root() - posterior.log_root() - posterior.misfit / 2


def draw_pool(pool: Stacked, state: State, p: int, data: Floats, random: Stream) -> None:
    """`data` holds each member's regression on its observations alone."""
    (rows, members, terms, _), scale = data.shape, state.scale[p].copy()
    if len(pool.priors) > 1:
        returning, wandering = (
            _log_evidence(with_prior(pool, np.full(rows, one)), scale, data) for one in (False, True)
        )
        state.wanders[p] = random.child(3 + KINDS).uniform() < expit(wandering - returning + pool.priors[1].log_weight)
    pool = with_prior(pool, state.wanders[p])
    spread = spread_of(pool, scale)
    joint = _joined(data, spread) if pool.shape.is_partial else data
    likelihood = joint[:, :, -terms:, -terms - 1 :].reshape(rows, -1, terms + 1)
    mean = draw_theta(Triangle.of(_population_prior(pool, scale), likelihood), random.child(0))
    for kind in range(KINDS):
        sd, own = np.where(pool.shape.kind == kind, pool.shrinkage, 0), mean[:, None]
        streams = random.child(1).child(kind)
        scale[:, KINDS + kind], change = interweave(scale[:, KINDS + kind], own, own, sd, likelihood[:, None], streams)
        mean = mean + change[:, 0]

    theta, leaning = np.repeat(mean[:, None], members, axis=1), np.ones((rows, members))
    if pool.shape.is_partial:
        departures, leaning = _draw_departures(joint[:, :, :terms], mean, random.child(2)), _leaning(data, spread)
        theta += departures
        for kind in range(KINDS):
            sd = np.where(pool.shape.kind == kind, pool.spread, 0)
            scale[:, kind], change = interweave(scale[:, kind], departures, theta, sd, data, random.child(3 + kind))
            theta += change
    state.population[p], state.scale[p], state.leaning[:, pool.shape.members] = mean, scale, leaning
    for i, j in enumerate(pool.shape.members):
        state.theta[j] = theta[:, i]


def _joined(data: Floats, spread: Floats) -> Floats:
    """The regression on a member's departures from the population, and then on the population's coefficients."""
    terms = data.shape[2]
    stacked = np.zeros((*data.shape[:2], 2 * terms, 2 * terms + 1))
    stacked[:, :, np.arange(terms), np.arange(terms)] = 1 / spread[:, None]
    stacked[:, :, terms:, :terms], stacked[:, :, terms:, terms:] = data[..., :terms], data
    return triangle_of(stacked)


def _draw_departures(joint: Floats, mean: Floats, random: Stream) -> Floats:
    _, members, terms, _ = joint.shape
    pull = joint[..., -1:] - joint[..., terms:-1] @ mean[:, None, :, None]
    normals = random.spread(members).spread(terms).normal()[..., None]
    return np.asarray(np.linalg.solve(joint[..., :terms], pull + normals)[..., 0], float)


def _leaning(data: Floats, spread: Floats) -> Floats:
    """See kernels/map/pool/members.h."""
    whitened = data[..., :-1] * spread[:, None, None]
    information = np.maximum(np.linalg.eigvalsh(whitened.swapaxes(2, 3) @ whitened), 1e-300)
    return np.asarray((information / (1 + information)).sum(2) / information.sum(2), float)


def interweave(
    scale: Floats, departures: Floats, theta: Floats, sd: Floats, regression: Floats, random: Stream
) -> tuple[Floats, Floats]:
    """The new scale, and the change in theta (row, member, term).

    Theta's `departures` are N(0, (scale sd)^2) in the terms whose `sd` (row, term) is not 0.
    """
    is_scaled = sd[:, None] > 0
    part = np.where(is_scaled, departures, 0)
    if not is_scaled.any():
        return scale, part
    count, squares = is_scaled.sum((1, 2)) * part.shape[1], np.where(is_scaled, part / sd[:, None], 0) ** 2
    mixing = -np.log(random.uniform()) / (1 + scale**-2)
    scale = np.sqrt((mixing + squares.sum((1, 2)) / 2) / np.exp(random.log_gamma((count + 1) / 2)))

    along = regression[..., :-1] @ part[..., None]
    rest = regression[..., -1:] - regression[..., :-1] @ (theta - part)[..., None]
    prior = -2 * np.log(random.uniform()) * scale**2 / (1 + scale**2)
    precision = _total(along**2) + prior
    stretch = _total(along * rest) / precision + random.normal() / np.sqrt(precision)
    return scale * abs(stretch), (stretch[:, None, None] - 1) * part


def _total(values: Floats) -> Floats:
    return values.reshape(len(values), -1).sum(1)
