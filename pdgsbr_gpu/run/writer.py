"""Writing one batch's blocks to the store.

Draws are written first, then the checkpoint, then `draws_done`. Every write is atomic, and the
draws depend only on the seed. So a job may be killed at any moment, repeated, or run twice at once.
"""

from collections.abc import Mapping

import numpy as np

from ..engine.batch import STATE_VERSION
from ..engine.draws import draws_from
from ..engine.problem import Problem
from ..store.checkpoint import Progress, read_checkpoint, write_checkpoint
from ..trace.stored_run import StoredRun
from .blocks import Block

Cohort = Mapping[int, Problem]  # by scenario, those that advance together


def progress_of(stored: StoredRun, batch: int) -> dict[int, Progress]:
    """A scenario whose draws have no checkpoint that this release can use stands after them, with no state."""
    scenarios = stored.scenarios_of(batch)
    counts = stored.draws_done(scenarios).tolist()  # first, since a twin job writes its checkpoint before its count
    progress = read_checkpoint(stored.location, batch, STATE_VERSION)
    for s, done in zip(scenarios, counts, strict=True):
        sweeps = stored.settings.schedule.sweeps_for(done)
        if stored.keeps_draws and done and progress.get(s, Progress()).sweeps < sweeps:
            progress[s] = Progress(sweeps)
    return progress


class Writer:
    def __init__(self, stored: StoredRun, batch: int) -> None:
        self._stored, self._batch = stored, batch
        self._progress = progress_of(stored, batch)
        self.checkpoints = stored.keeps_draws and not stored.location.in_memory

    def progress(self, scenario: int) -> Progress:
        """As of the last block that was counted."""
        return self._progress.get(scenario, Progress())

    def write(self, cohort: Cohort, block: Block) -> None:
        stored = self._stored
        if block.is_counted:
            for i, s in enumerate(cohort):
                self._progress[s] = Progress(block.sweeps, None if block.states is None else block.states[i])
        # A twin of this job may be ahead, and must not be set back.
        if self.checkpoints and stored.draws_done(list(cohort)).min() >= max(block.draws.stop, 1):
            return
        if block.fetches:
            self._write_draws(cohort, block)
        if block.is_counted:
            if self.checkpoints:
                write_checkpoint(stored.location, self._batch, STATE_VERSION, self._progress)
            stored.count(list(cohort), block.draws.stop)

    def _write_draws(self, cohort: Cohort, block: Block) -> None:
        settings = self._stored.settings
        chains, draws = np.arange(settings.chains), np.arange(block.draws.start, block.draws.stop)
        values = [
            draws_from(problem, records, settings.seed, chains, draws, settings.horizon)
            for problem, records in zip(cohort.values(), block.records(), strict=True)
        ]
        self._stored.write_draws({s: problem.model for s, problem in cohort.items()}, values, block.draws)
