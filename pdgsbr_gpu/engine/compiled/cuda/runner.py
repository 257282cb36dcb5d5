"""Advances a batch on a GPU: in pieces that fit its memory, by launches short enough for a watchdog."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import Array, Floats
from ....errors import BackendError
from ...batch import Batch, Fetch, Runner, Saved
from ..layout import Bytes, dtype_of
from ..packing import PackedBatch
from .device import SHARED_BYTES, Buffer, Gpu, open_gpu
from .needs import MEMORY_FOR_ROWS, Needs
from .variants import Variant, variant_of

LAUNCH_CYCLES = 150_000_000  # about 0.1 s. A display's watchdog ends a launch after 2 s or more


def shared_bytes_for(scratch_bytes: int) -> int:
    """A row's working memory is shared memory if it fits there whole, and global memory otherwise."""
    return scratch_bytes if scratch_bytes <= SHARED_BYTES else 0


class Piece(NamedTuple):
    """Rows that are on the device together, with their bytes of the packed problems and states."""

    rows: slice
    problems: slice
    states: slice


class Download:
    """Records that wait on the device until someone needs them, or needs their room."""

    def __init__(self, gpu: Gpu, buffer: Buffer, host: Bytes) -> None:
        self._gpu, self._buffer, self._host, self._lock = gpu, buffer, host, threading.Lock()

    @property
    def waiting_bytes(self) -> int:
        return 0 if self._buffer is None else self._host.size

    def finish(self) -> None:
        with self._lock:
            if self._buffer is not None:
                self._gpu.download(self._buffer, self._host)
                self._buffer = None


class CudaRunner(Runner):
    """The state stays on the device, unless the batch has to be split."""

    def __init__(self, batch: Batch, saved: Sequence[Saved] | None = None, device: int = 0) -> None:
        self._gpu = gpu = open_gpu(device)
        self._packed = packed = PackedBatch(batch, saved)
        variants = [variant_of(problem) for problem in batch.problems]
        Needs(frozenset(variants), max(problem.most_work for problem in batch.problems)).check(gpu)
        self._variants = np.repeat([variant.value for variant in variants], batch.chains)  # (row)
        self._shared_bytes = shared_bytes_for(packed.scratch_bytes)
        self._spill_bytes = packed.table_bytes + packed.scratch_bytes - self._shared_bytes

        free = gpu.free_bytes()
        self._pieces = _pieces(packed, int(MEMORY_FOR_ROWS * free), self._spill_bytes, gpu.wave)
        self._record_budget = int(0.2 * free)
        widest = max(packed.record_bytes[piece.rows].sum() for piece in self._pieces)
        self._most_draws = max(self._record_budget // widest, 1)
        self._spill = gpu.empty(
            self._spill_bytes * min(gpu.wave, max(p.rows.stop - p.rows.start for p in self._pieces))
        )
        self._resident = self._upload(self._pieces[0]) if len(self._pieces) == 1 else None
        self._downloads: deque[Download] = deque()

    def _upload(self, piece: Piece) -> tuple[Buffer, Buffer]:
        return self._gpu.upload(self._packed.problems[piece.problems]), self._gpu.upload(
            self._packed.states[piece.states]
        )

    def advance(self, first_sweep: int, sweeps: int) -> Fetch:
        thinning, end = self._packed.batch.thinning, first_sweep + sweeps
        parts = []
        while first_sweep < end:
            stop = min(end, thinning.sweeps_for(thinning.draws_after(first_sweep) + self._most_draws))
            parts.append(self._advance(first_sweep, stop))
            first_sweep = stop
        if len(parts) == 1:
            return parts[0]
        return lambda: [np.concatenate(each, axis=1) for each in zip(*(part() for part in parts), strict=True)]

    def _advance(self, first_sweep: int, end: int) -> Fetch:
        packed, gpu = self._packed, self._gpu
        first_draw = packed.batch.thinning.draws_after(first_sweep)
        draws = packed.batch.thinning.draws_after(end) - first_draw
        all_rows, host = packed.rows(draws), gpu.pinned(packed.record_bytes.sum() * draws)
        downloads = []
        for piece in self._pieces:
            rows = all_rows[piece.rows].copy()
            target = host[rows["record"][0] :][: packed.record_bytes[piece.rows].sum() * draws]
            for name in ("problem", "state", "record"):
                rows[name] -= rows[name][0]
            self._make_room(target.size)
            problems, states = self._resident or self._upload(piece)
            records = gpu.empty(target.size)
            for variant in np.unique(self._variants[piece.rows]).tolist():
                alike = rows[self._variants[piece.rows] == variant]
                self._launch_all(Variant(variant), alike, (problems, states, records), first_sweep, end, first_draw)
            if self._resident is None:
                gpu.download(states, packed.states[piece.states])
            downloads.append(Download(gpu, records, target))
            self._downloads.append(downloads[-1])
            del problems, states, records

        def fetch() -> list[Floats]:
            for download in downloads:
                download.finish()
            return packed.records_by_problem(host, draws)

        return fetch

    def _make_room(self, size: int) -> None:
        waiting = self._downloads
        while waiting and (
            not waiting[0].waiting_bytes or size + sum(d.waiting_bytes for d in waiting) > self._record_budget
        ):
            waiting.popleft().finish()

    def _launch_all(
        self,
        variant: Variant,
        rows: Array,
        memory: tuple[Buffer, Buffer, Buffer],
        sweep: int,
        end: int,
        first_draw: int,
    ) -> None:
        """Each launch takes the wave of rows that are furthest behind, and gives them all the same time."""
        gpu, plan = self._gpu, self._packed.plan(sweep, end - sweep, first_draw)
        rows["sweep"] = sweep
        while len(rows := rows[rows["sweep"] < end]):
            rows = rows[np.argsort(rows["sweep"], kind="stable")]
            wave = rows[: gpu.wave]
            on_device = gpu.upload(wave)
            working = self._spill, self._spill_bytes, self._shared_bytes
            gpu.launch(variant, len(wave), on_device, LAUNCH_CYCLES, plan, *memory, *working)
            gpu.download(on_device, wave.view(np.uint8))

    def save(self) -> list[Saved]:
        if self._resident is not None:
            self._gpu.download(self._resident[1], self._packed.states)
        return self._packed.save()


def _pieces(packed: PackedBatch, budget: int, spill_bytes: int, wave: int) -> list[Piece]:
    """Working memory and tempering's tables are only for the rows that run at once, which are at most a `wave`."""
    chains, pieces, first = packed.batch.chains, [], 0
    # (row): the bytes up to and including it, with room for a draw's record.
    through = packed.state_starts[1:] + np.cumsum(packed.record_bytes + dtype_of("Row").itemsize)
    problem_ends = np.repeat(packed.problem_starts[1:], chains)
    while first < packed.row_count:
        start = packed.problem_starts[first // chains]
        sizes = through[first:] - (through[first - 1] if first else 0) + problem_ends[first:] - start
        sizes += spill_bytes * np.minimum(1 + np.arange(len(sizes)), wave)
        last = first + int(np.searchsorted(sizes, budget, side="right"))
        if last == first:
            raise BackendError(
                f"One chain needs {sizes[0] / 2**20:,.1f} MiB, more than the GPU can spare. "
                "Free its memory, choose another device, or use the native backend."
            )
        states = slice(packed.state_starts[first], packed.state_starts[last])
        pieces.append(Piece(slice(first, last), slice(start, problem_ends[last - 1]), states))
        first = last
    return pieces
