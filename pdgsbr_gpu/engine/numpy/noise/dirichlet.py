"""Step 2, under Dirichlet weights: each measure's concentration c, its atoms' indices, and their weights.

kernels/noise/weights/dirichlet.h has the mathematics. c is held as its logarithm, since it may underflow.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ....arrays import Array, Floats, Ints
from ....streams import Stream
from ...constants import WINDOW
from ..stack import Stack
from .allocation_counts import AllocationCounts


class Sticks(NamedTuple):
    log_concentration: Floats  # (row, measure)
    in_window: Floats  # (row, measure, atom): ln of the weight

    def log_weight(self, row: Ints, measure: Ints, atom: Floats) -> Floats:
        """NaN past the window, which closes those atoms to the steps that need weights."""
        drawn = self.in_window[row, measure, np.clip(atom, 1, WINDOW).astype(int) - 1]
        return np.where(atom <= WINDOW, drawn, np.nan)


def _from_here_on(counts: Floats) -> Floats:
    return counts[..., ::-1].cumsum(-1)[..., ::-1]


def _log_chance_of_none(log_c: Floats, count: Array) -> Floats:
    """That an atom stays empty, with `count` observations on it or on later ones: ln(c / (c + count))."""
    return log_c - np.logaddexp(log_c, np.log(count))


def measure_terms(allocated: AllocationCounts, log_c: Floats) -> Floats:
    """(row, measure): ln P(the allocations | c)."""
    counts, c, total = allocated.by_measure(allocated.count), np.exp(log_c), allocated.on_measure
    steps = np.diff(allocated.by_measure(allocated.atom), prepend=0)
    of_atoms = gammaln(1 + counts) + steps * _log_chance_of_none(log_c[..., None], _from_here_on(counts))
    return of_atoms.sum(2) + gammaln(1 + c) - gammaln(1 + c + total) - _log_chance_of_none(log_c, total)


def draw_log_concentration(stack: Stack, allocated: AllocationCounts, log_c: Floats, random: Stream) -> Floats:
    """Given the number of occupied atoms, by Escobar and West's auxiliary variables."""
    random, c, total = random.spread(log_c.shape[1]), np.exp(log_c), allocated.on_measure
    shape, rate = stack.of_weights[..., 0], stack.of_weights[..., 1]
    atoms = (allocated.by_measure(allocated.count) > 0).sum(2)
    lowered = random.uniform() * (total + c) < total
    log_share, _ = random.child(0).log_beta(c + 1, np.maximum(total, 1))
    drawn = random.child(1).log_gamma(shape + atoms - lowered) - np.log(rate - log_share * (total > 0))
    return np.where(rate == 0, np.log(shape), drawn)


def draw_indices(allocated: AllocationCounts, log_c: Floats, random: Stream) -> Floats:
    """Of each occupied atom. They come in the order of a race in which each has its count for its speed."""
    counts = allocated.by_measure(allocated.count)
    random = random.spread(counts.shape[1]).spread(counts.shape[2])
    order = np.argsort(-np.log(random.uniform()) / counts, axis=2)
    left = _from_here_on(np.take_along_axis(counts, order, 2))
    skipped = np.floor(np.log(random.uniform()) / _log_chance_of_none(log_c[..., None], left))
    atoms = np.take_along_axis((1 + skipped).cumsum(2), order.argsort(2), 2)
    return atoms[allocated.row, allocated.measure, allocated.rank()]


def break_sticks(allocated: AllocationCounts, atoms: Floats, log_c: Floats, random: Stream) -> Sticks:
    counts, near = np.zeros((*log_c.shape, WINDOW)), atoms <= WINDOW
    counts[allocated.row[near], allocated.measure[near], atoms[near].astype(int) - 1] = allocated.count[near]
    later = allocated.on_measure[..., None] - counts.cumsum(2)
    random = random.spread(log_c.shape[1]).spread(WINDOW)
    log_share, log_other = random.log_beta(1 + counts, np.exp(log_c)[..., None] + later)
    log_share[..., 1:] += log_other[..., :-1].cumsum(2)
    return Sticks(log_c, log_share)


def draw_masses(allocated: AllocationCounts, log_c: Floats, random: Stream) -> Floats:
    """The weights of the occupied atoms, near or far: with the rest of their measure's, Dirichlet(counts, c)."""
    masses = np.exp(
        random.child(0)[allocated.row].child(allocated.measure).child(allocated.rank()).log_gamma(allocated.count)
    )
    totals = np.exp(random.child(1).spread(log_c.shape[1]).log_gamma(np.exp(log_c)))
    np.add.at(totals, (allocated.row, allocated.measure), masses)
    return masses / totals[allocated.row, allocated.measure]


def bounds_of(stack: Stack, sticks: Sticks, log_p: Floats, j: int) -> Floats:
    """(row, observation), in place of a slice: the last atom whose weight would draw a fifth of an observation."""
    count = len(stack.series[j].shape.target)
    log_weight = log_p[:, j, :, None] + sticks.in_window[:, stack.table.measure[j]]
    last = ((log_weight > np.log(0.2 / count)) * np.arange(1.0, WINDOW + 1)).max((1, 2))
    return last[:, None].repeat(count, 1)
