"""Step 5: each observation's measure and atom. For atoms k up to its slice bound N,

    P(measure, k)  is proportional to  p lambda^2 (1 - lambda)^(N - 1) sqrt(tau) exp(-tau r^2 / 2).

Dirichlet weights have no slice: the factor in lambda is the atom's weight, and all observations have one bound.

The draw is confined to the open atoms: those in the window whose tau is in range. Observations
elsewhere stay. Which atoms are open does not depend on the allocations, so this is still Gibbs.
"""

from typing import NamedTuple

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....streams import Stream
from ...constants import HIGHEST_LOG_PRECISION, LOWEST_LOG_PRECISION, WINDOW
from ..jumps import law_of, log_densities
from ..stack import Stack
from ..state import Clusters, State, add_up, by_observation
from .precisions import Precisions
from .weights import Geometric, Weights


class Atoms(NamedTuple):
    """Some atoms for each row of one series. Arrays are (row, atom)."""

    link: Ints
    atom: Floats
    log_precision: Floats

    def is_open(self) -> Bools:
        in_range = (self.log_precision > LOWEST_LOG_PRECISION) & (self.log_precision < HIGHEST_LOG_PRECISION)
        return (self.atom <= WINDOW) & in_range


def _candidates(stack: Stack, window: Floats, j: int) -> Atoms:
    """The open atoms, in order of index. Rows with fewer end in closed ones."""
    log_precision = window[:, stack.table.measure[j]].transpose(0, 2, 1).reshape(len(window), -1)
    k, link = np.divmod(np.arange(log_precision.shape[1]), stack.table.width)
    is_open = Atoms(link, k + 1.0, log_precision).is_open()
    first = np.argsort(~is_open, axis=1, kind="stable")[:, : max(is_open.sum(1).max(), 1)]
    return Atoms(link[first], k[first] + 1.0, by_observation(log_precision, first))


def _misfit(stack: Stack, state: State, j: int, rows: Ints, half_precision: Floats) -> Floats:
    """(row, observation): tau r^2 / 2, or what takes its place once the jumps are summed out."""
    if not state.jump:
        return half_precision * state.squared[j][rows]
    chance, mean = law_of(stack, state, j)
    either = log_densities((state.residual[j] + state.jump[j])[rows], 2 * half_precision, chance[rows], mean[rows])
    return half_precision * stack.series[j].rounding[rows] - np.logaddexp(*either)


def _choose(
    stack: Stack, state: State, weights: Weights, j: int, candidates: Atoms, bound: Floats, random: Stream
) -> Ints:
    """Each observation's candidate: find the largest weight, add the weights up, and walk to a uniform share."""
    # With the rows in this order, those that have a c-th candidate are the first few.
    number = candidates.is_open().sum(1)
    rows = np.argsort(-number)
    link, atom, log_precision = candidates.link[rows], candidates.atom[rows], candidates.log_precision[rows]
    at, bound = (rows[:, None], stack.table.measure[j, link]), bound[rows]
    level, half_precision = weights.log_p[rows[:, None], j, link] + log_precision / 2, np.exp(log_precision) / 2
    if isinstance(of_atoms := weights.of_atoms, Geometric):
        decay = of_atoms.log_rest[at]
        level += 2 * of_atoms.log_lam[at] - decay
    else:
        decay = np.zeros(level.shape)
        level += of_atoms.log_weight(*at, atom)

    top, log_weights = np.full(bound.shape, -np.inf), []
    for c in range(number.max()):
        some = slice((number > c).sum())
        misfit = _misfit(stack, state, j, rows[some], half_precision[some, c, None])
        own = level[some, c, None] + decay[some, c, None] * bound[some] - misfit
        log_weights.append(np.where(atom[some, c, None] <= bound[some], own, -np.inf))
        np.maximum(top[some], log_weights[-1], out=top[some])
    mass, running = np.zeros(bound.shape), []
    for own in log_weights:
        # An exponential that underflows is slow, and exp(-100) is beyond any uniform's reach.
        mass[: len(own)] += np.exp(np.maximum(own - top[: len(own)], -100))
        running.append(mass[: len(own)].copy())
    share, choice = mass * random[rows].uniforms(bound.shape[1]), np.zeros(bound.shape, np.int16)
    for so_far in running:
        choice[: len(so_far)] += so_far < share[: len(so_far)]
    return choice[np.argsort(rows)].astype(int)


def draw_categorical(
    stack: Stack, state: State, weights: Weights, precisions: Precisions, bounds: list[Floats], random: Stream
) -> Floats:
    """Rebuilds the clusters, whose totals wait for the new residuals. Returns ln tau of each slot."""
    occupied = []
    for j, bound in enumerate(bounds):
        candidates = _candidates(stack, precisions.in_window, j)
        choice = _choose(stack, state, weights, j, candidates, bound, random.child(j))
        old = Atoms(state.clusters.link[:, j], state.clusters.atom[:, j], precisions.of_slot[:, j])
        if not (is_open := old.is_open() & (old.atom <= bound.max(1, keepdims=True))).all():
            label = state.label[j]
            choice = np.where(by_observation(is_open, label), choice, candidates.link.shape[1] + label)
        atoms = Atoms(*(np.hstack(both) for both in zip(candidates, old, strict=True)))
        used = add_up(choice, atoms.link.shape[1]) > 0
        state.label[j] = by_observation(used.cumsum(1) - 1, choice)
        occupied.append((used, atoms))

    shape = len(stack.rows), len(bounds), max(used.sum(1).max() for used, _ in occupied)
    state.clusters, log_precision = Clusters(np.zeros(shape, int), *np.zeros((3, *shape))), np.zeros(shape)
    for j, (used, atoms) in enumerate(occupied):
        at = np.nonzero(used)[0], j, used.cumsum(1)[used] - 1
        state.clusters.link[at], state.clusters.atom[at], log_precision[at] = (array[used] for array in atoms)
    return log_precision
