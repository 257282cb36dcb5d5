"""Where moves propose to put a cluster: a link by its fixed chance, and atom k with probability 1 / (k (k + 1))."""

import functools

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....streams import Stream
from ...constants import FARTHEST_MOVE
from ..stack import Stack
from ..state import Place


def in_reach(*places: Place) -> Bools:
    return functools.reduce(np.maximum, [place.atom for place in places]) <= FARTHEST_MOVE


def propose_atom(random: Stream) -> Floats:
    return np.floor(1 / random.uniform())


def atom_chance(atom: Floats) -> Floats:
    return 1 / (atom * (atom + 1))


def propose_place(stack: Stack, j: Ints | int, random: Stream) -> Place:
    link = (stack.link_chance[stack.rows, j, :-1].cumsum(1) < random.uniform()[:, None]).sum(1)
    return Place(link, propose_atom(random))


def place_chance(stack: Stack, j: Ints | int, place: Place) -> Floats:
    return stack.link_chance[stack.rows, j, place.link] * atom_chance(place.atom)
