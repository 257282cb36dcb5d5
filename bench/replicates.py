"""Fits many simulated data sets as the rows of a batch, and scores the short series of each."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.accuracy import pare
from pdgsbr_gpu.analysis.diagnostics import interval
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.engine.backends import Machine
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.draws import draws_in_memory
from pdgsbr_gpu.engine.prepare import problem_of
from pdgsbr_gpu.model.model import resolved
from pdgsbr_gpu.model.simulation import Simulation

SHORT = 1  # the position of the short series, in every study here
_AT_ONCE = 50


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
    """One chain for each data set."""
    rows = []
    for first in range(0, len(simulations), _AT_ONCE):
        some = simulations[first : first + _AT_ONCE]
        models = [make(simulation) for simulation in some]
        batch = Batch([problem_of(resolved(model), replicas) for model in models], 1, first, tune, independent=True)
        for simulation, model, found in zip(
            some, models, draws_in_memory("native", batch, draws, Machine.checked(None, None)), strict=True
        ):
            name, theta = model.names[SHORT], found["theta"][0, :, SHORT]
            truth = np.array([simulation.truth.theta[name].get(term, 0) for term in resolved(model).terms])
            ends = np.array([interval(column, 0.95) for column in theta.T])
            low, high = interval(found["forecast"][0, :, SHORT, 0], 0.95)
            rows.append(
                (
                    pare(theta.mean(0), truth).mean(),
                    found["boi"][0, :, SHORT].mean() if "boi" in found else np.nan,
                    high - low,
                    np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1])),
                    low <= simulation.truth.future[name][0] <= high,
                    np.isfinite(found["noise"]).all(),
                )
            )
    return Scores(*np.array(rows, float).T)
