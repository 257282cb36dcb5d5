"""One batch of a store's scenarios, taken from wherever it stands to its end.

Draws are written first, then the checkpoint, then `draws_done`. Every write is atomic, and the
draws depend only on the seed. So a job may be killed at any moment, repeated, or run twice at once.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from ..analysis.results import assess
from ..engine.backends import Machine, start_runner
from ..engine.batch import Batch, Saved
from ..engine.draws import variables_of
from ..engine.problem import Problem, problem_of
from ..errors import InputError
from ..model.maps import Map
from ..store.checkpoint import Progress, read_checkpoint, write_checkpoint
from ..store.store import COMPLETE, FAILED, INTERRUPTED, RUNNING, Store
from .blocks import Block, blocks_of
from .threads import one_blas_thread

Functions = Mapping[int, Mapping[str, Map]]  # the maps of each scenario that has a Basis


def _ignore(_: int) -> None:
    pass


@dataclass(eq=False)
class Job:
    store: Store
    batch: int
    machine: Machine
    should_stop: Callable[[], bool]  # raises if the store is no longer this run's
    functions: Functions = field(default_factory=dict)
    report: Callable[[int], None] = _ignore  # is told of each step's sweeps
    extend: Callable[[int], None] = _ignore  # is told of the sweeps that each new goal needs in all

    def run(self) -> None:
        store, settings = self.store, self.store.settings
        self._scenarios = store.scenarios_of(self.batch)
        self._progress = read_checkpoint(store.location, self.batch)
        done = store.read("run/draws_done", self._scenarios)
        status = store.read("run/status", self._scenarios)
        todo = [
            s for s, state, n in zip(self._scenarios, status, done, strict=True) if unfinished(state, n, settings.draws)
        ]
        if not todo or self.should_stop():
            return
        with one_blas_thread():
            problems = self._problems(todo)
            self._mark(list(problems), RUNNING)
            goals = {s: settings.goal_from(settings.schedule.draws_after(self._sweeps(s))) for s in problems}
            while goals:
                # Scenarios that stand at the same point, with the same goal, advance together.
                start, goal = min((self._sweeps(s), goal) for s, goal in goals.items())
                cohort = {s: problems[s] for s in goals if (self._sweeps(s), goals[s]) == (start, goal)}
                self.extend(settings.schedule.sweeps_for(goal))
                if not self._advance(cohort, start, goal):
                    self._mark(list(goals), INTERRUPTED)
                    return
                short = self._short_of_target(cohort, goal)
                self._mark([s for s in cohort if s not in short], COMPLETE)
                goals = {s: goal for s, goal in goals.items() if s not in cohort} | dict.fromkeys(
                    short, settings.goal_from(goal + 1)
                )
                goals = dict(sorted(goals.items()))

    @property
    def _checkpoints(self) -> bool:
        return self.store.keeps_draws and not self.store.location.in_memory

    def _sweeps(self, scenario: int) -> int:
        return self._progress.get(scenario, Progress()).sweeps

    def _problems(self, scenarios: list[int]) -> dict[int, Problem]:
        problems, settings = {}, self.store.settings
        for s, model in self.store.models(scenarios, self.functions).items():
            try:
                problems[s] = problem_of(model, settings.replicas, settings.sampler)
            except (InputError, np.linalg.LinAlgError) as error:
                if not self.store.is_sweep:
                    raise
                mark_failed(self.store, {s: str(error)})
        return problems

    def _mark(self, scenarios: list[int], status: str) -> None:
        if scenarios:
            self.store.write("run/status", scenarios, np.full(len(scenarios), status, object))

    def _advance(self, cohort: dict[int, Problem], start: int, goal: int) -> bool:
        """Whether the cohort reached its goal."""
        settings = self.store.settings
        batch = Batch(
            list(cohort.values()), settings.chains, settings.seed, settings.tune, settings.thin, settings.same_start
        )
        if start == batch.schedule.sweeps_for(goal):  # killed between the checkpoint and the count
            self._count(list(cohort), goal)
            return True
        saved = [self._progress[s].saved or {} for s in cohort] if start else None
        runner = start_runner(settings.backend, batch, saved, self.machine)
        # The state of thousands of chains is dear to copy, so it is not unless something may go on from it.
        goes_on = self._checkpoints or goal < settings.most_draws
        save = runner.save if goes_on else lambda: [Saved() for _ in cohort]
        # With a core to spare, one block is written while the next is computed.
        overlap = self.machine.cores > 1 or settings.backend == "cuda"
        with ThreadPoolExecutor(1, "pdgsbr-writer") as writer:
            writing: Future[None] | None = None
            for block in blocks_of(
                runner, save, batch.schedule, start, goal, self.store.block, self.should_stop, self.report
            ):
                if writing is not None:
                    writing.result()
                if overlap:
                    writing = writer.submit(self._write, cohort, block)
                else:
                    self._write(cohort, block)
                del block
            if writing is not None:
                writing.result()
        return self._sweeps(min(cohort)) == batch.schedule.sweeps_for(goal)

    def _write(self, cohort: dict[int, Problem], block: Block) -> None:
        store, settings, scenarios = self.store, self.store.settings, list(cohort)
        self.should_stop()
        if block.saved is not None:
            self._progress |= {s: Progress(block.sweeps, saved) for s, saved in zip(cohort, block.saved, strict=True)}
        # A twin of this task may be ahead, and must not be set back.
        if (
            store.is_sweep
            and store.keeps_draws
            and store.read("run/draws_done", scenarios).min() >= max(block.draws.stop, 1)
        ):
            return
        if block.fetches:
            draws = np.arange(block.draws.start, block.draws.stop)
            values = [
                variables_of(problem, records, settings.seed, draws, settings.horizon)
                for problem, records in zip(cohort.values(), block.records(), strict=True)
            ]
            store.write_values({s: problem.model for s, problem in cohort.items()}, values, block.draws)
        if block.saved is not None:
            if self._checkpoints:
                write_checkpoint(store.location, self.batch, self._progress)
            self._count(scenarios, block.draws.stop)

    def _count(self, scenarios: list[int], draws: int) -> None:
        self.store.write("run/draws_done", scenarios, np.full(len(scenarios), draws))

    def _short_of_target(self, cohort: dict[int, Problem], draws: int) -> list[int]:
        """Writes a sweep's results. Returns the scenarios that are to go on."""
        store, settings = self.store, self.store.settings
        if not store.is_sweep and (settings.target_ess is None or draws == settings.most_draws):
            return []
        models = {s: problem.model for s, problem in cohort.items()}
        results = assess(store, models, draws)
        if store.is_sweep:
            store.write_values(models, results)
        return [
            s
            for s, row in zip(cohort, results, strict=True)
            if draws < settings.most_draws and not row["results/converged"]
        ]


def unfinished(status: str, draws_done: int, draws: int) -> bool:
    return status != FAILED and (status != COMPLETE or draws_done < draws)


def mark_failed(store: Store, errors: Mapping[int, str]) -> None:
    if errors:
        store.write("run/error", list(errors), np.array(list(errors.values()), object))
        store.write("run/status", list(errors), np.full(len(errors), FAILED, object))
