"""The state of a stack's rows."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Bools, Floats, Ints


class Place(NamedTuple):
    """An atom, as one series sees it. Atoms count from 1, and have no upper limit."""

    link: Ints
    atom: Floats


class Clusters(NamedTuple):
    """The observations of one series on one atom. Arrays are (row, series, slot); a free slot has count 0."""

    link: Array
    atom: Array
    count: Array  # type: ignore[assignment]
    squares: Array

    def copy(self) -> "Clusters":
        return Clusters(*(array.copy() for array in self))

    def widened(self, slots: int) -> "Clusters":
        rows, series, now = self.link.shape
        if slots <= now:
            return self
        more = rows, series, slots - now
        return Clusters(*(np.concatenate([array, np.zeros(more, array.dtype)], axis=2) for array in self))

    def place(self, j: Ints | int, slot: Ints) -> Place:
        rows = np.arange(len(slot))
        return Place(self.link[rows, j, slot], self.atom[rows, j, slot])

    def on(self, j: Ints | int, place: Place) -> Bools:
        """(row, slot): the series' cluster on a place, if it has one."""
        at = slice(None) if isinstance(j, int) else np.arange(len(j)), j
        return (self.count[at] > 0) & (self.link[at] == place.link[:, None]) & (self.atom[at] == place.atom[:, None])

    def nth(self, j: int, n: Ints) -> Ints:
        """The slot of the series' n-th cluster."""
        return ((self.count[:, j] > 0).cumsum(1) > n[:, None]).argmax(1)

    def number(self, j: int) -> Ints:
        return (self.count[:, j] > 0).sum(1)


def choose(take: Bools, new: Array, old: Array) -> Array:
    """`new` in the rows that `take` it."""
    return np.where(take.reshape(-1, *[1] * (new.ndim - 1)), new, old)


_LISTS = ("label", "squared", "theta", "x0", "population", "scale", "x", "residual", "jump", "wanders")
_WHOLE = (
    "leaning",
    "counters",
    "log_concentration",
    "sigma",
    "offset",
    "log_ratio",
    "shock",
    "weight",
    "strength",
    "jump_chance",
    "jump_size",
)


@dataclass(eq=False)
class State:
    clusters: Clusters
    label: list[Ints]  # (series)(row, observation): each observation's slot
    squared: list[Floats]  # (series)(row, observation): each residual, squared
    theta: list[Floats]  # (series)(row, parameter)
    x0: list[Floats]  # (series)(row, lag)
    population: list[Floats]  # (pool)(row, term)
    scale: list[Floats]  # (pool)(row, scale)
    leaning: Floats  # (row, series)
    counters: Floats  # (row, move + 1, 2): tried and accepted since the last draw; last, the hits of a cap
    log_concentration: Floats | None = None  # (row, measure), under Dirichlet weights
    x: list[Floats] = field(default_factory=list)  # (series)(row, position), if it has states
    sigma: Any = None  # (row), likewise
    offset: Any = None  # (row, survey), likewise
    log_ratio: Any = None  # the same: of each survey's sigma to that of all
    shock: Any = None  # (row, time), if the series share one
    weight: Any = None  # (row, series), likewise
    strength: Any = None  # (row), likewise
    residual: list[Floats] = field(default_factory=list)  # (series)(row, observation), with jumps
    jump: list[Floats] = field(default_factory=list)  # the same
    jump_chance: Any = None  # (row, block), likewise
    jump_size: Any = None
    wanders: list[Bools] = field(default_factory=list)  # (pool)(row)

    def arrays(self) -> dict[str, Array]:
        lists = {name: getattr(self, name) for name in _LISTS}
        by_series = {f"{name}{j}": array for name, arrays in lists.items() for j, array in enumerate(arrays)}
        whole = {name: getattr(self, name) for name in _WHOLE if getattr(self, name) is not None}
        return {**self.clusters._asdict(), **by_series, **whole}

    @classmethod
    def of_arrays(cls, arrays: dict[str, Array]) -> "State":
        lists: dict[str, Any] = {name: [] for name in _LISTS}
        for name, items in lists.items():
            while (key := f"{name}{len(items)}") in arrays:
                items.append(arrays[key])
        clusters = Clusters(*(arrays[name] for name in Clusters._fields))
        whole: dict[str, Any] = {name: arrays.get(name) for name in _WHOLE}
        return cls(clusters, **lists, **whole)

    def note(self, move: int, accepted: Bools, tried: Bools | bool = True) -> None:
        self.counters[:, move, 0] += tried
        self.counters[:, move, 1] += accepted


EXCHANGE, SPLIT, INITIAL, DENOMINATOR, REPLICA, CAP = range(6)


def add_up(index: Ints, size: int, weights: Floats | None = None) -> Floats:
    """(row, size): the totals of `weights` by `index`, within each row."""
    flat = (index + size * np.arange(len(index))[:, None]).ravel()
    totals = np.bincount(flat, None if weights is None else weights.ravel(), len(index) * size)
    return totals.reshape(-1, size).astype(float, copy=False)


def by_observation(by_slot: Array, label: Ints) -> Array:
    """(row, observation): the value of each observation's slot."""
    return by_slot.ravel()[label + by_slot.shape[1] * np.arange(len(label))[:, None]]
