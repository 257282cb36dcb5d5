"""What a worker runs: one batch, straight into the store. No draw goes back to the client."""

from ..engine.backends import Machine
from ..errors import BackendError
from ..run.job import Job
from ..store.lease import must_stop
from ..store.location import Location
from ..trace.stored_run import Functions, StoredRun
from ..version import VERSION


def run_batch(url: str, batch: int, token: str, version: str, machine: Machine, functions: Functions) -> None:
    if version != VERSION:  # a worker may have joined after the others were checked
        raise BackendError(f"A worker has pdgsbr {VERSION}, and the client has {version}. Install the same on both.")
    location = Location(url)
    job = Job(StoredRun(location), batch, machine, lambda: must_stop(location, token), functions)
    job.run(_scratch_folder())


def _scratch_folder() -> str | None:
    """The worker's own, which Dask clears after a crash."""
    from distributed import get_worker

    try:
        return str(get_worker().local_directory)
    except ValueError:
        return None
