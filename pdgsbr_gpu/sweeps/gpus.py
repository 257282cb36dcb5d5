"""The distinct GPUs of a cluster. Each is driven by one worker, with a share of its machine's cores."""

import asyncio
import socket
from collections import Counter
from collections.abc import Container, Iterable, Mapping
from typing import Any, NamedTuple

from ..engine.backends import Machine
from ..engine.compiled.cuda import device
from ..engine.compiled.cuda.needs import Needs
from ..engine.problem import Problem
from ..errors import BackendError
from ..machine import usable_cores


class View(NamedTuple):
    """What one worker can see."""

    host: str
    cores: frozenset[int]
    gpus: list[str]  # their identities, in the order of its device numbers
    obstacle: str | None = None  # why it sees none


class Station(NamedTuple):
    worker: str
    machine: Machine


def look_around() -> View:
    """It opens no GPU, which would take memory there."""
    try:
        return View(socket.gethostname(), usable_cores(), device.visible_gpus())
    except BackendError as error:
        return View(socket.gethostname(), usable_cores(), [], str(error))


def stations_of(
    views: Mapping[str, View],
    threads: Mapping[str, int],
    only: int | None,
    most_cores: int | None,
    retired: Container[tuple[str, str]] = (),
) -> list[Station]:
    """`only` is the one device number to use. A worker drives no more GPUs than it has threads.

    A GPU is known by its host and its identity.
    """
    drivers: dict[tuple[str, str], tuple[str, int]] = {}  # by host and identity: a worker, and its number for the GPU
    for turn in range(max(threads.values(), default=0)):
        for worker in [worker for worker in views if threads[worker] > turn]:
            host, _, gpus, _ = views[worker]
            usable = [index for index, gpu in enumerate(gpus) if only in (None, index) and (host, gpu) not in retired]
            free = [index for index in usable if (host, gpus[index]) not in drivers]
            if free:
                drivers[host, gpus[free[0]]] = worker, free[0]

    on_host, stations = Counter(host for host, _ in drivers), []
    for (host, _), (worker, index) in drivers.items():
        cores = len(frozenset[int]().union(*(view.cores for view in views.values() if view.host == host)))
        stations.append(Station(worker, Machine(max((most_cores or cores) // on_host[host], 1), index)))
    return stations


class Gpus:
    """`most_cores` is given for a local cluster, which was asked to use that many."""

    def __init__(self, client: Any, only: int | None, most_cores: int | None) -> None:
        self._client, self._only, self._most_cores = client, only, most_cores
        self._views: dict[str, View] = {}
        self._retired: set[tuple[str, str]] = set()
        self.wave = 0  # the rows that fill the smallest

    def stations(self) -> list[Station]:
        """As the cluster stands now. The workers that came first are chosen first, so a newcomer displaces none."""
        threads = self._client.nthreads()
        if new := sorted(threads.keys() - self._views.keys()):
            self._views |= self._client.run(look_around, workers=new, on_error="ignore")
        views = {worker: view for worker, view in self._views.items() if worker in threads}
        return stations_of(views, threads, self._only, self._most_cores, self._retired)

    def retire(self, station: Station) -> None:
        """No worker is given its GPU again."""
        view = self._views[station.worker]
        self._retired.add((view.host, view.gpus[station.machine.device]))

    def cores_worth(self) -> float:
        """Of all of them together."""
        worths = [
            self._client.run(device.cores_worth, machine.device, workers=[worker])
            for worker, machine in self.stations()
        ]
        return sum(sum(worth.values()) for worth in worths)

    def obstacle(self, problems: Iterable[Problem]) -> str | None:
        """Why the cuda backend cannot run these problems, or None. Each GPU gets a trial launch."""
        stations = self.stations()
        for worker, view in self._views.items():
            if view.obstacle:
                return f"on worker {worker}, {view.obstacle}"
        if not stations:
            return f"no worker has a GPU {self._only}. Choose another device, or leave it out to use them all"
        waves, needs = [], Needs.of(problems)
        for worker, machine in stations:
            [found] = self._client.run(_wave_or_obstacle, machine.device, needs, workers=[worker]).values()
            if isinstance(found, str):
                return f"on worker {worker}, {found}"
            waves.append(found)
        self.wave = min(waves)
        return None


async def _wave_or_obstacle(index: int, needs: Needs) -> int | str:
    """A compile takes long, and the worker's event loop must keep answering meanwhile."""
    try:
        gpu = await asyncio.to_thread(device.open_gpu, index)
        await asyncio.to_thread(needs.check, gpu)
    except BackendError as error:
        return str(error)
    return gpu.wave
