"""The cost of a simulation study: python -m bench.data_sets"""

import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.sweeps.cluster import connected
from pdgsbr_gpu.trace.opening import Trace

from .shared.peers import run_jags
from .shared.studies import run_parts
from .shared.table import heading, row
from .shared.timing import process_and_kernel_seconds
from .speed import worst

SAMPLING: dict[str, Any] = {"chains": 2, "draws": 400, "tune": 200}
FOR_JAGS: dict[str, Any] = {"prior": pg.Prior.paper({"own": 2, "shared": 1}), "initial": "condition"}


def study(count: int, client: Any, keep: str = "results", sampling: Any = SAMPLING, **options: Any) -> Trace:
    """Of cubics on example 2, from simulating to the table."""
    sets = pg.simulate(2, replicates=count)
    model = pg.Model(sets[0], pg.Polynomial(3), **options)
    result = pg.sweep(model, data=sets, keep=keep, client=client, progress=False, **sampling)
    pg.recovery(result)
    return result


def _cpu_seconds(client: Any) -> Floats:
    """So far: of this process, of the workers, and of their kernels."""
    return np.array([time.process_time(), *np.sum(list(client.run(process_and_kernel_seconds).values()), axis=0)])


def overhead(count: int = 2000) -> None:
    heading("workers", "seconds", "CPU ms for a data set: the client", "the workers", "of which the kernels")
    for workers in (1, 2):
        with connected(None, workers, False) as client:
            study(2 * workers, client)  # imports
            before, began = _cpu_seconds(client), time.perf_counter()
            study(count, client)
            row(workers, time.perf_counter() - began, *(1000 / count * (_cpu_seconds(client) - before)))


def _peak_mib(count: int) -> float:
    warnings.simplefilter("ignore")
    study(count, None, sampling={"chains": 1, "draws": 8, "tune": 0, "replicas": 1})
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def memory() -> None:
    heading("data sets", "the client's peak MiB")
    for count in (2000, 20_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            row(f"{count:,}", fresh.submit(_peak_mib, count).result())


def jags(count: int = 100) -> None:
    """The sum over the data sets of each one's least ESS, over the CPU seconds of the whole study."""
    with connected(None, 1, False) as client:
        study(2, client, **FOR_JAGS)
        before, result = _cpu_seconds(client), study(count, client, "draws", **FOR_JAGS)
        seconds = (_cpu_seconds(client) - before)[:2].sum()
    ours = [[worst(own)[1] for own in result["posterior"][name].values] for name in ("theta", "p")]
    models = (pg.Model(one, pg.Polynomial(3), **FOR_JAGS) for one in pg.simulate(2, replicates=count))
    runs = [run_jags(model, **SAMPLING) for model in models]
    theirs = [[worst(getattr(run, name))[1] for run in runs] for name in ("theta", "p")]
    heading("engine", "seconds", "θ ESS/s", "p ESS/s", "of the lesser")
    for name, sizes, time_taken in (("pdgsbr", ours, seconds), ("JAGS", theirs, sum(run.seconds for run in runs))):
        row(name, time_taken, *np.nansum([*sizes, np.min(sizes, axis=0)], axis=1) / time_taken)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(__doc__, {"overhead": overhead, "memory": memory, "jags": jags})
