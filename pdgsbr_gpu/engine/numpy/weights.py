"""Step 2: p ~ Dirichlet(alpha + count) for each series, and the weights of each measure's atoms."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...streams import Stream
from .census import Census
from .dirichlet import Sticks, break_sticks, draw_indices, draw_log_concentration
from .stack import Stack
from .state import Groups, State


class Geometric(NamedTuple):
    log_lam: Floats  # (row, measure)
    log_rest: Floats  # (row, measure): ln(1 - lambda)

    def log_weight(self, row: Ints, measure: Ints, atom: Floats) -> Floats:
        return self.log_lam[row, measure] + (atom - 1) * self.log_rest[row, measure]


class Weights(NamedTuple):
    """As logarithms, since any of them may underflow."""

    log_p: Floats  # (row, series, link)
    law: Geometric | Sticks

    def of_slots(self, stack: Stack, groups: Groups, j: int) -> Floats:
        """(row, slot): the log probability that series j picks each slot's atom."""
        rows, link = stack.rows[:, None], groups.link[:, j]
        return self.log_p[rows, j, link] + self.law.log_weight(rows, stack.table.measure[j, link], groups.atom[:, j])


def draw_weights(stack: Stack, state: State, census: Census, random: Stream) -> Weights:
    """Dirichlet weights also redraw the state's concentrations, and the indices of its atoms."""
    _, series, width = stack.alpha.shape
    log_p = random.child(0).spread(series).spread(width).log_gamma(stack.alpha + census.on_link)
    log_p -= np.logaddexp.reduce(log_p, axis=2, keepdims=True)
    if state.log_concentration is None:
        a, b = stack.of_weights[..., 0] + census.on_measure, stack.of_weights[..., 1] + census.depth
        return Weights(log_p, Geometric(*random.child(1).spread(a.shape[1]).log_beta(a, b)))

    state.log_concentration = draw_log_concentration(stack, census, state.log_concentration, random.child(1))
    atoms = draw_indices(census, state.log_concentration, random.child(2))
    state.groups = state.groups._replace(atom=census.by_slot(atoms, state.groups.atom.shape))
    return Weights(log_p, break_sticks(census, atoms, state.log_concentration, random.child(3)))
