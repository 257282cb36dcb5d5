"""Step 2: p ~ Dirichlet(alpha + count) for each series, and lambda ~ Beta(a + count, b + depth) for each measure."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...streams import Stream
from .collapsed import Census
from .stack import Stack
from .state import Groups


class Weights(NamedTuple):
    """As logarithms, since any of them may underflow."""

    log_p: Floats  # (row, series, link)
    log_lam: Floats  # (row, measure)
    log_rest: Floats  # (row, measure): ln(1 - lambda)

    def of_slots(self, stack: Stack, groups: Groups, j: int) -> Floats:
        """(row, slot): the log probability that series j picks each slot's atom."""
        rows, link = stack.rows[:, None], groups.link[:, j]
        at = rows, stack.table.measure[j, link]
        return self.log_p[rows, j, link] + self.log_lam[at] + (groups.atom[:, j] - 1) * self.log_rest[at]


def draw_weights(stack: Stack, census: Census, random: Stream) -> Weights:
    _, series, width = stack.alpha.shape
    log_p = random.child(0).spread(series).spread(width).log_gamma(stack.alpha + census.on_link)
    log_p -= np.logaddexp.reduce(log_p, axis=2, keepdims=True)

    shapes = stack.lam + np.stack([census.on_measure, census.depth], axis=2)
    draws = random.child(1).spread(stack.lam.shape[1]).spread(2).log_gamma(shapes)
    log_odds = draws[..., 0] - draws[..., 1]
    return Weights(log_p, -np.logaddexp(0, -log_odds), -np.logaddexp(0, log_odds))
