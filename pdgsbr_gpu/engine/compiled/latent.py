"""The parts of the kernels' memory that only a model with states has. They are empty in any other."""

from typing import Any

import numpy as np

from ...model.parts.maps import SeriesProblem
from ...model.parts.observation import LatentSeries
from ..constants import OF_NOISE, PATH_ROWS
from ..problem import Problem
from .layout import Zeros, fields_from, padded_length

_BY_POSITION = (
    "start_mean",
    "value",
    "error_variance",
    "log_exposure",
    "is_seen",
    "is_free",
    "is_driven",
    "guess",
    "multiplier",
)


def _padded(series: LatentSeries) -> int:
    return padded_length(len(series.guess))


def _series(latent: LatentSeries, series: SeriesProblem, start: int) -> dict[str, Any]:
    values, padding = fields_from(latent, "LatentSeries"), _padded(latent) - len(latent.guess)
    for name in _BY_POSITION:
        values[name] = np.concatenate([values[name], np.zeros((*values[name].shape[:-1], padding))], axis=-1)
    return values | {
        "length": len(latent.guess),
        "padded": _padded(latent),
        "is_curved": series.table.is_curved,
        "has_errors": latent.error_variance.any(),
        "surveys": len(latent.first_offset),
        "start": start,
    }


def latent_problem(problem: Problem) -> dict[str, Any]:
    starts = np.cumsum([0, *map(_padded, problem.latent.series)])
    return fields_from(problem.latent, "LatentProblem") | {
        "most_terms": max(one.terms for one in problem.series),
        "series": list(map(_series, problem.latent.series, problem.series, starts)),
    }


def _block_sizes(problem: Problem) -> list[int]:
    return [problem.series[block[0]].terms for block in problem.model.blocks if problem.latent.series]


def latent_replica(problem: Problem) -> dict[str, Any]:
    trajectories = []
    for latent, series in zip(problem.latent.series, problem.series, strict=False):
        count = padded_length(series.body)
        trajectories.append(
            {"x": Zeros(_padded(latent)), "design": Zeros(series.terms * count), "target": Zeros(count)}
        )
    return {"trajectory": trajectories, "survey": Zeros(sum(len(one.first_offset) for one in problem.latent.series))}


def latent_tuning(problem: Problem) -> dict[str, Any]:
    sizes = [OF_NOISE + terms for terms in _block_sizes(problem)]
    return {
        "series": [{"reference": Zeros(count), "slack": Zeros(count)} for count in map(_padded, problem.latent.series)],
        "block": [{"mean": Zeros(size), "covariance": Zeros(size**2), "root": Zeros(size**2)} for size in sizes],
    }


def latent_working_memory(problem: Problem) -> tuple[dict[str, int], dict[str, int]]:
    """The lengths of a worker's arrays, and of the row's."""
    latent, sizes, path = problem.latent.series, _block_sizes(problem), 0
    for one, series in zip(latent, problem.series, strict=False):
        rows = PATH_ROWS + 2 * (one.lag + 1 + len(series.table.function))
        path = max(path, one.lag + rows * (_padded(one) + one.lag))
    most_terms, positions = max(sizes, default=0), sum(map(_padded, latent))
    of_row = {"whitened": positions, "proposed": positions, "score": 2 * len(latent), "shift": len(sizes) * most_terms}
    return {"path": path, "block": OF_NOISE + most_terms}, of_row
