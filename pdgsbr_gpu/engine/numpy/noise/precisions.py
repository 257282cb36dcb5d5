"""Step 4: tau given its atom's residuals, for every occupied atom, and for every atom in the window
up to the largest slice bound among the series that may use its measure."""

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Ints
from ....streams import Stream
from ..stack import Stack
from ..state import Clusters
from .allocation_counts import AllocationCounts


class Precisions(NamedTuple):
    """ln tau."""

    of_slot: Floats  # (row, series, slot)
    in_window: Floats  # (row, measure, atom): -inf past the bounds


def draw_precisions(stack: Stack, clusters: Clusters, tops: Ints, random: Stream) -> Precisions:
    """`tops` is (row, series): the largest slice bound, up to the window."""
    allocated = AllocationCounts(stack, clusters)
    streams = random.child(0)[allocated.row].child(allocated.measure).child(allocated.rank())
    occupied = stack.base.take(allocated.row).given(allocated.count, allocated.squares).draw_log(streams)

    reach = np.stack([tops[:, members].max(1) for members in stack.table.members], axis=1)
    window = np.full((*reach.shape, max(reach.max(), 1)), -np.inf)
    row, measure, k = np.nonzero(np.arange(reach.max()) < reach[..., None])
    window[row, measure, k] = stack.base.take(row).draw_log(random.child(1)[row].child(measure).child(k))
    near = allocated.atom <= reach[allocated.row, allocated.measure]
    window[allocated.row[near], allocated.measure[near], allocated.atom[near].astype(int) - 1] = occupied[near]
    return Precisions(allocated.by_slot(occupied, clusters.atom.shape), window)
