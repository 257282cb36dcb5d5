"""What the allocations come to."""

import numpy as np

from ....arrays import Array, Floats, Ints
from ....model.noise.base_measure import BaseMeasure
from ..stack import Stack
from ..state import Clusters


class AllocationCounts:
    """The totals of every link, measure and occupied atom.

    The atoms of all rows form one list, ordered by row, measure and index.
    """

    def __init__(self, stack: Stack, clusters: Clusters) -> None:
        rows, measures, series = len(stack.rows), len(stack.table.members), len(stack.series)
        width, self.slots = stack.table.width, np.flatnonzero(clusters.count > 0)  # positions in the clusters' arrays
        link, atom, count, squares = (array.take(self.slots) for array in clusters)
        self.owners = row, j = np.divmod(self.slots // clusters.count.shape[2], series)
        cell = row * measures + stack.table.measure.take(j * width + link)

        self.on_link = np.bincount((row * series + j) * width + link, count, stack.alpha.size).reshape(
            rows, series, width
        )
        self.on_measure = np.bincount(cell, count, rows * measures).reshape(rows, measures)
        self.depth = np.bincount(cell, count * (atom - 1), rows * measures).reshape(rows, measures)

        order = np.lexsort((atom, cell))
        cell, atom, opens = cell[order], atom[order], np.ones(len(order), bool)
        opens[1:] = (cell[1:] != cell[:-1]) | (atom[1:] != atom[:-1])
        self.atom_of_slot = np.empty(len(order), int)
        self.atom_of_slot[order] = opens.cumsum() - 1
        self.row, self.measure = np.divmod(cell[opens], measures)
        self.atom = atom[opens]
        self.count: Array = np.bincount(self.atom_of_slot, count)
        self.squares: Array = np.bincount(self.atom_of_slot, squares)

    def atom_terms(self, base: BaseMeasure, log_mass: Floats) -> Floats:
        """(row): the log likelihood of the residuals with tau integrated out, less their 2 pi."""
        terms = base.take(self.row).given(self.count, self.squares).log_mass() - log_mass[self.row]
        return np.asarray(np.bincount(self.row, terms), float)

    def by_slot(self, by_atom: Floats, shape: tuple[int, ...]) -> Floats:
        values = np.zeros(shape)
        values.put(self.slots, by_atom[self.atom_of_slot])
        return values

    def by_measure(self, by_atom: Floats) -> Floats:
        """(row, measure, rank), padded with 0."""
        rank = self.rank()
        values = np.zeros((*self.on_measure.shape, rank.max() + 1))
        values[self.row, self.measure, rank] = by_atom
        return values

    def rank(self) -> Ints:
        """How many occupied atoms of its measure come before each."""
        first = np.ones(len(self.row), bool)
        first[1:] = (self.row[1:] != self.row[:-1]) | (self.measure[1:] != self.measure[:-1])
        position = np.arange(len(first))
        return position - np.maximum.accumulate(position * first)
