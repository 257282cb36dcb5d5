"""How time and memory grow with cores, rows, points and series, and start-up times: python -m bench.scaling"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.signal import lfilter

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.native import NativeRunner
from pdgsbr_gpu.engine.problem import problem_of

from .cases import example, hardware, one_core
from .table import heading, row


def fastest(*works: Callable[[], object], repeats: int = 3) -> list[float]:
    """Each one's least time. They take turns, so that a busy spell of the machine hits them alike."""
    seconds = np.zeros((repeats, len(works)))
    for at in np.ndindex(*seconds.shape):
        began = time.perf_counter()
        works[at[1]]()
        seconds[at] = time.perf_counter() - began
    return seconds.min(0).tolist()


def pinned(work: Callable[[], object]) -> Callable[[], object]:
    return one_core()(work)


def through_sample() -> None:
    model = example(2)

    def run(chains: int = 4, cores: int = 1, **options: Any) -> Callable[[], object]:
        # No tuning: a short one would choose more moves than a long one, and so compare unlike sweeps.
        settings: dict[str, Any] = {
            "chains": chains,
            "draws": 2**20 // chains,
            "tune": 0,
            "replicas": 1,
            "cores": cores,
            "progress": False,
        }
        return lambda: pg.sample(model, **settings, **options)

    pg.sample(model, draws=2, progress=False)
    heading("example 2, through `pg.sample`", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        paths = (f"{folder}/{n}" for n in range(99))
        few, many, stored, both = fastest(
            *map(pinned, [run(), run(4096), lambda: run(store=next(paths))()]), run(cores=2)
        )
    row("speed on two cores, over one", few / both)
    row("time for each row with 4,096 rows, over 4", many / few)
    row("time with a store on disk, over memory", stored / few)


def linear_series(count: int, length: int) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(count, length)) * np.where(rng.uniform(size=(count, length)) < 0.1, 1, 0.1)
    return list(lfilter([1], [1, -0.7], shocks))


def sweep_cost(series: int, length: int) -> tuple[float, float]:
    """Seconds for a sweep after the first 200, and the peak of allocated bytes."""
    data = linear_series(series, length)
    tracemalloc.start()
    model = pg.Model(data, prior=pg.Prior.paper(), initial="condition")
    runner = NativeRunner(Batch([problem_of(model, 1)], 1, 0, 200))
    runner.advance(0, 200)
    peak, sweeps = tracemalloc.get_traced_memory()[1], max(3_000_000 // (series**2 * length), 5)
    tracemalloc.stop()
    starts = iter(range(200, 10**9, sweeps))
    return fastest(lambda: runner.advance(next(starts), sweeps), repeats=15)[0] / sweeps, peak


def by_size() -> None:
    heading("points, in two series", "µs a sweep", "× the row above", "peak MiB", "× the row above")
    before = np.nan, np.nan
    for points in (10**3, 10**4, 10**5, 10**6):
        now = sweep_cost(2, points // 2)
        row(f"{points:,}", 1e6 * now[0], now[0] / before[0], now[1] / 2**20, now[1] / before[1])
        before = now
    heading("series of 200 points", "ns an observation", "over the number of series")
    for series in (2, 4, 8, 16, 32):
        each = 1e9 * sweep_cost(series, 200)[0] / (200 * series)
        row(series, each, each / series)


def start_up() -> None:
    heading("start-up", "seconds")
    with tempfile.TemporaryDirectory() as cache:

        def python(*words: str) -> Callable[[], object]:
            return lambda: subprocess.run(
                [sys.executable, *words], env=os.environ | {"PDGSBR_CACHE": cache}, check=True, capture_output=True
            )

        row(
            "first compile",
            *fastest(python("-c", "from pdgsbr_gpu.engine.native import load_kernel; load_kernel()"), repeats=1),
        )
        for word in ("demo", "--help"):
            row(f"`pdgsbr {word}`", *fastest(python("-m", "pdgsbr_gpu", word)))


if __name__ == "__main__":
    print(hardware())
    for part in [
        {"sample": through_sample, "size": by_size, "start": start_up}[word]
        for word in sys.argv[1:] or ["sample", "size", "start"]
    ]:
        part()
