"""A batch: the same chains of several problems. One chain of one problem is a *row*."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Floats, Ints
from ..streams import STARTS, SWEEPS, Keys, Stream
from .problem import Problem
from .settings import Thinning

# Raise this whenever a saved state would mean something else to the sampler.
STATE_VERSION = 5

Saved = dict[str, Array]  # the state of one problem's chains
Fetch = Callable[[], list[Floats]]  # gives each problem's records: (chain, draw, field)


@dataclass(frozen=True, eq=False)
class Batch:
    problems: Sequence[Problem]
    chains: int
    seed: int | Sequence[int]  # for all the problems, which then get the same random numbers; or one for each
    tune: int
    thin: int = 1
    same_start: int = 1  # this many chains in a row share a starting point

    @cached_property
    def keys(self) -> Keys:
        """(problem, chain)."""
        return self._keys(SWEEPS, np.arange(self.chains))

    @cached_property
    def start_keys(self) -> Keys:
        return self._keys(STARTS, np.arange(self.chains) // self.same_start)

    @cached_property
    def seeds(self) -> Sequence[int]:
        return [self.seed] * len(self.problems) if isinstance(self.seed, int) else self.seed

    def _keys(self, branch: int, chains: Ints) -> Keys:
        return np.array([Stream.root(seed, branch).child(chains).keys for seed in self.seeds])

    @property
    def thinning(self) -> Thinning:
        return Thinning(self.tune, self.thin)


class Runner(ABC):
    """A backend's hold on one batch. The draws do not depend on how the sweeps are divided up."""

    @abstractmethod
    def advance(self, first_sweep: int, sweeps: int) -> Fetch:
        """Run the next sweeps of every row. Another thread may call the result during later ones."""

    @abstractmethod
    def save(self) -> list[Saved]:
        """A copy of each problem's state, from which a new runner can go on."""
