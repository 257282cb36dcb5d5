"""The flat record in which every backend returns a draw, in the problem's internal units."""

import math

from ..arrays import Floats
from ..model.noise.quantiles import NOISE_LEVELS
from .problem import Problem
from .variables import MOVES, RECORDED_ATOMS, VARIABLES


class Record:
    """Where each field lies along a record's last axis."""

    def __init__(self, problem: Problem) -> None:
        measures, weights = len(problem.table.members), problem.model.weights
        sizes = {
            "parameter": sum(one.parameters for one in problem.series),
            "initial": sum(one.lag for one in problem.series),
            "position": sum(len(one.values) for one in problem.model.designs) if problem.latent else 0,
            "latent": len(problem.latent[:1]),
            "time": problem.shock.times if problem.shock else 0,
            "shocked": len(problem.series) if problem.shock else 0,
            "series": len(problem.series),
            "partner": problem.partners,
            "population": sum(pool.terms for pool in problem.pools) if problem.model.members else 0,
            "member": len(problem.series) if problem.model.members else 0,
            "link": problem.table.width,
            "measure": measures,
            "lambda": measures if weights == "geometric" else 0,
            "concentration": measures if weights == "dirichlet" else 0,
            "quantile": len(NOISE_LEVELS) if problem.table.mixture else 0,
            "atom": RECORDED_ATOMS,
            "move": len(MOVES),
        }
        self.shapes = {
            variable.name: tuple(sizes[dim] for dim in variable.recorded)
            for variable in VARIABLES
            if variable.recorded is not None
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
