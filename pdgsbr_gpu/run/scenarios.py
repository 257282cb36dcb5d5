"""What a run is to fit. A fit is a run of one scenario."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.problem import Problem, problem_of
from ..engine.settings import Settings
from ..errors import InputError
from ..model.structure import ResolvedModel, Structure
from ..trace.union_schema import UnionSchema


@dataclass(frozen=True)
class Structures:
    """Those of many data sets, of which one is held at a time. Any that cannot be fitted is passed over."""

    count: int
    build: Callable[[int], Structure]

    def __iter__(self) -> Iterator[Structure]:
        for index in range(self.count):
            with contextlib.suppress(InputError):
                yield self.build(index)


@dataclass(frozen=True)
class Scenarios:
    """Each is built when it is asked for, so that a large sweep does not hold them all."""

    names: Sequence[str] | None  # a fit's one scenario has no name
    axes: Mapping[str, Sequence[Any]]  # each axis' value in every scenario
    structures: Iterable[Structure]
    build: Callable[[int], ResolvedModel]  # raises InputError for a scenario that cannot be fitted
    purpose: str = (
        "sweep"  # or "fit", "data sets", "backtest" or "reweighting"; or "anchors", for the run that serves the last
    )
    seed_offsets: Sequence[int] | None = None  # each one's seed, less the run's. By default they share that

    @classmethod
    def single(cls, model: ResolvedModel) -> "Scenarios":
        return cls(None, {}, [model], lambda _: model, "fit")

    def __len__(self) -> int:
        return 1 if self.names is None else len(self.names)

    def name_of(self, index: int) -> str:
        return "" if self.names is None else self.names[index]

    def schema(self, horizon: int) -> UnionSchema:
        return UnionSchema.around(self.structures, horizon, same_series=self.purpose != "data sets")

    def only(self, indices: Sequence[int]) -> "Scenarios":
        names = [self.name_of(index) for index in indices]
        offsets = self.seed_offsets and [self.seed_offsets[index] for index in indices]
        return Scenarios(names, {}, self.structures, lambda i: self.build(indices[i]), self.purpose, offsets)

    def first_valid(self) -> tuple[int, ResolvedModel]:
        """If there is none, the first one's error is the run's."""
        errors: list[InputError] = []
        for index in range(len(self)):
            try:
                return index, self.build(index)
            except InputError as error:
                errors = errors or [error]
        raise errors[0]

    def problems(self, settings: Settings) -> Iterator[Problem]:
        """Of those that can be fitted."""
        for index in range(len(self)):
            with contextlib.suppress(InputError, np.linalg.LinAlgError):
                yield problem_of(self.build(index), settings.replicas, settings.sampler)
