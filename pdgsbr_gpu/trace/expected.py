"""Which chunks a store must have, by how far its run has come. Any other is simply not written yet."""

import json
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Ints
from ..store.store import Store
from .migrations import may_be_blank
from .status import COMPLETE, FAILED
from .union_schema import plain_path


def label_paths(store: Store) -> set[str]:
    """Of the arrays that hold coordinates: each is named as its own dimension, or as an axis of the sweep."""
    axes = json.loads(store.attributes["axes"])
    return {path for path, array in store.arrays.items() if path.partition("/")[2] in (*axes, *array.dims)}


def expect_chunks(store: Store, scenarios: range | None = None) -> None:
    """From now on, reading a chunk raises if it was due as these scenarios stand now, and is missing."""
    if not store.is_ours:
        return
    status = store.arrays["run/status"]
    scenarios = scenarios or range(status.shape[0] if status.dims else 1)
    layout = {path: dict(zip(array.dims, array.chunks, strict=True)) for path, array in store.arrays.items()}
    labels = label_paths(store)
    expected = _Expected(layout, labels, scenarios, np.full(len(scenarios), ""), np.zeros(len(scenarios), int))
    # Each of these decides what the next read may expect.
    store.inspector.is_due = expected.is_due
    expected = replace(
        expected, status=store.read("run/status", scenarios), may_be_blank=may_be_blank(store, scenarios)
    )
    store.inspector.is_due = expected.is_due
    expected = replace(expected, done=store.read("run/draws_done", scenarios))
    store.inspector.is_due = expected.is_due


@dataclass(frozen=True)
class _Expected:
    layout: dict[str, dict[str, int]]  # each array's chunk length by dimension
    labels: set[str]  # the paths of the arrays that hold coordinates
    scenarios: range
    status: Array  # (scenario)
    done: Ints  # (scenario)
    may_be_blank: tuple[str, ...] = ()  # the beginnings of paths

    def is_due(self, path: str, index: tuple[int, ...]) -> bool:
        group, _, name = path.partition("/")
        if name == "draw":  # numbered as draws are made, and never read
            return False
        if path in self.labels or path == "run/status":
            return True
        lengths = self.layout[path]
        first = {dim: at * length for (dim, length), at in zip(lengths.items(), index, strict=True)}
        start = first.get("scenario", 0) - self.scenarios.start
        held = slice(max(start, 0), max(start + lengths.get("scenario", 1), 0))
        status, done = self.status[held], self.done[held]
        if path == "run/error":
            return bool((status == FAILED).any())
        if plain_path(path).startswith(self.may_be_blank):
            return False
        if path == "run/draws_done":
            return True
        if "draw" in first:
            return bool((done > first["draw"]).any())
        return bool((status == COMPLETE).any() if group == "results" else (status != FAILED).any())
