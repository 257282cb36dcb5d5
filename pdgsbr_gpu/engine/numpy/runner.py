"""Advances a batch, one stack of like problems at a time."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...streams import Keys, Stream
from ..batch import Batch, Fetch, Runner, Saved
from ..record import Record
from .noise.replicas import exchange_replicas
from .record import record_draw
from .stack import Stack, shape_of
from .start import start
from .state import Clusters, State
from .sweep import RECORD, REPLICAS, sweep


class NumpyRunner(Runner):
    def __init__(self, batch: Batch, saved: Sequence[Saved] | None = None) -> None:
        self._batch = batch
        by_shape: dict[object, list[int]] = {}
        for s, problem in enumerate(batch.problems):
            by_shape.setdefault(shape_of(problem), []).append(s)
        self._members = list(by_shape.values())
        self._stacks = [Stack([batch.problems[s] for s in members], batch.chains) for members in self._members]
        self._states = [
            start(stack, _streams(stack, batch.start_keys[members]))
            if saved is None
            else _joined([saved[s] for s in members])
            for stack, members in zip(self._stacks, self._members, strict=True)
        ]

    def advance(self, first_sweep: int, sweeps: int) -> Fetch:
        records: dict[int, Floats] = {}
        # Infinities and NaN stand for impossible proposals, and are refused as such.
        with np.errstate(all="ignore"):
            for i, members in enumerate(self._members):
                records.update(zip(members, np.split(self._advance(i, first_sweep, sweeps), len(members)), strict=True))
        return lambda: [records[s] for s in sorted(records)]

    def _advance(self, i: int, first_sweep: int, sweeps: int) -> Floats:
        batch, stack, state = self._batch, self._stacks[i], self._states[i]
        record, streams = Record(batch.problems[self._members[i][0]]), _streams(stack, batch.keys[self._members[i]])
        thinning = batch.thinning
        first_draw = thinning.draws_after(first_sweep)
        records = np.empty(
            (len(stack.rows) // stack.replicas, thinning.draws_after(first_sweep + sweeps) - first_draw, record.size)
        )
        for n in range(first_sweep, first_sweep + sweeps):
            random = streams.child(n)
            if stack.replicas > 1:
                state = exchange_replicas(stack, state, n % 2, random.child(REPLICAS))
            drawn = sweep(stack, state, n, random)
            kept = thinning.draws_after(n + 1) > thinning.draws_after(n)
            if kept:
                records[:, thinning.draws_after(n) - first_draw] = record_draw(
                    stack, state, *drawn, record, random.child(RECORD)
                )
            if kept or n < batch.tune:
                state.counters[:] = 0
        self._states[i] = state
        return records

    def save(self) -> list[Saved]:
        saved: dict[int, Saved] = {s: {} for s in range(len(self._batch.problems))}
        for members, state in zip(self._members, self._states, strict=True):
            for name, array in state.arrays().items():
                for s, part in zip(members, np.split(array, len(members)), strict=True):
                    saved[s][name] = part.copy()
        return list(saved.values())


def _streams(stack: Stack, keys: Keys) -> Stream:
    return Stream(Stream(keys).spread(stack.replicas).keys.ravel())


def _joined(saved: list[Saved]) -> State:
    slots = max(part["link"].shape[2] for part in saved)
    parts = [part | Clusters(*(part[name] for name in Clusters._fields)).widened(slots)._asdict() for part in saved]
    return State.of_arrays({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
