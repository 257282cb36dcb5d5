"""Step 1: Metropolis moves that carry whole clusters between atoms, under the collapsed density."""

import functools

import numpy as np

from .... import limits
from ....arrays import Bools, Floats, Ints
from ....model.noise.table import NoiseTable
from ....streams import Stream
from ..state import EXCHANGE, Clusters, Place
from .collapsed import Moves
from .places import atom_chance, in_reach, place_chance, propose_atom, propose_place


def _exchange(clusters: Clusters, j: Ints | int, slot: Ints, target: Place) -> None:
    """A cluster goes to a place. The same series' cluster there, if there is one, takes the place it left."""
    rows, source, displaced = np.arange(len(slot)), clusters.place(j, slot), clusters.on(j, target)
    for array, old, new in zip((clusters.link, clusters.atom), source, target, strict=True):
        array[rows, j] = np.where(displaced, old[:, None], array[rows, j])
        array[rows, j, slot] = new


def _any_cluster(clusters: Clusters, j: int, random: Stream) -> Ints:
    return clusters.nth(j, random.below(clusters.number(j)))


def move_cluster(moves: Moves, j: int, random: Stream) -> Bools:
    stack, clusters = moves.stack, moves.state.clusters.copy()
    slot = _any_cluster(clusters, j, random)
    source, target = clusters.place(j, slot), propose_place(stack, j, random)
    _exchange(clusters, j, slot, target)
    allowed = in_reach(source, target) & ((source.link != target.link) | (source.atom != target.atom))
    log_ratio = np.log(place_chance(stack, j, source) / place_chance(stack, j, target))
    return moves.consider(clusters, allowed, log_ratio, random.uniform())


@functools.lru_cache(maxsize=limits.PAIRWISE_SERIES)
def _partners(table: NoiseTable, j: int) -> Ints:
    """Rows of (j's link, another series on that measure, that series' link)."""
    return np.array(
        [
            (link, other, list(table.measure[other]).index(measure))
            for link, measure in enumerate(table.measure[j])
            for other in table.members[measure]
            if other != j
        ]
    )


def _most_similar(clusters: Clusters, j: int, slot: Ints, other: Ints) -> Ints:
    rows = np.arange(len(slot))
    spread = np.log((clusters.squares + 1e-300) / clusters.count)
    return np.where(
        clusters.count[rows, other] > 0, abs(spread[rows, other] - spread[rows, j, slot, None]), np.inf
    ).argmin(1)


def move_pair(moves: Moves, j: int, random: Stream) -> Bools:
    """Similar clusters of two series meet on one atom of a measure that they share, or part from it."""
    stack, clusters = moves.stack, moves.state.clusters.copy()
    partners = _partners(stack.table, j)
    link, other, other_link = partners[random.below(len(partners))].T
    slot = _any_cluster(clusters, j, random)
    other_slot = _most_similar(clusters, j, slot, other)

    def together(mine: Place, theirs: Place) -> Bools:
        return (mine.link == link) & (theirs.link == other_link) & (mine.atom == theirs.atom)

    def chance(mine: Place, theirs: Place) -> Floats:
        apart = place_chance(stack, j, mine) * place_chance(stack, other, theirs)
        return np.where(together(mine, theirs), atom_chance(mine.atom), apart)

    sources = clusters.place(j, slot), clusters.place(other, other_slot)
    parting, atom = together(*sources), propose_atom(random)
    targets = [
        Place(np.where(parting, apart.link, shared), np.where(parting, apart.atom, atom))
        for apart, shared in [
            (propose_place(stack, j, random), link),
            (propose_place(stack, other, random), other_link),
        ]
    ]
    _exchange(clusters, j, slot, targets[0])
    _exchange(clusters, other, other_slot, targets[1])
    allowed = in_reach(*sources, *targets) & (together(*targets) != parting)
    return moves.consider(clusters, allowed, np.log(chance(*sources) / chance(*targets)), random.uniform())


def swap_atoms(moves: Moves, j: int, random: Stream) -> Bools:
    """A measure swaps two atoms, for every series on them."""
    table, clusters = moves.stack.table, moves.state.clusters
    source = clusters.place(j, _any_cluster(clusters, j, random))
    target = Place(source.link, propose_atom(random))
    measure = table.measure[np.arange(len(table.measure))[:, None], clusters.link]
    here, one, two = (
        measure == table.measure[j, source.link, None, None],
        source.atom[:, None, None],
        target.atom[:, None, None],
    )
    atom = np.where(here & (clusters.atom == one), two, np.where(here & (clusters.atom == two), one, clusters.atom))
    allowed = in_reach(source, target) & (source.atom != target.atom)
    log_ratio = np.log(atom_chance(source.atom) / atom_chance(target.atom))
    return moves.consider(clusters._replace(atom=atom), allowed, log_ratio, random.uniform())


def exchange_clusters(moves: Moves, j: int, random: Stream) -> None:
    moves.state.note(EXCHANGE, move_cluster(moves, j, random))
    if moves.stack.table.width > 1:
        moves.state.note(EXCHANGE, move_pair(moves, j, random))
    moves.state.note(EXCHANGE, swap_atoms(moves, j, random))
