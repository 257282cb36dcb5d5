"""How time and memory grow with cores, rows, points and series, and start-up times: python -m bench.scaling"""

import itertools
import os
import subprocess
import sys
import tempfile
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context
from statistics import fmean
from typing import Any

import numpy as np
from scipy.signal import lfilter

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.native import NativeRunner
from pdgsbr_gpu.engine.problem import problem_of
from pdgsbr_gpu.engine.record import Record

from .cases import example, hardware, one_core
from .table import heading, row
from .timing import in_turns, quartiles

SETTLE = 200  # sweeps before a kernel is timed


def fit_seconds(chains: int = 4, cores: int = 1, on_disk: bool = False, pinned: bool = True) -> float:
    """A million draws, with no tuning: a short one would choose more moves than a long one."""
    model, settings = example(2), dict[str, Any](tune=0, replicas=1, cores=cores, progress=False)
    pg.sample(model, draws=2, **settings)  # imports
    with tempfile.TemporaryDirectory() as folder, one_core() if pinned else nullcontext():
        store = f"{folder}/store" if on_disk else None
        fit = partial(pg.sample, model, chains=chains, draws=2**20 // chains, store=store, **settings)
        return in_turns(fit, turns=1).item()


def in_new_processes(count: int = 1, **options: Any) -> float:
    """The mean seconds of fits that run at once. None inherits memory that an earlier one has paid for."""
    with ProcessPoolExecutor(count, get_context("spawn")) as pool:
        return fmean(fit.result() for fit in [pool.submit(fit_seconds, **options) for _ in range(count)])


def through_sample() -> None:
    fits: list[dict[str, Any]] = [
        {"count": 2, "pinned": False},
        {"cores": 2, "pinned": False},
        {},
        {"chains": 4096},
        {"on_disk": True},
    ]
    apart, both, few, many, stored = np.array([[in_new_processes(**fit) for fit in fits] for _ in range(11)]).T
    heading("example 2, through `pg.sample`", "ratio", "quartiles")
    row("speed on two cores, over one", *quartiles(few / both))
    row("the same for two separate fits at once", *quartiles(2 * few / apart))
    row("time for each row with 4,096 rows, over 4", *quartiles(many / few))
    row("time with a store on disk, over memory", *quartiles(stored / few))


def linear_model(series: int, length: int) -> pg.Model:
    """Quintic maps for autoregressions, a tenth of whose shocks are ten times as large."""
    rng, shape = np.random.default_rng(0), (series, length)
    shocks = rng.normal(size=shape) * np.where(rng.uniform(size=shape) < 0.1, 1, 0.1)
    return pg.Model(list(lfilter([1], [1, -0.7], shocks)), prior=pg.Prior.paper(), initial="condition")


class Settled:
    """Four chains of some copies of one problem, past their start. Each makes one round of moves a sweep."""

    CHAINS = 4

    def __init__(self, series: int, length: int, copies: int = 1) -> None:
        tracemalloc.start()
        problem = problem_of(linear_model(series, length), 1)
        self._runner = NativeRunner(Batch([problem] * copies, self.CHAINS, 0, 0))
        self.mebibytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        self.atoms = float(Record(problem).fields(self._runner.advance(0, SETTLE)()[0][:, -1])["occupied"].mean())
        points = series * length * copies
        # Copies take turns sweep by sweep, so that each pushes the others out of the cache.
        self._sweeps = 1 if copies > 1 else max(10**6 // points, 1)
        self._starts = itertools.count(SETTLE, self._sweeps)
        self.observations = self._sweeps * self.CHAINS * points

    def __call__(self) -> None:
        self._runner.advance(next(self._starts), self._sweeps)


def nanoseconds_each(*runs: Settled) -> list[float]:
    """For one observation in one sweep."""
    seconds = np.median(in_turns(*runs, turns=31), axis=1)
    return [1e9 * float(own) / run.observations for own, run in zip(seconds, runs, strict=True)]


def by_points() -> None:
    runs = {points: Settled(2, points // 2) for points in (10**3, 10**4, 10**5, 10**6)}
    *each, evicted = nanoseconds_each(*runs.values(), Settled(2, 10**5 // 2, copies=10))
    heading("points, in two series", "atoms", "µs a sweep", "× the row above", "peak MiB", "× the row above")
    time_before = memory_before = np.nan
    for (points, run), own in zip(runs.items(), each, strict=True):
        time, memory = own * points / 1000, run.mebibytes
        row(f"{points:,}", run.atoms, time, time / time_before, memory, memory / memory_before)
        time_before, memory_before = time, memory
    print(f"\nA million points cost {10 * each[-1] / evicted:.1f} times as much as 100,000 that are not in the cache.")


def by_series() -> None:
    runs = {series: Settled(series, 200) for series in (2, 4, 8, 16, 32)}
    heading("series of 200 points", "ns an observation", "over the number of series")
    for series, each in zip(runs, nanoseconds_each(*runs.values()), strict=True):
        row(series, each, each / series)


def start_up() -> None:
    heading("start-up", "seconds")
    with tempfile.TemporaryDirectory() as cache:

        def seconds(*words: str, turns: int) -> float:
            command, environment = [sys.executable, *words], os.environ | {"PDGSBR_CACHE": cache}
            times = in_turns(
                lambda: subprocess.run(command, env=environment, check=True, capture_output=True), turns=turns
            )
            return float(np.median(times))

        row("first compile", seconds("-c", "from pdgsbr_gpu.engine.native import load_kernel; load_kernel()", turns=1))
        for word in ("demo", "--help"):
            row(f"`pdgsbr {word}`", seconds("-m", "pdgsbr_gpu", word, turns=5))


if __name__ == "__main__":
    print(hardware())
    parts = {"sample": through_sample, "points": by_points, "series": by_series, "start": start_up}
    for word in sys.argv[1:] or parts:
        parts[word]()
