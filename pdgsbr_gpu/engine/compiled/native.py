"""The `native` backend: the kernels on the CPU, with rows shared out among threads."""

import ctypes
import functools
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ...errors import BackendError
from ..batch import Batch, Fetch, Runner, Saved
from .compiler import library_path
from .layout import aligned_zeros
from .packing import PackedBatch

_TURNS = 32  # the shortest turn is this many times less than a thread's share of a call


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
        size = self._packed.table_bytes + self._packed.scratch_bytes
        self._scratch = [aligned_zeros(size) for _ in range(min(cores, self._packed.row_count))]

    def advance(self, first_sweep: int, sweeps: int) -> Fetch:
        packed = self._packed
        first_draw = packed.batch.schedule.draws_after(first_sweep)
        draws = packed.batch.schedule.draws_after(first_sweep + sweeps) - first_draw
        rows, records = packed.rows(draws), np.empty(packed.record_bytes.sum() * draws, np.uint8)
        memory = [array.ctypes.data for array in (packed.problems, packed.states, records)]
        # Rows take turns in ever shorter stretches, so that the threads end together even if one is held up.
        threads = len(self._scratch)
        queue = deque((share, first_sweep) for share in np.array_split(rows, min(len(rows), _TURNS * threads)))
        shortest = sweeps if threads == 1 else -(-sweeps * len(queue) // (_TURNS * threads))
        end = first_sweep + sweeps

        def work(thread: int) -> None:
            while True:
                try:
                    share, sweep = queue.popleft()
                except IndexError:
                    return
                stretch = min(max((end - sweep) // 2, shortest), end - sweep)
                plan = packed.plan(sweep, stretch, first_draw)
                self._kernel(
                    share.ctypes.data, len(share), plan.ctypes.data, *memory, self._scratch[thread].ctypes.data
                )
                if sweep + stretch < end:
                    queue.append((share, sweep + stretch))

        with ThreadPoolExecutor(threads, "pdgsbr-kernel") as pool:
            helpers = [pool.submit(work, thread) for thread in range(1, threads)]
            work(0)
            for helper in helpers:
                helper.result()
        return lambda: packed.records_by_problem(records, draws)

    def save(self) -> list[Saved]:
        return self._packed.save()
