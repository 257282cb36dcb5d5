"""What a run is to fit. A fit is a run of one scenario."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.prepare import problem_of
from ..engine.problem import Problem
from ..engine.settings import Settings
from ..errors import InputError
from ..model.structure import ResolvedModel, Structure


@dataclass(frozen=True)
class Scenarios:
    """Each is built when it is asked for, so that a large sweep does not hold them all."""

    names: Sequence[str] | None  # a fit's one scenario has no name
    axes: Mapping[str, Sequence[Any]]  # each axis' value in every scenario
    structures: Sequence[Structure]
    build: Callable[[int], ResolvedModel]  # raises InputError for a scenario that cannot be fitted

    @classmethod
    def single(cls, model: ResolvedModel) -> "Scenarios":
        return cls(None, {}, [model], lambda _: model)

    def __len__(self) -> int:
        return 1 if self.names is None else len(self.names)

    def name_of(self, index: int) -> str:
        return "" if self.names is None else self.names[index]

    def only(self, indices: Sequence[int]) -> "Scenarios":
        names = [self.name_of(index) for index in indices]
        return Scenarios(names, {}, self.structures, lambda i: self.build(indices[i]))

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
