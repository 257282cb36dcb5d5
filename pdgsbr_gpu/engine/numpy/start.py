"""A dispersed start: theta a few standard errors around the pilot fit, x0 anywhere near the data,
and the observations dealt at random to a few atoms of random measures."""

import numpy as np

from ...arrays import Floats
from ...streams import Stream
from ..constants import DEALT, KINDS
from .jumps import start_jumps
from .latent import series_at_states, start_states
from .map.evaluate import divided, initial_design, update_residuals
from .stack import Stack, Stacked
from .state import CAP, Clusters, State


def start(stack: Stack, random: Stream) -> State:
    slots = 3 if stack.table.mixture else 1
    link = random.child(0).spread(len(stack.series)).spread(slots).below(stack.table.width)
    clusters = Clusters(link, np.ones(link.shape).cumsum(2), np.zeros(link.shape), np.zeros(link.shape))
    state = State(clusters, [], [], [], [], [], [], np.ones(link.shape[:2]), np.zeros((len(link), CAP + 1, 2)))
    if stack.dirichlet:
        state.log_concentration = np.zeros(stack.of_weights.shape[:2])

    for j, series in enumerate(stack.series):
        shape, streams = series.shape, random.child(1 + j)
        linear = np.arange(shape.parameters) < shape.terms
        theta = series.pilot + series.jitter[:, None] * linear * streams.child(0).spread(shape.parameters).normal()
        x0 = (
            series.near_low[:, None]
            + (series.near_high - series.near_low)[:, None] * streams.child(1).spread(shape.lag).uniform()
        )
        # Flatten a denominator until x0 is clear of its poles.
        while (
            shape.rational
            and (at_pole := np.isnan(divided(series, initial_design(series, x0), theta)).any((1, 2))).any()
        ):
            theta[at_pole, shape.terms :] /= 2
        state.theta.append(theta)
        state.x0.append(x0)
        state.label.append(streams.child(2).spread(len(shape.target)).below(slots))
        state.label[j][:, DEALT:] = 0
        state.squared.append(np.empty(0))
    for p, pool in enumerate(stack.pools):
        theta = np.stack([state.theta[j] for j in pool.shape.members], axis=1)
        state.wanders.append(np.zeros(len(link), bool))
        state.population.append(theta[:, 0])
        dispersal = np.exp(random.child(1 + len(stack.series) + p).spread(2 * KINDS).normal())
        state.scale.append(_wide_scales(pool, theta) * dispersal)
        for j in pool.shape.members if pool.shape.is_tied else []:
            state.theta[j] = state.population[p]
    start_states(stack, state, random)
    start_jumps(stack, state, random.child(1 + len(stack.series) + len(stack.pools)))
    if stack.shock:
        state.shock, state.weight = np.zeros((len(link), stack.shock.shape.times)), np.ones(link.shape[:2])
        state.strength = 0.1 + 0.5 * random.uniform()
    for j in range(len(stack.series)):
        update_residuals(series_at_states(stack, state, j), state, j)
    return state


def _wide_scales(pool: Stacked, theta: Floats) -> Floats:
    """Wide enough for every member's theta (row, member, term), about the first one's."""
    departures = abs(theta - theta[:, :1]).max(1) / pool.priors[0].spread
    own = abs(theta[:, 0]) / np.where(pool.priors[0].shrinkage > 0, pool.priors[0].shrinkage, np.inf)
    sizes = [np.where(pool.shape.kind == kind, size, 0) for size in (departures, own) for kind in range(KINDS)]
    return np.max(sizes, axis=2, initial=1).T
