"""The Dask cluster of a sweep: starting or joining one, and checking its workers before any work."""

import logging
import signal
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ..engine.backends import choose_backend, why_not
from ..engine.problem import Problem
from ..errors import BackendError, InputError
from ..progress import say
from ..store.location import Location
from ..version import VERSION
from .gpus import Gpus

CONNECT_SECONDS = 10
PATIENCE_SECONDS = 20.0  # how long a sweep waits, with no worker left, for another
_ANNOUNCEMENT = "pdgsbr"
# A local cluster has no dashboard, and to feed one takes a share of each core.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


@contextmanager
def connected(client: Any, workers: int, progress: bool) -> Iterator[Any]:
    """`client` is a `distributed.Client`, a cluster, a scheduler's address, or None for a local cluster."""
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    if client is None:
        with local_cluster(workers) as cluster, Client(cluster, set_as_default=False) as own:
            shield_workers(own)
            yield own
    elif isinstance(client, Client):
        yield _with_workers(client, progress)
    else:
        try:
            joined = Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {client!r} ({error}). Check the address, or leave it out."
            ) from None
        try:
            yield _with_workers(joined, progress)
        finally:
            with silence_logging_cmgr(logging.CRITICAL):  # closing logs a traceback if the scheduler is gone
                joined.close()


def _with_workers(client: Any, progress: bool) -> Any:
    if not client.nthreads():
        say(progress, "Waiting for the cluster's first worker.")
        client.wait_for_workers(1)
    return client


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """One process for each core, listening on loopback alone."""
    import dask
    from distributed import LocalCluster

    # A new process would run the user's script again, and the sweep in it, unless that is guarded.
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main.pop(name) for name in ("__file__", "__spec__") if name in main}
    main["__spec__"] = None
    try:
        with (
            dask.config.set(_UNWATCHED),
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=None,
                silence_logs=logging.CRITICAL,
            ) as cluster,
        ):
            yield cluster
    finally:
        main.update(hidden)


def shield_workers(client: Any) -> None:
    """A terminal sends Ctrl-C to local workers too. They, and any that replace them, are to wait for the client.

    It tells them to stop, after a checkpoint.
    """
    from distributed import WorkerPlugin

    class IgnoreInterrupts(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            signal.signal(signal.SIGINT, signal.SIG_IGN)

    client.register_plugin(IgnoreInterrupts(), name="pdgsbr-ignore-interrupts")


def announce(client: Any, workers: int, patience: float = PATIENCE_SECONDS) -> None:
    """For a launcher to tell any client how many workers are coming, and how long a replacement may take."""
    client.set_metadata(_ANNOUNCEMENT, {"workers": workers, "patience": patience})


def announced(client: Any) -> tuple[int, float]:
    found = client.get_metadata(_ANNOUNCEMENT, {"workers": 0, "patience": PATIENCE_SECONDS})
    return found["workers"], found["patience"]


def check_versions(client: Any) -> None:
    def version() -> str:  # defined here, so that it travels by value to a worker without the package
        try:
            import pdgsbr_gpu
        except ImportError:
            return "no pdgsbr"
        return f"pdgsbr {pdgsbr_gpu.__version__}"

    for worker, found in client.run(version).items():
        if found != f"pdgsbr {VERSION}":
            raise BackendError(
                f"Worker {worker} has {found}, and this client has pdgsbr {VERSION}. Install the same on both."
            )


def cluster_backend(client: Any, asked: str, rows: int, problems: Iterable[Problem], gpus: Gpus) -> tuple[str, str]:
    """The one backend that every worker can run."""

    def obstacle(backend: str) -> str | None:
        if backend == "cuda":
            return gpus.obstacle(problems)
        reasons = client.run(_why_not_off_loop, backend)
        return next((f"on worker {worker}, {reason}" for worker, reason in reasons.items() if reason), None)

    return choose_backend(asked, rows, sum(client.nthreads().values()), obstacle, gpus.cores_worth)


async def _why_not_off_loop(backend: str) -> str | None:
    """A compile takes seconds, and the worker's event loop must keep answering meanwhile."""
    import asyncio

    return await asyncio.to_thread(why_not, backend)


def check_visible(client: Any, location: Location) -> None:
    """Every worker must see what the client writes beside the store, and be able to write there."""
    parent, key = location.beside(), f".pdgsbr-probe-{uuid.uuid4().hex}"
    try:
        parent.write(key, b"probe")
    except OSError as error:
        raise InputError(
            f"{location} cannot be created: {error.strerror or error}. Choose a place that can be written."
        ) from None
    try:
        for worker, reason in client.run(_why_blind, parent.url, key).items():
            if reason:
                raise InputError(
                    f"Worker {worker} cannot see the store {location}: {reason}. "
                    "Give a store on a file system that all workers share, or a URL such as s3://."
                )
    finally:
        parent.delete(key)


def _why_blind(url: str, key: str) -> str | None:
    try:
        if Location(url).read(key) is None:
            return "a file that the client wrote there is missing"
        Location(url).write(key, b"probe")
    except (OSError, InputError) as error:
        return str(error)
    return None
