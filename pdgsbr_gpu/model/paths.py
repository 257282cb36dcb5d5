"""Stepping maps forward. Forecasts, simulations and orbits differ only in their history, and in what a step adds."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from .data.inputs import Source
from .maps import Map
from .structure import Structure

_LONGEST_BRIDGE = 32  # steps back from a series' end

Cell = tuple[int, int]  # a series, and a position in it
Need = Cell | Floats | None  # an argument of a map: a cell, or else its value; None if it cannot be had
Step = Callable[[int, int, list[Floats]], Floats]  # from a cell and its map's arguments to its value in each draw


class History(Protocol):
    def is_stepped(self, j: int, position: int) -> bool:
        """Whether a cell comes from its map."""

    def needs(self, j: int, position: int) -> list[Need]:
        """Of a cell that does: one for each argument of the map."""

    def given(self, j: int, position: int) -> Floats | None:
        """Of a cell that does not."""


class Paths:
    """Works out each value that is asked for, after those that it needs. None stands for one that cannot be had."""

    def __init__(self, history: History, step: Step) -> None:
        self._history, self._step = history, step
        self.found: dict[Cell, Floats | None] = {}

    def run(self, j: int, first: int, count: int) -> Iterator[Floats]:
        """The values of series j from a position on, until it lacks an input."""
        for position in range(first, first + count):
            if (value := self.at((j, position))) is None:
                return
            yield value

    def at(self, wanted: Cell) -> Floats | None:
        found = self.found
        waiting = [wanted]  # a stack, since a series that ended early may be thousands of steps behind
        while waiting:
            cell = waiting[-1]
            if cell not in found and self._history.is_stepped(*cell):
                needs = self._history.needs(*cell)
                if unknown := [need for need in needs if isinstance(need, tuple) and need not in found]:
                    waiting += unknown
                    continue
                arguments = [found[need] if isinstance(need, tuple) else need for need in needs]
                known = [value for value in arguments if value is not None]
                found[cell] = self._step(*cell, known) if len(known) == len(needs) else None
            elif cell not in found:
                found[cell] = self._history.given(*cell)
            waiting.pop()
        return found[wanted]


class FittedHistory:
    """A model's series, which go on past their ends."""

    def __init__(self, model: Structure, states: Sequence[Floats | None] = ()) -> None:
        """`states` are each series', as (draw, position), if they were sampled."""
        self._model, self._states = model, states

    def is_stepped(self, j: int, position: int) -> bool:
        """What is past the end, and a gap shortly before it in a series that bridges those."""
        design = self._model.designs[j]
        past_end = position - len(design.values)
        if past_end >= 0:
            return past_end < limits.HORIZON
        return past_end >= -_LONGEST_BRIDGE and design.bridges(position)

    def needs(self, j: int, position: int) -> list[Need]:
        design = self._model.designs[j]
        return needs_of(design.map, design.sources, self._model.position, j, position)

    def given(self, j: int, position: int) -> Floats | None:
        return self._model.designs[j].known_at(position, self._states[j] if self._states else None)


def needs_of(law: Map, sources: Sequence[Source], series: Mapping[str, int], j: int, position: int) -> list[Need]:
    """Of series j, whose map this is. `series` gives the number of each by its name."""
    needs: list[Need] = [(j, position - l) if l in law.own_lags else np.zeros(1) for l in range(1, law.lag + 1)]
    for source in sources:
        if source.is_series:
            needs.append((series[source.name], position + source.offset))
        else:
            value = source.at(np.array([position]))
            needs.append(None if np.isnan(value[0]) else value)
    return needs


@functools.lru_cache(maxsize=16)  # a summary asks again for each forecast
def reach_of(model: Structure, horizon: int) -> Ints:
    """(series): how many of the first steps can be forecast."""
    paths = Paths(FittedHistory(model), lambda j, position, arguments: np.zeros(1))
    tried = horizon if model.has_inputs else 1  # without inputs, one step is as good as any number
    reached = np.array([len(list(paths.run(j, len(one.values), tried))) for j, one in enumerate(model.designs)])
    return reached if model.has_inputs else horizon * reached
