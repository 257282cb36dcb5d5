"""One sweep. The order matters: what a step integrates out is redrawn before anything conditions on it."""

import numpy as np

from ...arrays import Floats, Ints
from ...streams import Stream
from ..constants import WINDOW
from .jumps import draw_jumps
from .latent import draw_sigma, draw_states, draw_surveys, series_at_states
from .map.denominator import draw_denominator
from .map.evaluate import divided, update_residuals, whole_design
from .map.initial import draw_initial
from .map.population import draw_pool, member_prior
from .map.reallocate import reallocate
from .map.theta import draw_theta, draw_theta_singly
from .map.triangle import Triangle, weighted_rows
from .noise.allocation_counts import AllocationCounts
from .noise.categorical import draw_categorical
from .noise.collapsed import Moves
from .noise.dirichlet import bounds_of
from .noise.exchange import exchange_clusters
from .noise.precisions import draw_precisions
from .noise.reindex import reindex_atoms
from .noise.split import split_or_merge
from .noise.weights import Geometric, Weights, draw_slice, draw_weights
from .shock import draw_shock
from .stack import Stack
from .state import CAP, State, by_observation

# Each step has its own stream.
MOVES, WEIGHTS, REINDEX, SLICE, PRECISIONS, CATEGORICAL, INITIAL, REALLOCATE, THETA, DENOMINATOR, REPLICAS = range(11)
POPULATION, RECORD, STATES, SIGMA, SHOCK, JUMPS, SURVEYS = range(11, 18)

_MOST_MOVERS = 16  # series that make moves in a sweep. Each move evaluates the density of all


def sweep(stack: Stack, state: State, n: int, random: Stream) -> tuple[Weights, Floats]:
    """Sweep n updates the state. Returns what it does not keep: the weights, and ln tau of each slot."""
    if stack.table.mixture:
        weights, log_precision = _update_noise(stack, state, n, random)
    else:
        weights = Weights(
            np.zeros(stack.alpha.shape), Geometric(*np.zeros((2, len(stack.rows), len(stack.table.members))))
        )
        tops = np.zeros(stack.alpha.shape[:2], int)
        log_precision = draw_precisions(stack, state.clusters, tops, random.child(PRECISIONS)).of_slot
    precisions = [np.exp(log_precision[:, j].copy()) for j in range(len(stack.series))]
    if state.jump:  # at once, since the categorical draw has summed them out
        draw_jumps(stack, state, precisions, random.child(JUMPS))
    for j, precision in enumerate(precisions):
        _update_map(stack, state, j, weights, precision, random)
    for p, pool in enumerate(stack.pools):
        data = np.stack([_data_alone(stack, state, j, precisions[j]) for j in pool.shape.members], axis=1)
        draw_pool(pool, state, p, data, random.child(POPULATION).child(p))
    if stack.shock:
        draw_shock(stack, state, precisions, random.child(SHOCK))
    for j in range(len(state.x)):
        draw_states(stack, state, j, precisions[j], random.child(STATES).child(j))
    for j in range(len(stack.series)):
        update_residuals(series_at_states(stack, state, j), state, j)
    if stack.latent.sigma_scale.any():
        draw_sigma(stack, state, random.child(SIGMA))
    if stack.latent.shape.surveys:
        draw_surveys(stack, state, random.child(SURVEYS))
    return weights, log_precision


def _update_noise(stack: Stack, state: State, n: int, random: Stream) -> tuple[Weights, Floats]:
    everyone = range(len(stack.series))
    if not stack.paper:
        # One round of moves. The kernels make several, but here each costs as much as the rest of a sweep.
        moves = Moves(stack, state)
        turns = -(-len(everyone) // _MOST_MOVERS)
        for j in everyone[n % turns :: turns]:
            streams = random.child(MOVES).child(j)
            exchange_clusters(moves, j, streams)
            split_or_merge(moves, j, streams)
    allocated = AllocationCounts(stack, state.clusters)
    weights = draw_weights(stack, state, allocated, random.child(WEIGHTS))
    if isinstance(of_atoms := weights.of_atoms, Geometric):
        if not stack.paper:
            state.clusters = reindex_atoms(state.clusters, allocated, of_atoms, random.child(REINDEX))
        bounds = [draw_slice(stack, state, of_atoms, j, random.child(SLICE).child(j)) for j in everyone]
    else:
        bounds = [bounds_of(stack, of_atoms, weights.log_p, j) for j in everyone]
    tops = np.stack([bound.max(1) for bound in bounds], axis=1)
    if stack.paper:  # without moves nothing reaches past the window, so there it truncates the model
        state.counters[:, CAP, 1] += (tops > WINDOW).sum(1)
    precisions = draw_precisions(stack, state.clusters, np.minimum(tops, WINDOW).astype(int), random.child(PRECISIONS))
    return weights, draw_categorical(stack, state, weights, precisions, bounds, random.child(CATEGORICAL))


def _data_alone(stack: Stack, state: State, j: int, precision: Floats) -> Floats:
    """The regression of a pooled series on its observations, as rows [R, z]."""
    series, weight = series_at_states(stack, state, j), by_observation(precision, state.label[j])
    terms, rows = series.shape.terms, weighted_rows(whole_design(series, state.x0[j]), series.target, weight)
    return Triangle.of(rows, np.zeros((len(rows), max(terms - rows.shape[1], 0), terms + 1))).cells


def _update_map(stack: Stack, state: State, j: int, weights: Weights, precision: Floats, random: Stream) -> None:
    """Steps 6 to 8. The theta of a pooled series waits for step 9."""
    series, theta, p = series_at_states(stack, state, j), state.theta[j], stack.pool_of.get(j)
    prior_rows = series.prior_rows if p is None else member_prior(stack.pools[p], state, p)
    holds_theta = stack.paper or (p is not None and stack.pools[p].shape.is_tied)
    reallocates = series.influential.size > 0 and not holds_theta
    terms, log_weight = series.shape.terms, weights.of_slots(stack, state.clusters, j)

    def regression(columns: Floats, rows: Ints | slice = slice(None)) -> Triangle:
        count = columns.shape[1]
        weight = by_observation(precision[rows], state.label[j][rows, :count])
        return Triangle.of_regression(columns[rows], series.target[rows, :count], weight, prior_rows[rows])

    if series.shape.lag:
        body = None if holds_theta else regression(divided(series, series.design, theta)[..., :terms])
        draw_initial(stack, state, j, log_weight, precision, body, random.child(INITIAL).child(j))
    if p is not None and not reallocates:
        return
    columns = divided(series, whole_design(series, state.x0[j]), theta)[..., :terms]
    factor = regression(columns)
    if reallocates:
        moved = reallocate(series, state, j, log_weight, precision, columns, factor, random.child(REALLOCATE).child(j))
        if moved.size:
            factor.cells[moved] = regression(columns, moved).cells
    if p is not None:
        return
    streams = random.child(THETA).child(j)
    drawn = (
        draw_theta_singly(factor, theta[:, :terms], series.direction, streams)
        if stack.paper
        else draw_theta(factor, streams)
    )
    state.theta[j] = np.hstack([drawn, theta[:, terms:]])
    if series.shape.rational:
        draw_denominator(
            series, state, j, by_observation(precision, state.label[j]), random.child(DENOMINATOR).child(j)
        )
