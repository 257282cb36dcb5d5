"""Who does a run's jobs: this process, or a cluster (see sweeps/cluster.py)."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial

from ..analysis.diagnostics.convergence import Convergence
from ..engine.backends import Machine, backend_here, wave_of
from ..engine.problem import Problem
from ..machine import machine_memory
from ..progress import progress_bar
from ..store.lease import Lease, must_stop
from ..store.location import Location
from ..trace.stored_run import Functions, StoredRun
from .job import Job
from .signals import Interruption


@dataclass(frozen=True)
class Work:
    """The unfinished scenarios of a store that has been claimed."""

    stored: StoredRun
    lease: Lease
    interruption: Interruption
    progress: bool
    functions: Functions
    problems: Mapping[int, Problem] = field(default_factory=dict)  # those that have been built already


class Workers(AbstractContextManager["Workers"], ABC):
    """They start on entering, and end on leaving."""

    share_memory: bool  # with this process

    @abstractmethod
    def check(self, location: Location) -> None:
        """Refuse, before any work, if some worker could not write this run."""

    @abstractmethod
    def backend(self, asked: str, rows: int, problems: Iterable[Problem]) -> tuple[str, str]:
        """The one backend that all will use, and a sentence on why. It can run each of the problems."""

    @abstractmethod
    def slots(self, backend: str) -> int:
        """How many jobs run at once."""

    @abstractmethod
    def wave(self, backend: str) -> int:
        """The rows that fill the smallest GPU."""

    @abstractmethod
    def memory(self) -> int:
        """The bytes of the smallest machine."""

    @abstractmethod
    def do(self, work: Work) -> None:
        """Returns once every job has ended or stopped."""


@dataclass(frozen=True)
class ThisProcess(Workers):
    """One job at a time, on all the machine's cores."""

    machine: Machine
    share_memory = True

    def __exit__(self, *_: object) -> None:
        pass

    def check(self, location: Location) -> None:
        """Making or opening the store is the check."""

    def backend(self, asked: str, rows: int, problems: Iterable[Problem]) -> tuple[str, str]:
        return backend_here(asked, rows, self.machine, problems)

    def slots(self, backend: str) -> int:
        return 1

    def wave(self, backend: str) -> int:
        return wave_of(backend, self.machine.device)

    def memory(self) -> int:
        return machine_memory()

    def do(self, work: Work) -> None:
        stored, schedule = work.stored, work.stored.settings.thinning

        def should_stop() -> bool:
            return must_stop(stored.location, work.lease.token) or work.interruption.requested

        def report(finished: int, sweeps: int, total: int) -> None:
            bar.total = len(batches) * total
            bar.update(finished * total + sweeps - bar.n)

        def judged(found: Convergence) -> None:
            bar.desc = f"Sampling (ESS {found.ess:,.0f} of {found.wanted_ess:,}, R-hat {found.r_hat:.3f})"

        done, batches = int(stored.draws_done().min()), stored.by_batch(stored.scenarios)
        made, planned = schedule.sweeps_for(done) if done else 0, schedule.sweeps_for(stored.settings.draws)
        with stored.timed(), progress_bar(work.progress, len(batches) * planned, "sweeps", made) as bar:
            for batch in batches:
                job = Job(
                    stored,
                    batch,
                    self.machine,
                    should_stop,
                    work.functions,
                    work.problems,
                    partial(report, batch),
                    judged,
                )
                job.run()
