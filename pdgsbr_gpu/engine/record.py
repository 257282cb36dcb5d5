"""The flat record in which every backend returns a draw, in the problem's internal units."""

import math

from ..arrays import Floats
from ..model.parts import PARTS
from ..model.parts.part import Shapes
from .problem import Problem
from .variables import MOVES


class Record:
    """Where each field lies along a record's last axis."""

    def __init__(self, problem: Problem) -> None:
        self.shapes: Shapes = {"occupied_atoms": (), "atom_overflow": (), "acceptance": (len(MOVES),), "cap_hits": ()}
        for part in PARTS:
            self.shapes |= part.record_shapes(problem)
        self.starts: dict[str, int] = {}
        self.size = 0
        for name, shape in self.shapes.items():
            self.starts[name] = self.size
            self.size += math.prod(shape)

    def fields(self, records: Floats) -> dict[str, Floats]:
        """Views of each field, with the leading axes of `records`."""
        return {
            name: records[..., start : start + math.prod(shape)].reshape(records.shape[:-1] + shape)
            for (name, shape), start in zip(self.shapes.items(), self.starts.values(), strict=True)
        }
