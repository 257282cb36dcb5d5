"""Step 2: p ~ Dirichlet(alpha + count) for each series, and the weights of each measure's atoms."""

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Ints
from ....streams import Stream
from ..stack import Stack
from ..state import Clusters, State, by_observation
from .allocation_counts import AllocationCounts
from .dirichlet import Sticks, break_sticks, draw_indices, draw_log_concentration


class Geometric(NamedTuple):
    log_lam: Floats  # (row, measure)
    log_rest: Floats  # (row, measure): ln(1 - lambda)

    def log_weight(self, row: Ints, measure: Ints, atom: Floats) -> Floats:
        return self.log_lam[row, measure] + (atom - 1) * self.log_rest[row, measure]


class Weights(NamedTuple):
    """As logarithms, since any of them may underflow."""

    log_p: Floats  # (row, series, link)
    of_atoms: Geometric | Sticks

    def of_slots(self, stack: Stack, clusters: Clusters, j: int) -> Floats:
        """(row, slot): the log probability that series j picks each slot's atom."""
        rows, link = stack.rows[:, None], clusters.link[:, j]
        return self.log_p[rows, j, link] + self.of_atoms.log_weight(
            rows, stack.table.measure[j, link], clusters.atom[:, j]
        )


def draw_weights(stack: Stack, state: State, allocated: AllocationCounts, random: Stream) -> Weights:
    """Dirichlet weights also redraw the state's concentrations, and the indices of its atoms."""
    _, series, width = stack.alpha.shape
    log_p = random.child(0).spread(series).spread(width).log_gamma(stack.alpha + allocated.on_link)
    log_p -= np.logaddexp.reduce(log_p, axis=2, keepdims=True)
    if state.log_concentration is None:
        a, b = stack.of_weights[..., 0] + allocated.on_measure, stack.of_weights[..., 1] + allocated.depth
        return Weights(log_p, Geometric(*random.child(1).spread(a.shape[1]).log_beta(a, b)))

    state.log_concentration = draw_log_concentration(stack, allocated, state.log_concentration, random.child(1))
    atoms = draw_indices(allocated, state.log_concentration, random.child(2))
    state.clusters = state.clusters._replace(atom=allocated.by_slot(atoms, state.clusters.atom.shape))
    return Weights(log_p, break_sticks(allocated, atoms, state.log_concentration, random.child(3)))


def draw_slice(stack: Stack, state: State, weights: Geometric, j: int, random: Stream) -> Floats:
    label = state.label[j]
    log_rest = weights.log_rest[stack.rows[:, None], stack.table.measure[j, state.clusters.link[:, j]]]
    stride = by_observation(1 / np.minimum(log_rest, -1e-200), label)
    skipped = np.floor(np.log(random.uniforms(label.shape[1])) * stride)
    return by_observation(state.clusters.atom[:, j], label) + skipped
