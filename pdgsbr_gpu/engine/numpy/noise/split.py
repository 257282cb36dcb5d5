"""Step 1: split one series' cluster between two atoms, or merge two of its clusters, under the collapsed density."""

import numpy as np
from scipy.special import betaln

from ....arrays import Bools, Floats
from ....streams import Stream
from ..state import SPLIT, Place, choose
from .collapsed import Moves
from .places import in_reach, place_chance, propose_place


def _divider(count: Floats, squares: Floats, squared: Floats, random: Stream) -> tuple[Bools, Floats]:
    """Which rows divide blindly, and each observation's log odds of leaving.

    The others sort as a mixture of two normals would, with a random ratio of precisions.
    """
    blind, share = random.coin(), random.uniform() ** 2
    log_ratio = np.where(blind, 0, 3 * random.normal())
    ratio = np.exp(log_ratio)
    precision = (1 - share + share / ratio) * count / (squares + 1e-30)
    level, slope = np.log(share / (1 - share)) + log_ratio / 2, (1 - ratio) * precision / 2
    return blind, np.clip(level[:, None] + slope[:, None] * squared, -80, 80)


def split_or_merge(moves: Moves, j: int, random: Stream) -> None:
    """Both are a change between the whole on `kept`, and its parts on `kept` and `other`."""
    stack, state, rows = moves.stack, moves.state, moves.stack.rows
    label, squared, number = state.label[j], state.squared[j], state.clusters.number(j)
    state.clusters = state.clusters.widened(number.max() + 1)
    clusters = state.clusters.copy()

    splits, first = random.coin(), random.below(number)
    kept, second = clusters.nth(j, first), clusters.nth(j, (first + 1 + random.below(number - 1)) % number)
    other = np.where(splits, (clusters.count[:, j] == 0).argmax(1), second)
    fresh = propose_place(stack, j, random)
    place = Place(*(np.where(splits, *pair) for pair in zip(fresh, clusters.place(j, other), strict=True)))
    allowed = np.where(splits, ~clusters.on(j, fresh).any(1), number > 1) & in_reach(place, clusters.place(j, kept))

    on_other = label == other[:, None]
    inside = (label == kept[:, None]) | on_other
    count, squares = inside.sum(1), (inside * squared).sum(1)
    blind, odds = _divider(count, squares, squared, random)
    stays = 1 / (1 + np.exp(odds))
    leaves = choose(splits, inside & (random.child(0).uniforms(label.shape[1]) > stays), on_other)
    leaving = leaves.sum(1)
    sorting = (leaves * odds + inside * np.log(stays)).sum(1)
    division = np.where(blind, betaln(0.5 + leaving, 1 + count - leaving) - np.log(2), sorting)
    # With G clusters, a split picks one of G and a place, and its reverse one of (G + 1) G pairs.
    to_split = np.log((number + splits) * place_chance(stack, j, place)) + division

    gone = leaves & splits[:, None]
    clusters.link[rows, j, other], clusters.atom[rows, j, other] = place
    for slot, members in ((other, gone), (kept, inside & ~gone)):
        clusters.count[rows, j, slot], clusters.squares[rows, j, slot] = members.sum(1), (members * squared).sum(1)
    allowed &= (leaving > 0) & (leaving < count)
    accepted = moves.consider(clusters, allowed, np.where(splits, -to_split, to_split), random.uniform())
    moved = np.flatnonzero(accepted)
    label[moved] = np.where(gone[moved], other[moved, None], np.where(inside[moved], kept[moved, None], label[moved]))
    state.note(SPLIT, accepted)
