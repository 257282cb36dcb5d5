"""From a backend's records to each variable's draws."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..model.parts import PARTS
from ..prediction.forecast import predictions_of
from ..prediction.parameters import Parameters
from ..streams import PREDICTIONS, draw_streams
from .backends import Machine, start_runner
from .batch import Batch
from .problem import Problem
from .record import Record
from .variables import variables_of


def draws_from(
    problem: Problem, records: Floats, seed: int, chains: Ints, draws: Ints, horizon: int
) -> dict[str, Floats]:
    """`records` is (chain, draw, field), of these chains and draws. Each variable is (chain, draw, ...), by name."""
    recorded = Record(problem).fields(records.reshape(-1, records.shape[-1]))
    found = recorded | {name: own for part in PARTS for name, own in part.reported(problem, recorded).items()}
    random = draw_streams(seed, PREDICTIONS, chains, draws)
    names = [variable.name for variable in variables_of(problem.model, horizon)]
    found = {name: found[name] for name in names if name in found}
    found |= predictions_of(Parameters.of(problem.model, found), random, horizon)
    return {name: found[name].reshape(len(chains), len(draws), *found[name].shape[1:]) for name in names}


def draws_in_memory(
    backend: str, batch: Batch, draws: int, machine: Machine, horizon: int = 1
) -> Iterator[dict[str, Floats]]:
    """Each problem's variables from one short run, without a store."""
    records = start_runner(backend, batch, None, machine).advance(0, batch.thinning.sweeps_for(draws))()
    for s, (problem, own) in enumerate(zip(batch.problems, records, strict=True)):
        yield draws_from(problem, own, batch.seeds[s], np.arange(batch.chains), np.arange(draws), horizon)
