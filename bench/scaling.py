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

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.compiled.native import NativeRunner
from pdgsbr_gpu.engine.problem import problem_of
from pdgsbr_gpu.engine.threads import one_blas_thread
from pdgsbr_gpu.model.model import resolved

from .shared.cases import autoregressions, example, one_core
from .shared.studies import run_parts
from .shared.table import figure, heading, row
from .shared.timing import in_turns, quartiles

CHAINS = 4
SETTLE = 200  # sweeps before a kernel is timed
QUINTIC, ONE_TERM = pg.Polynomial(5), pg.Polynomial(terms=["x[t-1]"])


def fit_seconds(chains: int = 4, cores: int = 1, on_disk: bool = False, pinned: bool = True) -> float:
    """A million draws, with no tuning, so that every sweep does the same."""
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


class Settled:
    """Chains that are past their start. Each call advances them, with no visits and no tempering."""

    def __init__(self, series: int, length: int, maps: pg.Polynomial) -> None:
        tracemalloc.start()
        prior = pg.Prior.paper({"own": series - 1, "shared": 1})
        model = pg.Model(autoregressions(series, length), maps, prior=prior, initial="condition")
        self._runner = NativeRunner(Batch([problem_of(resolved(model), 1)], CHAINS, 0, 0))
        self._runner.advance(0, SETTLE)
        self.mebibytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        self.sweeps = max(10**6 // (series * length), 2)
        self._starts = itertools.count(SETTLE, self.sweeps)

    def __call__(self) -> None:
        self._runner.advance(next(self._starts), self.sweeps)


def sweep_seconds(runs: list[Settled]) -> Floats:
    return np.median(in_turns(*runs, turns=31), axis=1) / [CHAINS * run.sweeps for run in runs]


def read_seconds(points: int) -> float:
    """For one pass over as many numbers as a quintic's design and target hold."""
    with one_blas_thread():
        values = np.ones(7 * points)
        return float(np.median(in_turns(lambda: values @ values, turns=31)))


def by_points() -> None:
    sizes = [10**3, 10**4, 10**5, 10**6]
    runs = [Settled(2, points // 2, QUINTIC) for points in sizes]
    columns: dict[str, Any] = {
        "a sweep, µs": 1e6 * sweep_seconds(runs),
        "peak memory, MiB": [run.mebibytes for run in runs],
        "a sweep with one term, µs": 1e6 * sweep_seconds([Settled(2, points // 2, ONE_TERM) for points in sizes]),
        "only reading the design, µs": [1e6 * read_seconds(points) for points in sizes],
    }
    heading("points, in two series", *columns)
    for i, points in enumerate(sizes):
        row(f"{points:,}", *(figure(own[i]) + f" ({own[i] / own[i - 1]:.1f}×)" * (i > 0) for own in columns.values()))


def by_series() -> None:
    counts = [2, 4, 8, 16, 32]
    heading("series of 200 points", "ns an observation", "over the number of series")
    for series, seconds in zip(counts, sweep_seconds([Settled(n, 200, QUINTIC) for n in counts]), strict=True):
        row(series, 1e9 * seconds / (200 * series), 1e9 * seconds / (200 * series**2))


def start_up() -> None:
    heading("start-up", "seconds")
    with tempfile.TemporaryDirectory() as cache:

        def seconds(*words: str, turns: int) -> float:
            command, environment = [sys.executable, *words], os.environ | {"PDGSBR_CACHE": cache}
            times = in_turns(
                lambda: subprocess.run(command, env=environment, check=True, capture_output=True), turns=turns
            )
            return float(np.median(times))

        row(
            "first compile",
            seconds("-c", "from pdgsbr_gpu.engine.compiled.native import load_kernel; load_kernel()", turns=1),
        )
        for word in ("demo", "--help"):
            row(f"`pdgsbr {word}`", seconds("-m", "pdgsbr_gpu", word, turns=5))


if __name__ == "__main__":
    run_parts(__doc__, {"sample": through_sample, "points": by_points, "series": by_series, "start": start_up})
