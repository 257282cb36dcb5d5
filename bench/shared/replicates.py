"""Fits many simulated data sets as the rows of a batch, and scores the short series of each."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.diagnostics.scalars import interval
from pdgsbr_gpu.analysis.scoring.accuracy import pare
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.engine.backends import Machine
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.draws import draws_in_memory
from pdgsbr_gpu.engine.problem import problem_of
from pdgsbr_gpu.model.model import resolved
from pdgsbr_gpu.model.truth import Simulation

SHORT = 1  # the position of the short series, in every study here
_SERIES_AT_ONCE = 100


def fit_replicates(
    models: Sequence[pg.Model], draws: int, tune: int, replicas: int | str
) -> Iterator[dict[str, Floats]]:
    """Each model's variables, (draw, ...), from one chain."""
    at_once = max(_SERIES_AT_ONCE // len(models[0].names), 2)
    for first in range(0, len(models), at_once):
        problems = [problem_of(resolved(model), replicas) for model in models[first : first + at_once]]
        batch = Batch(problems, 1, range(first, first + len(problems)), tune)
        for found in draws_in_memory("native", batch, draws, Machine.checked(None, None)):
            yield {name: values[0] for name, values in found.items()}


def covers(draws: Floats, truth: Floats) -> tuple[Floats, Floats]:
    """Whether each scalar's 95% HPD interval holds its truth, and that interval's width."""
    low, high = np.transpose([interval(column, 0.95) for column in draws.reshape(len(draws), -1).T])
    return (low <= np.ravel(truth)) & (np.ravel(truth) <= high), high - low


class Scores(NamedTuple):
    """Each is (replicate)."""

    pare: Floats  # the mean over the terms
    boi: Floats
    width: Floats  # of the 95% HPD interval of the next value
    covers_theta: Floats  # the share of the terms whose 95% HPD interval holds the truth
    covers_next: Floats
    finite_noise: Floats


def score_replicates(
    simulations: Sequence[Simulation],
    make: Callable[[Simulation], pg.Model],
    draws: int,
    tune: int,
    replicas: int | str,
) -> Scores:
    models, rows = [make(simulation) for simulation in simulations], []
    for simulation, model, found in zip(
        simulations, models, fit_replicates(models, draws, tune, replicas), strict=True
    ):
        name, theta = model.names[SHORT], found["theta"][:, SHORT]
        truth = np.array([simulation.truth.theta[name].get(term, 0) for term in resolved(model).terms])
        [holds_next], [width] = covers(found["forecast"][:, SHORT, 0], simulation.truth.future[name][0])
        boi = found["boi"][:, SHORT].mean() if "boi" in found else np.nan
        error, finite = pare(theta.mean(0), truth).mean(), np.isfinite(found["noise"]).all()
        rows.append((error, boi, width, covers(theta, truth)[0].mean(), holds_next, finite))
    return Scores(*np.array(rows, float).T)
