"""Step 6, continued: one influential observation tries another of its series' clusters, with theta integrated out."""

import numpy as np

from ....arrays import Floats, Ints
from ....streams import Stream
from ..stack import Stacked
from ..state import State, add_up
from .triangle import Triangle


def reallocate(
    series: Stacked,
    state: State,
    j: int,
    log_weight: Floats,
    precision: Floats,
    columns: Floats,
    factor: Triangle,
    random: Stream,
) -> Ints:
    """The rows in which it moved, where `factor` is now out of date."""
    label, rows = state.label[j], np.arange(len(precision))
    i = series.influential[rows, random.below(series.influential.shape[1])].astype(int)
    counts = add_up(label, precision.shape[1])
    old, clusters = label[rows, i], (counts > 0).sum(1)  # the occupied slots come first
    other = (old + 1 + random.below(clusters - 1)) % clusters
    before, after = precision[rows, old], precision[rows, other]

    whitened = factor.solve_transposed(columns[rows, i])
    error = series.target[rows, i] - (whitened * factor.pull).sum(1)
    growth = 1 + (after - before) * (whitened**2).sum(1)
    log_ratio = (
        np.log(after / before / growth) - (after - before) * (error**2 / growth + series.rounding[rows, i])
    ) / 2
    # The last observation of a cluster stays, since it could not be proposed back.
    accepted = random.accepts(log_ratio + log_weight[rows, other] - log_weight[rows, old]) & (counts[rows, old] > 1)
    label[rows, i] = np.where(accepted, other, old)
    return np.flatnonzero(accepted & (other != old))
