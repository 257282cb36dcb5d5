"""Step 2, continued: given lambda, an atom with c observations has index k with probability
proportional to (1 - lambda)^(c (k - 1)). Draw k from that, and keep it if the atom is free."""

import numpy as np

from ....streams import Stream
from ..state import Clusters
from .allocation_counts import AllocationCounts
from .weights import Geometric

SMALL_LOG_LAM = -1.2  # above this, the other steps mix the indices well enough


def reindex_atoms(clusters: Clusters, allocated: AllocationCounts, weights: Geometric, random: Stream) -> Clusters:
    chosen = np.flatnonzero(weights.log_lam[allocated.row, allocated.measure] <= SMALL_LOG_LAM)
    if not chosen.size:
        return clusters
    turn, row, measure = allocated.rank()[chosen], allocated.row[chosen], allocated.measure[chosen]
    streams = random[row].child(measure).child(turn)
    # A measure's atoms take their turns in random order: the allocated lists them by index.
    chosen, uniform = chosen[np.lexsort((streams.uniform(), measure, row))], streams.uniform()
    target = 1 + np.floor(np.log(uniform) / (allocated.count[chosen] * weights.log_rest[row, measure]))

    owner = (turn == 0).cumsum() - 1
    taken = np.zeros((owner[-1] + 1, turn.max() + 1))  # (measure, turn): the index of each atom
    taken[owner, turn] = allocated.atom[chosen]
    for now in range(turn.max() + 1):
        due = np.flatnonzero(turn == now)
        due = due[(target[due] < 1e200) & ~(taken[owner[due]] == target[due, None]).any(1)]
        taken[owner[due], now] = target[due]
    atoms = allocated.atom.copy()
    atoms[chosen] = taken[owner, turn]
    return clusters._replace(atom=allocated.by_slot(atoms, clusters.atom.shape))
