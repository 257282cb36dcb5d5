"""The `native` backend: the kernels on the CPU, with rows shared out among threads."""

import ctypes
import functools
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import BackendError, notify
from ..batch import Batch, Fetch, Runner, Saved
from ..constants import CREW_BYTES, MOST_SHARES
from .compiler import library_path
from .layout import aligned_zeros
from .packing import PackedBatch

_TURNS = 32  # the shortest turn is this many times less than a thread's share of a call
_SERIES_OF_A_THREAD = 32  # at least, where threads share a row. Fewer would not repay their waiting for each other


def load_kernel() -> ctypes.CDLL:
    return _load(library_path())


@functools.cache
def _load(path: Path) -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(path))  # ctypes releases the GIL for a call
        library.advance.argtypes = [ctypes.c_void_p, ctypes.c_int64, *[ctypes.c_void_p] * 6]
        library.help.argtypes = [*[ctypes.c_void_p] * 3, ctypes.c_int, ctypes.c_int]
    except (OSError, AttributeError) as error:
        raise BackendError(f"the compiled kernels cannot be loaded ({error}). Delete {path} to rebuild them") from None
    library.advance.restype = library.help.restype = library.dismiss.restype = None
    return library


class NativeRunner(Runner):
    def __init__(self, batch: Batch, saved: Sequence[Saved] | None = None, cores: int = 1) -> None:
        self._kernel = load_kernel()
        self._packed = packed = PackedBatch(batch, saved)
        series = min(len(problem.series) for problem in batch.problems)
        self._crew = max(min(cores // packed.row_count, series // _SERIES_OF_A_THREAD, MOST_SHARES // 2), 1)
        threads = min(cores, packed.row_count) * self._crew
        self._scratch = [aligned_zeros(packed.table_bytes + packed.scratch_bytes) for _ in range(threads)]

    def advance(self, first_sweep: int, sweeps: int) -> Fetch:
        packed = self._packed
        first_draw = packed.batch.thinning.draws_after(first_sweep)
        draws = packed.batch.thinning.draws_after(first_sweep + sweeps) - first_draw
        rows, records = packed.rows(draws), np.empty(packed.record_bytes.sum() * draws, np.uint8)
        memory = [array.ctypes.data for array in (packed.problems, packed.states, records)]

        def run(some: Array, sweep: int, count: int, thread: int, crew: int | None = None) -> None:
            plan, scratch = packed.plan(sweep, count, first_draw), self._scratch[thread].ctypes.data
            self._kernel.advance(some.ctypes.data, len(some), plan.ctypes.data, *memory, scratch, crew)

        work = (self._in_crews if self._crew > 1 else self._in_turns)(run, rows, first_sweep, sweeps)
        _side_by_side(work, len(self._scratch))
        return lambda: packed.records_by_problem(records, draws)

    def _in_turns(self, run: Callable[..., None], rows: Array, first_sweep: int, sweeps: int) -> Callable[[int], None]:
        """Rows take turns in ever shorter stretches, so that the threads end together even if one is held up."""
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
                run(share, sweep, stretch, thread)
                if sweep + stretch < end:
                    queue.append((share, sweep + stretch))

        return work

    def _in_crews(self, run: Callable[..., None], rows: Array, first_sweep: int, sweeps: int) -> Callable[[int], None]:
        """Each row has several threads, of which the first leads; see kernels/core/crew.h."""
        crews = [aligned_zeros(CREW_BYTES) for _ in rows]

        def work(thread: int) -> None:
            r, position = divmod(thread, self._crew)
            if position > 0:
                problem = self._packed.problems[rows["problem"][r] :]
                addresses = [array.ctypes.data for array in (problem, self._scratch[thread], crews[r])]
                self._kernel.help(*addresses, position, self._crew)
            else:
                try:
                    run(rows[r : r + 1], first_sweep, sweeps, thread, crews[r].ctypes.data)
                finally:
                    self._kernel.dismiss(ctypes.c_void_p(crews[r].ctypes.data))

        return work

    def save(self) -> list[Saved]:
        return self._packed.save()


def _side_by_side(work: Callable[[int], None], threads: int) -> None:
    """`work(thread)` for each. A helper waits for its leader, so what no thread could be started for is done here."""
    with ExitStack() as stack:
        others: list[Future[None]] = []
        try:
            for thread in range(1, threads):
                others.append(stack.enter_context(ThreadPoolExecutor(1, "pdgsbr-kernel")).submit(work, thread))
        except RuntimeError:
            notify("The system refused to start a thread, so sampling is slower. The draws are the same.")
        for thread in (0, *range(len(others) + 1, threads)):
            work(thread)
        for other in others:
            other.result()
