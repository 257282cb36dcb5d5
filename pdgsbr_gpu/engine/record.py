"""The flat record in which every backend returns a draw, in the problem's internal units."""

import math

from ..arrays import Floats
from .problem import Problem

RECORDED_ATOMS = 12
MOVES = ("exchange", "split", "initial", "denominator", "replica")


class Record:
    """Where each field lies along a record's last axis."""

    def __init__(self, problem: Problem) -> None:
        series, measures = len(problem.series), len(problem.table.members)
        self.shapes: dict[str, tuple[int, ...]] = {
            "theta": (sum(one.parameters for one in problem.series),),
            "x0": (sum(one.lag for one in problem.series),),
            "p": (series, problem.table.width),
            "shared": (series, series),
            "lam": (measures,),
            "atom_weight": (measures, RECORDED_ATOMS),
            "atom_precision": (measures, RECORDED_ATOMS),
            "log_likelihood": (),
            "occupied": (),
            "overflow": (),
            "counters": (len(MOVES) + 1,),  # each move's acceptance, then the hits of a cap
        }
        self.starts: dict[str, int] = {}
        self.size = 0
        for name, shape in self.shapes.items():
            self.starts[name] = self.size
            self.size += math.prod(shape)

    def fields(self, records: Floats) -> dict[str, Floats]:
        """Views of each field, with the leading axes of `records`."""
        return {
            name: records[..., start : start + math.prod(shape)].reshape(*records.shape[:-1], *shape)
            for (name, shape), start in zip(self.shapes.items(), self.starts.values(), strict=True)
        }
