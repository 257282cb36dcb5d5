"""Hands a sweep's batches to a cluster: all at once to its cores, or one at a time to each GPU."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..engine.backends import Machine
from ..engine.compiled.cuda.device import GpuFault
from ..errors import notify
from ..run.workers import Work
from ..version import VERSION
from .gpus import Gpus, Station
from .task import run_batch


class Task(NamedTuple):
    batch: int
    station: Station | None


class Dispatcher:
    def __init__(self, client: Any, work: Work, gpus: Gpus | None) -> None:
        self._client, self._work, self._gpus = client, work, gpus
        self._scenarios = work.stored.by_batch(work.stored.unfinished(work.stored.settings.draws))
        self._waiting = list(self._scenarios)
        self._running: dict[Any, Task] = {}  # by future
        self._stations: list[Station] = []
        self._submitted = 0
        self._faulted: set[int] = set()  # batches during which a GPU failed
        self.renew_stations()

    @property
    def scenarios_left(self) -> int:
        batches = [*self._waiting, *(task.batch for task in self._running.values())]
        return sum(len(self._scenarios[batch]) for batch in batches)

    @property
    def has_lost_every_gpu(self) -> bool:
        return bool(self._faulted and self._waiting) and not (self._stations or self._running)

    def renew_stations(self) -> bool:
        """Whether there is any. Workers come and go, and a task that was bound to one that went waits for another."""
        if self._gpus is None:
            return True
        self._stations = self._gpus.stations()
        workers = {station.worker for station in self._stations}
        for future, (batch, station) in list(self._running.items()):
            if station and station.worker not in workers and not future.done():
                del self._running[future]
                future.release()
                self._waiting.insert(0, batch)
        return bool(self._stations)

    def submit_more(self) -> None:
        if self._gpus is None:
            while self._waiting:
                self._submit(self._waiting.pop(0), None)
        busy = {(station.worker, station.machine.device) for _, station in self._running.values() if station}
        for station in self._stations:
            if self._waiting and (station.worker, station.machine.device) not in busy:
                self._submit(self._waiting.pop(0), station)

    def ended(self) -> Iterator[tuple[Any, int]]:
        """Each future that has ended since the last call, with the number of its scenarios."""
        for future in [future for future in self._running if future.done() and future.status != "lost"]:
            batch, station = self._running.pop(future)
            if station and self._gpus and future.status == "error" and isinstance(future.exception(), GpuFault):
                notify(f"On worker {station.worker}, {future.exception()}. The sweep goes on without that GPU.")
                self._gpus.retire(station)
                self.renew_stations()
                if batch not in self._faulted:  # after a second fault, the batch itself is the likely cause
                    self._faulted.add(batch)
                    self._waiting.insert(0, batch)
                    continue
            yield future, len(self._scenarios[batch])

    def drop_waiting(self) -> None:
        self._waiting.clear()

    def abandon(self) -> None:
        """Each task has left its last checkpoint."""
        for future in self._running:
            future.release()

    def _submit(self, batch: int, station: Station | None) -> None:
        work, self._submitted = self._work, self._submitted + 1
        functions = {s: work.functions[s] for s in self._scenarios[batch] if s in work.functions}
        # On the cores, a task takes one of a worker's threads, and so uses one core.
        machine, workers = (Machine(), None) if station is None else (station.machine, [station.worker])
        arguments = work.stored.location.url, batch, work.lease.token, VERSION, machine, functions
        key = f"pdgsbr-{work.lease.token[:8]}-{self._submitted}"
        future = self._client.submit(run_batch, *arguments, key=key, retries=1, priority=-batch, workers=workers)
        self._running[future] = Task(batch, station)
