"""The parts of the kernels' memory that only a model with states has."""

from typing import Any

import numpy as np

from ..constants import OF_NOISE, PATH_ROWS
from ..latent import FAMILIES
from ..problem import LatentSeries, Problem
from .layout import Zeros, dtype_of, factor_table, fields_from, padded_length

_BY_POSITION = ("value", "error_variance", "is_seen", "is_free", "is_driven", "guess", "multiplier")


def _padded(series: LatentSeries) -> int:
    return padded_length(len(series.guess))


def _series(series: LatentSeries, start: int) -> dict[str, Any]:
    values, padding = fields_from(series, "LatentSeries"), _padded(series) - len(series.guess)
    for name in _BY_POSITION:
        values[name] = np.concatenate([values[name], np.zeros((*values[name].shape[:-1], padding))], axis=-1)
    return values | {
        "length": len(series.guess),
        "padded": _padded(series),
        "variables": len(series.variable),
        "monomials": len(series.multiplier),
        "has_errors": series.error_variance.any(),
        "start": start,
        "variable": np.array(list(map(tuple, series.variable)), dtype_of("Variable")),
        **factor_table(series.factor, len(series.multiplier)),
    }


def latent_problem(problem: Problem) -> dict[str, Any]:
    starts = np.cumsum([0, *map(_padded, problem.latent)])
    return fields_from(problem, "LatentProblem") | {
        "observation": FAMILIES.index(problem.model.observation),
        "most_terms": max(one.terms for one in problem.series),
        "series": list(map(_series, problem.latent, starts)),
    }


def _block_sizes(problem: Problem) -> list[int]:
    return [pool.terms for pool in problem.pools] or [one.terms for one in problem.series]


def latent_chain(problem: Problem, chain: dict[str, Any]) -> dict[str, Any]:
    transitions = [padded_length(one.body) for one in problem.series]
    trajectories = [
        {"x": Zeros(_padded(one)), "design": Zeros(series.terms * count), "target": Zeros(count)}
        for one, series, count in zip(problem.latent, problem.series, transitions, strict=True)
    ]
    sizes = [OF_NOISE + terms for terms in _block_sizes(problem)]
    return {
        "chain": chain,
        "noise": Zeros(OF_NOISE),
        "replica": [{"series": trajectories}] * problem.replicas,
        "series": [{"reference": Zeros(_padded(one)), "slack": Zeros(_padded(one))} for one in problem.latent],
        "block": [{"mean": Zeros(size), "covariance": Zeros(size**2), "root": Zeros(size**2)} for size in sizes],
    }


def latent_working_memory(problem: Problem) -> tuple[dict[str, int], dict[str, int]]:
    """The lengths of a worker's arrays, and of the row's."""
    most_terms, positions = max(_block_sizes(problem)), sum(map(_padded, problem.latent))
    rows = [PATH_ROWS + 2 * (one.lag + 1 + len(one.variable)) for one in problem.latent]
    path = max(one.lag + count * (_padded(one) + one.lag) for one, count in zip(problem.latent, rows, strict=True))
    of_row = {"whitened": positions, "proposed": positions, "score": 2 * len(problem.series)}
    return {"path": path, "block": OF_NOISE + most_terms}, of_row | {"shift": len(_block_sizes(problem)) * most_terms}
