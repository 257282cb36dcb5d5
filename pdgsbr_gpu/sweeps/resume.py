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
    """Finish a stored fit or sweep, or lengthen it to a total of `draws` for each chain.

    The draws are those of a run that never stopped, on the same backend and kind of CPU. `model` is
    needed only for a `Basis`, whose functions a store cannot hold.
    """
    machine, stored = Machine.checked(cores, device), StoredRun(Location(store))
    if stored.store.attributes["kind"] == "fit":
        return resume_run(stored, ThisProcess(machine), draws, model, progress)
    return resume_run(stored, Cluster(client, machine, len(stored.scenarios), progress), draws, model, progress)
