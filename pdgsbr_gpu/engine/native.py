"""The `native` backend: the kernels on the CPU, with rows shared out among threads."""

import ctypes
import functools
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ..errors import BackendError
from .batch import Batch, Fetch, Runner, Saved
from .compiler import library_path
from .layout import aligned_zeros
from .packing import PackedBatch


def load_kernel() -> Callable[..., None]:
    return _load(library_path())


@functools.cache
def _load(path: Path) -> Callable[..., None]:
    try:
        advance = ctypes.CDLL(str(path)).advance  # ctypes releases the GIL for the call
    except (OSError, AttributeError) as error:
        raise BackendError(f"the compiled kernels cannot be loaded ({error}). Delete {path} to rebuild them") from None
    advance.argtypes, advance.restype = [ctypes.c_void_p, ctypes.c_int64, *[ctypes.c_void_p] * 5], None
    return advance


class NativeRunner(Runner):
    def __init__(self, batch: Batch, saved: Sequence[Saved] | None = None, cores: int = 1) -> None:
        self._kernel = load_kernel()
        self._packed = PackedBatch(batch, saved)
        self._scratch = [aligned_zeros(self._packed.scratch_bytes) for _ in range(min(cores, self._packed.row_count))]

    def advance(self, first_sweep: int, sweeps: int) -> Fetch:
        packed = self._packed
        first_draw = packed.batch.draws_after(first_sweep)
        draws = packed.batch.draws_after(first_sweep + sweeps) - first_draw
        rows, plan = packed.rows(draws), packed.plan(first_sweep, sweeps, first_draw)
        records = np.empty(packed.record_bytes.sum() * draws, np.uint8)
        shared = [array.ctypes.data for array in (plan, packed.problems, packed.states, records)]
        shares = deque(np.array_split(rows, min(len(rows), 16 * len(self._scratch))))

        def work(thread: int) -> None:
            while True:
                try:
                    share = shares.popleft()
                except IndexError:
                    return
                self._kernel(share.ctypes.data, len(share), *shared, self._scratch[thread].ctypes.data)

        with ThreadPoolExecutor(len(self._scratch), "pdgsbr-kernel") as pool:
            helpers = [pool.submit(work, thread) for thread in range(1, len(self._scratch))]
            work(0)
            for helper in helpers:
                helper.result()
        return lambda: packed.records_by_problem(records, draws)

    def save(self) -> list[Saved]:
        return self._packed.save()
