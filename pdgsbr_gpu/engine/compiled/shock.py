"""The parts of the kernels' memory that only a model with a shared shock or with jumps has."""

from typing import Any

from ...model.parts.shock import ShockProblem
from ..problem import Problem
from .layout import Zeros, padded_length


def shock_problem(shock: ShockProblem) -> dict[str, Any]:
    _, directions, terms = shock.along.shape
    series = [{"size": size, "time": time} for size, time in zip(shock.size, shock.time, strict=True)]
    return {"times": shock.times, "directions": directions, "most_terms": terms, "series": series, "along": shock.along}


def offsets_replica(problem: Problem) -> dict[str, Any]:
    if not (problem.shock or problem.model.jumps):
        return {}
    positions = [padded_length(len(one.guess)) for one in problem.latent.series] or [0] * len(problem.series)
    offsets = [
        {"target": Zeros(padded_length(one.body)), "by_position": Zeros(count)}
        for one, count in zip(problem.series, positions, strict=True)
    ]
    of_shock = {"shock": Zeros(problem.shock.times), "weight": Zeros(len(offsets))} if problem.shock else {}
    return {"offsets": offsets, "jump_law": Zeros(problem.model.jumps * len(problem.model.blocks)), **of_shock}


def shock_working_memory(shock: ShockProblem | None) -> tuple[dict[str, int], dict[str, int]]:
    """The lengths of a worker's arrays, and of the row's."""
    if not shock:
        return {}, {}
    directions, longest = shock.along.shape[1], padded_length(max(map(len, shock.time)))
    of_row = {"by_time": shock.times * (directions + 2), "trade": directions * (directions + 2)}
    return {"tangent": (directions + 1) * longest}, of_row
