"""A Dask cluster as a run's workers: one task for each batch of scenarios."""

import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from ..engine.backends import Machine
from ..errors import InputError, notify
from ..progress import progress_bar
from ..run.room import machine_memory
from ..run.workers import Work, Workers
from ..store.location import Location
from ..trace.status import FAILED
from ..version import VERSION
from .cluster import announced, check_versions, check_visible, cluster_backend, connected
from .task import run_batch

_ROLL_CALL_SECONDS = 1.0


class Cluster(Workers):
    """`client` is as for `sweep`. Without one, a worker starts for each core, up to the number of scenarios."""

    share_memory = False

    def __init__(self, client: Any, machine: Machine, scenarios: int, progress: bool) -> None:
        self._connection = connected(client, min(machine.cores, scenarios), progress)
        self._device, self._stack = machine.device, ExitStack()

    def __enter__(self) -> "Cluster":
        self._client = self._stack.enter_context(self._connection)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def check(self, location: Location) -> None:
        check_versions(self._client)
        check_visible(self._client, location)

    def backend(self, asked: str, rows: int) -> tuple[str, str]:
        return cluster_backend(self._client, asked, rows, self._device)

    def slots(self, backend: str) -> int:
        threads = self._client.nthreads()
        coming = max(announced(self._client)[0] - len(threads), 0)
        return coming + (len(threads) if backend == "cuda" else sum(threads.values()))

    def memory(self) -> int:
        return min(self._client.run(machine_memory).values())

    def do(self, work: Work) -> None:
        """A task that raises does not stop the rest; its error is raised at the end."""
        patience, running = announced(self._client)[1], self._submit(work)
        errors, stopping, total = [], False, int((work.stored.status() != FAILED).sum())
        last_staffed = time.monotonic()
        with progress_bar(work.progress, total, "scenarios", total - sum(running.values())) as bar:
            while running:
                time.sleep(0.05)
                if work.interruption.requested and not stopping:
                    work.claim.ask_to_stop()
                    stopping = True
                for future in [future for future in running if future.done() and future.status != "lost"]:
                    count = running.pop(future)
                    try:
                        future.result()
                        bar.update(0 if stopping else count)
                    except Exception as error:
                        errors.append(error)
                if not running or time.monotonic() < last_staffed + _ROLL_CALL_SECONDS:
                    continue
                if self._has_workers():
                    last_staffed = time.monotonic()
                elif stopping or time.monotonic() > last_staffed + patience:
                    self._abandon(running, stopping)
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

    def _abandon(self, futures: Iterable[Any], expected: bool) -> None:
        """Each task has left its last checkpoint."""
        for future in futures:
            future.release()
        if not expected:
            notify("The cluster's workers are gone, and no other came. The sweep has stopped at its last checkpoints.")

    def _submit(self, work: Work) -> dict[Any, int]:
        """Each task's future, with the number of its scenarios."""
        stored, token, futures = work.stored, work.claim.token, {}
        for batch, todo in stored.by_batch(stored.unfinished(stored.settings.draws)).items():
            functions = {s: work.functions[s] for s in todo if s in work.functions}
            arguments = stored.location.url, batch, token, VERSION, self._device, functions
            key = f"pdgsbr-{token[:8]}-{batch}"
            futures[self._client.submit(run_batch, *arguments, key=key, retries=1, priority=-batch)] = len(todo)
        return futures
