"""Writing one batch's blocks to the store.

Draws are written first, then the checkpoint, then `draws_done`. Every write is atomic, and the
draws depend only on the seed. So a job may be killed at any moment, repeated, or run twice at once.
"""

import itertools
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..engine.batch import STATE_VERSION
from ..engine.draws import draws_from
from ..engine.problem import Problem
from ..store.checkpoint import Progress, read_checkpoint, write_checkpoint
from ..trace.draw_buffer import DrawBuffer
from ..trace.stored_run import StoredRun
from .blocks import Block

Cohort = Mapping[int, Problem]  # by scenario, those that advance together
Each = Callable[..., Iterator[Any]]  # `map`, or an executor's

_DRAWS_AT_ONCE = 16384  # of one scenario: enough to hide NumPy's overhead, and few enough for the caches


def progress_of(stored: StoredRun, batch: int) -> dict[int, Progress]:
    """A scenario whose draws have no checkpoint that this release can use stands after them, with no state."""
    scenarios = stored.scenarios_of(batch)
    counts = stored.draws_done(scenarios).tolist()  # first, since a twin job writes its checkpoint before its count
    progress = read_checkpoint(stored.location, batch, STATE_VERSION)
    for s, done in zip(scenarios, counts, strict=True):
        sweeps = stored.settings.thinning.sweeps_for(done)
        if stored.keeps_draws and done and progress.get(s, Progress()).sweeps < sweeps:
            progress[s] = Progress(sweeps)
    return progress


class Writer:
    def __init__(self, stored: StoredRun, batch: int, helpers: Executor) -> None:
        self._stored, self._batch, self._helpers = stored, batch, helpers
        self._progress = progress_of(stored, batch)
        self._buffers: dict[int, DrawBuffer] = {}  # by thread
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
        """The helpers take a part each. If there is only one, they share out its chains, and then its variables."""
        records = dict(zip(cohort, block.records(), strict=True))
        parts = self._stored.by_part(list(cohort))
        write = partial(self._write_part, cohort, records, block.draws)
        if len(parts) == 1:
            write(parts[0], self._helpers.map)
        else:
            list(self._helpers.map(write, parts))
        self._stored.number_draws(block.draws)

    def _write_part(
        self, cohort: Cohort, records: Mapping[int, Sequence[Floats]], draws: slice, part: list[int], each: Each = map
    ) -> None:
        settings, labels = self._stored.settings, np.arange(draws.start, draws.stop)
        at_once, seeds = max(_DRAWS_AT_ONCE // len(labels), 1), self._stored.seeds(part)
        buffer = self._buffers.setdefault(threading.get_ident(), DrawBuffer(self._stored))
        buffer.resize(len(part), len(labels))

        def fill(piece: tuple[int, int]) -> None:
            position, first = piece
            problem, chains = cohort[part[position]], slice(first, first + at_once)
            steps = [step[chains] for step in records[part[position]]]
            own = steps[0] if len(steps) == 1 else np.concatenate(steps, axis=1)
            values = draws_from(problem, own, seeds[position], first + np.arange(len(own)), labels, settings.horizon)
            buffer.fill(position, chains, problem.model, values)

        list(each(fill, itertools.product(range(len(part)), range(0, settings.chains, at_once))))
        list(each(lambda path: buffer.write(path, part, draws), self._stored.drawn_paths))
