"""What the host spends on each draw, with a stand-in for a GPU that costs nothing: python -m bench.host

The stand-in launches nothing, and copies real records where a GPU would copy its own. Every draw is kept.
"""

import argparse
import tempfile
import threading
import time
import warnings
import weakref
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from distributed import Client

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Array
from pdgsbr_gpu.engine import backends
from pdgsbr_gpu.engine.backends import Machine, start_runner
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.compiled.cuda import device, runner
from pdgsbr_gpu.engine.problem import problem_of
from pdgsbr_gpu.model.model import resolved

from .shared.cases import example, hardware
from .shared.table import heading, row

WAVE = 132 * device.RESIDENT_WARPS  # an H100's
TURNS = 3


class Buffer(NamedTuple):
    rows: Array | None = None  # or else it holds records


class StandIn:
    """Has the methods of `device.Gpu`."""

    wave, has_watchdog = WAVE, False

    def __init__(self, model: pg.Model) -> None:
        batch = Batch([problem_of(resolved(model))], chains=4, seed=0, tune=1000)
        [records] = start_runner("native", batch, None, Machine.checked(None, None)).advance(0, 6000)()
        self._records = records.ravel().view(np.uint8)
        self._pool: dict[int, list[Array]] = defaultdict(list)  # by size
        self.drivers: dict[int, list[float]] = {}  # by thread, its CPU time at its first and latest call

    def _note_thread(self) -> None:
        self.drivers.setdefault(threading.get_ident(), [time.thread_time()] * 2)[1] = time.thread_time()

    def free_bytes(self) -> int:
        self._note_thread()
        return 78 * 2**30

    def empty(self, size: int) -> Buffer:
        return Buffer()

    def pinned(self, size: int) -> Array:
        """From a pool, like CuPy's."""
        free = self._pool[size]
        memory = free.pop() if free else np.empty(size, np.uint8)
        lent = np.frombuffer(memory.data, np.uint8)
        weakref.finalize(lent, free.append, memory)
        return lent

    def upload(self, host: Array) -> Buffer:
        return Buffer(host)

    def download(self, buffer: Buffer, host: Array) -> None:
        for start in range(0, host.size if buffer.rows is None else 0, self._records.size):
            host[start : start + self._records.size] = self._records[: host.size - start]

    def load(self, variant: object) -> None:
        pass

    def launch(self, variant: object, count: int, rows: Buffer, budget: int, plan: Array, *_: object) -> None:
        assert rows.rows is not None
        rows.rows["sweep"] = plan["first_sweep"] + plan["sweeps"]
        self._note_thread()


def microseconds(gpu: StandIn, run: Callable[[], Any], draws: int) -> tuple[float, float, float]:
    """For each draw: the CPU time of the driving thread, that of all threads, and the time that passed."""
    gpu.drivers.clear()
    began = time.process_time(), time.perf_counter()
    run()
    spent = time.process_time() - began[0], time.perf_counter() - began[1]
    driving = sum(last - first for first, last in gpu.drivers.values())
    return driving * 1e6 / draws, spent[0] * 1e6 / draws, spent[1] * 1e6 / draws


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore", pg.Notice)
    model, options = example(2), dict[str, Any](backend="cuda", draws=2000, overwrite=True, progress=False)
    axis = {"start": 0.1, "stop": 100, "num": 16, "scale": "log"}
    grid, gpu = pg.grid(model.prior, {"alpha[C1,C2]": axis, "alpha[C2,C1]": axis}), StandIn(model)
    print(hardware())
    heading("example 2, µs a draw", "draws", "driving thread", "all threads", "elapsed")
    with (
        mock.patch.object(device, "open_gpu", lambda _: gpu),
        mock.patch.object(backends, "open_gpu", lambda _: gpu),
        mock.patch.object(runner, "open_gpu", lambda _: gpu),
        mock.patch.object(device, "visible_gpus", lambda: ["stand-in"]),
        Client(processes=False, n_workers=1, dashboard_address=None, protocol="inproc://") as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        store = f"{folder}/s"
        cases = {
            "a fit, in memory": (lambda: pg.sample(model, chains=WAVE, **options), WAVE * 2000),
            "a fit, stored": (lambda: pg.sample(model, chains=WAVE, store=store, **options), WAVE * 2000),
            "a sweep, stored": (lambda: pg.sweep(model, grid, client=client, store=store, **options), len(grid) * 8000),
        }
        for name, (run, draws) in cases.items():
            row(name, f"{draws:,}", *np.median([microseconds(gpu, run, draws) for _ in range(TURNS)], axis=0))


if __name__ == "__main__":
    main()
