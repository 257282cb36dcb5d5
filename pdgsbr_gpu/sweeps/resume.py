"""Going on from a store: a fit or a sweep that stopped, or one that is to be longer."""

from collections.abc import Mapping
from typing import Any

from ..engine.backends import Machine
from ..model.model import Model
from ..run.driver import resume_run
from ..run.workers import ThisProcess
from ..store.location import Location, StoreLike
from ..trace.opening import Trace
from ..trace.stored_run import StoredRun
from .workers import Cluster


def resume(
    store: StoreLike,
    *,
    draws: int | None = None,
    model: Model | Mapping[str, Model] | None = None,
    client: Any = None,
    cores: int | None = None,
    device: int | None = None,
    progress: bool = True,
) -> Trace:
    """Finish a stored fit or sweep, or make it longer.

    Args:
        store: Its path or URL.
        draws: A new total for each chain.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.
        client: A `distributed.Client`, or a scheduler's address.
        cores: How many to use. By default, all.
        device: Which GPU, under the `cuda` backend.
        progress: Whether to show progress on standard error.

    Returns:
        The whole trace. Its draws are those of a run that never stopped, on the same backend and kind of CPU.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)), draws=500, store="short.zarr")
        >>> pg.resume("short.zarr", draws=800)["posterior"].sizes["draw"]
        800
    """
    machine, stored = Machine.checked(cores, device), StoredRun(Location(store))
    if stored.purpose == "fit":
        return resume_run(stored, ThisProcess(machine), draws, model, progress)
    return resume_run(stored, Cluster(client, machine, len(stored.scenarios), progress), draws, model, progress)
