"""A Dask cluster as a run's workers: one task for each batch of scenarios."""

import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from ..engine.backends import Machine
from ..engine.problem import Problem
from ..errors import InputError, notify
from ..machine import machine_memory
from ..progress import progress_bar
from ..run.workers import Work, Workers
from ..store.location import Location
from ..trace.status import FAILED
from .cluster import announced, check_versions, check_visible, cluster_backend, connected
from .dispatch import Dispatcher
from .gpus import Gpus

_ROLL_CALL_SECONDS = 1.0


class Cluster(Workers):
    """`client` is as for `sweep`. Without one, a worker starts for each core, up to the number of scenarios."""

    share_memory = False

    def __init__(self, client: Any, machine: Machine, scenarios: int, progress: bool) -> None:
        self._connection = connected(client, min(machine.cores, scenarios), progress)
        self._only = machine.device if machine.is_device_chosen else None
        self._most_cores, self._stack = machine.cores if client is None else None, ExitStack()

    def __enter__(self) -> "Cluster":
        self._client = self._stack.enter_context(self._connection)
        self._gpus = Gpus(self._client, self._only, self._most_cores)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def check(self, location: Location) -> None:
        check_versions(self._client)
        check_visible(self._client, location)

    def backend(self, asked: str, rows: int, problems: Iterable[Problem]) -> tuple[str, str]:
        return cluster_backend(self._client, asked, rows, problems, self._gpus)

    def slots(self, backend: str) -> int:
        threads = self._client.nthreads()
        coming = max(announced(self._client)[0] - len(threads), 0)
        if backend != "cuda":
            return coming + sum(threads.values())
        return len(self._gpus.stations()) * (coming + len(threads)) // len(threads)  # if those to come are alike

    def wave(self, backend: str) -> int:
        return self._gpus.wave

    def memory(self) -> int:
        return min(self._client.run(machine_memory).values())

    def do(self, work: Work) -> None:
        """A task that raises does not stop the rest; its error is raised at the end."""
        patience, on_gpus = announced(self._client)[1], work.stored.settings.backend == "cuda"
        tasks = Dispatcher(self._client, work, self._gpus if on_gpus else None)
        errors, stopping, total = [], False, int((work.stored.status() != FAILED).sum())
        last_staffed = time.monotonic()
        with progress_bar(work.progress, total, "scenarios", total - tasks.scenarios_left) as bar:
            while tasks.scenarios_left:
                tasks.submit_more()
                time.sleep(0.05)
                if work.interruption.requested and not stopping:
                    work.lease.ask_to_stop()
                    tasks.drop_waiting()
                    stopping = True
                for future, count in tasks.ended():
                    try:
                        future.result()
                        bar.update(0 if stopping else count)
                    except Exception as error:
                        errors.append(error)
                if tasks.has_lost_every_gpu:
                    notify("Every GPU has failed. The sweep has stopped at its last checkpoints; restart its workers.")
                    return
                if not tasks.scenarios_left or time.monotonic() < last_staffed + _ROLL_CALL_SECONDS:
                    continue
                if self._has_workers() and tasks.renew_stations():
                    last_staffed = time.monotonic()
                elif stopping or time.monotonic() > last_staffed + patience:
                    tasks.abandon()
                    if not stopping:
                        notify(
                            "The cluster's workers are gone, and no other came. "
                            "The sweep has stopped at its last checkpoints."
                        )
                    return
        if errors and self._client.status != "running":
            notify("The cluster's scheduler is gone. The sweep has stopped at its last checkpoints.")
        elif errors and not stopping:
            if isinstance(errors[0], OSError | InputError):
                raise errors[0]
            notify(f"{len(errors)} batch(es) of scenarios did not finish, the first because of {errors[0]!r}.")

    def _has_workers(self) -> bool:
        try:
            return self._client.status == "running" and bool(self._client.nthreads())
        except OSError:  # the scheduler is gone too
            return False
