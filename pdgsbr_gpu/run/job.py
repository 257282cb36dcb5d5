"""One batch of a store's scenarios, taken from wherever it stands to its end."""

import itertools
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from ..analysis.diagnostics.convergence import Convergence
from ..analysis.results import convergence_of, joined, results_of
from ..arrays import Array
from ..engine.backends import Machine, chain_bytes, start_runner
from ..engine.batch import Batch
from ..engine.problem import Problem, problem_of
from ..engine.settings import Thinning
from ..engine.threads import one_blas_thread
from ..errors import InputError
from ..store.location import Location
from ..trace.status import COMPLETE, INTERRUPTED, RUNNING
from ..trace.stored_run import Functions, StoredRun
from .blocks import Block, blocks_of
from .writer import Cohort, Writer


@dataclass(eq=False)
class Job:
    stored: StoredRun
    batch: int
    machine: Machine
    should_stop: Callable[[], bool]  # raises if the store is no longer this run's
    functions: Functions
    built: Mapping[int, Problem] = field(default_factory=dict)  # the problems that need not be built again
    report: Callable[[int, int], None] | None = None  # is told the sweeps made, and those that the goal needs
    judged: Callable[[Convergence], None] | None = None  # is told how far a fit is from its end

    @cached_property
    def _writer(self) -> Writer:
        return Writer(self.stored, self.batch, self._helpers)

    @cached_property
    def _helpers(self) -> ThreadPoolExecutor:
        """They do what they can of all but the sampling, so that a GPU does not wait for one core."""
        return ThreadPoolExecutor(self.machine.cores, "pdgsbr-helper")

    def run(self, scratch: str | None = None) -> None:
        """A run that keeps only its results holds its draws under `scratch` meanwhile, or else the system's folder."""
        if self.stored.keeps_draws:
            return self._run()
        temporary = tempfile.TemporaryDirectory(prefix="pdgsbr-", dir=scratch)
        with temporary as folder, self.stored.keeping_draws_at(Location(Path(folder))):
            self._run()

    def _run(self) -> None:
        stored, settings = self.stored, self.stored.settings
        stored.expect_chunks(stored.scenarios_of(self.batch))
        todo = stored.unfinished(settings.draws, stored.scenarios_of(self.batch))
        if not todo or self.should_stop():
            return
        with one_blas_thread(), self._helpers:
            problems = self._problems(todo)
            stored.mark(list(problems), RUNNING)
            goals = {s: settings.goal_from(settings.thinning.draws_after(self._sweeps(s))) for s in problems}
            while goals:
                # Scenarios that stand at the same point, with the same goal, advance together.
                standing = {
                    s: (self._sweeps(s), goal, self._writer.progress(s).saved is None) for s, goal in goals.items()
                }
                start, goal, _ = first = min(standing.values())
                cohort = {s: problems[s] for s in goals if standing[s] == first}
                if not self._advance(cohort, start, goal):
                    stored.mark(list(goals), INTERRUPTED)
                    return
                ended = self._assess(cohort, goal)
                stored.mark(ended, COMPLETE)
                goals.update(dict.fromkeys(cohort, settings.goal_from(goal + 1)))
                goals = {s: goal for s, goal in goals.items() if s not in ended}

    def _sweeps(self, scenario: int) -> int:
        return self._writer.progress(scenario).sweeps

    def _problems(self, scenarios: list[int]) -> dict[int, Problem]:
        settings = self.stored.settings
        problems = {s: self.built[s] for s in scenarios if s in self.built}
        if missing := [s for s in scenarios if s not in problems]:
            for s, model in self.stored.models(missing, self.functions).items():
                try:
                    problems[s] = problem_of(model, settings.replicas, settings.sampler)
                except (InputError, np.linalg.LinAlgError) as error:
                    self.stored.mark_failed({s: str(error)})
        return dict(sorted(problems.items()))

    def _advance(self, cohort: Cohort, start: int, goal: int) -> bool:
        """Whether the cohort reached its goal."""
        settings = self.stored.settings
        if start == settings.thinning.sweeps_for(goal):  # killed between the checkpoint and the count
            self.stored.count(list(cohort), goal)
            return True
        # With a core to spare, one block is written while the next is computed.
        overlap = self.machine.cores > 1 or settings.backend == "cuda"
        with ThreadPoolExecutor(1, "pdgsbr-writer") as thread:
            writing: Future[None] | None = None
            for block in self._blocks(cohort, start, goal):
                if writing is not None:
                    writing.result()
                self.should_stop()  # only to be sure that the store is still this run's
                writing = thread.submit(self._writer.write, cohort, block)
                if not overlap:
                    writing.result()
                del block
            if writing is not None:
                writing.result()
        return self._sweeps(min(cohort)) == settings.thinning.sweeps_for(goal)

    def _blocks(self, cohort: Cohort, start: int, goal: int) -> Iterator[Block]:
        settings = self.stored.settings
        problems, seeds = list(cohort.values()), self.stored.seeds(list(cohort))
        batch = Batch(problems, settings.chains, seeds, settings.tune, settings.thin, settings.same_start)
        states = [state for s in cohort if (state := self._writer.progress(s).saved) is not None]
        runner = start_runner(settings.backend, batch, states or None, self.machine)
        if start and not states:
            # The state was lost. The chains start and tune as they first did, then take up the later random numbers.
            tuning = Thinning(max(settings.tune, 1), 1)
            for _ in blocks_of(runner, tuning, 0, goal=0, length=1, with_states=False, should_stop=self.should_stop):
                pass
            if self.should_stop():
                return iter([])
        # The state of thousands of chains is dear to copy, so it is not unless something may go on from it.
        with_states = self._writer.checkpoints or goal < settings.most_draws
        size = chain_bytes(settings.backend, batch.problems[0]) * settings.chains * len(cohort)
        return blocks_of(
            runner, batch.thinning, start, goal, self.stored.block, with_states, self.should_stop, self.report, size
        )

    def _assess(self, cohort: Cohort, draws: int) -> list[int]:
        """Returns the scenarios that have come to their end, and writes their results if the store keeps those."""
        stored, settings, scenarios = self.stored, self.stored.settings, list(cohort)
        verdicts: dict[int, Convergence] = {}

        def judge(part: list[int]) -> list[Convergence]:
            models = [cohort[s].model for s in part]
            return convergence_of(stored.draws_of(part, draws), settings, models, stop_early=True)

        def results(part: list[int]) -> dict[str, Array]:
            models, judged = [cohort[s].model for s in part], [verdicts[s] for s in part if verdicts]
            return results_of(stored.draws_of(part, draws), models, stored, stored.truth(part), judged)

        if draws < settings.most_draws:  # a fit that cannot go on is judged by whoever reads it
            found = itertools.chain.from_iterable(self._helpers.map(judge, stored.by_part(scenarios)))
            verdicts.update(zip(scenarios, found, strict=True))
            if self.judged:
                self.judged(verdicts[scenarios[0]])
            scenarios = [s for s in scenarios if verdicts[s].converged]
        if scenarios and stored.keeps_results:
            stored.write_results(scenarios, joined(list(self._helpers.map(results, stored.by_part(scenarios)))))
        return scenarios
