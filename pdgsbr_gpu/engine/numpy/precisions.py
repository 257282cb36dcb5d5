"""Step 4: tau given its atom's residuals, for every occupied atom, and for every atom in the window
up to the largest slice bound among the series that may use its measure."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...streams import Stream
from .census import Census
from .stack import Stack
from .state import Groups


class Precisions(NamedTuple):
    """ln tau."""

    of_slot: Floats  # (row, series, slot)
    in_window: Floats  # (row, measure, atom): -inf past the bounds


def draw_precisions(stack: Stack, groups: Groups, tops: Ints, random: Stream) -> Precisions:
    """`tops` is (row, series): the largest slice bound, up to the window."""
    census = Census(stack, groups)
    streams = random.child(0)[census.row].child(census.measure).child(census.rank())
    occupied = stack.base.take(census.row).given(census.count, census.squares).draw_log(streams)

    reach = np.stack([tops[:, members].max(1) for members in stack.table.members], axis=1)
    window = np.full((*reach.shape, max(reach.max(), 1)), -np.inf)
    row, measure, k = np.nonzero(np.arange(reach.max()) < reach[..., None])
    window[row, measure, k] = stack.base.take(row).draw_log(random.child(1)[row].child(measure).child(k))
    near = census.atom <= reach[census.row, census.measure]
    window[census.row[near], census.measure[near], census.atom[near].astype(int) - 1] = occupied[near]
    return Precisions(census.by_slot(occupied, groups.atom.shape), window)
