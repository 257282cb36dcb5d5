"""Many simulated data sets, which are made only when they are asked for."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from ...model.truth import Simulation

IN_A_BLOCK = 64  # stepped side by side, which is as quick as one alone


class DataSets(Sequence[Simulation]):
    """`make` gives those of one block, from its number."""

    def __init__(self, count: int, make: Callable[[int], list[Simulation]], in_a_block: int) -> None:
        self._count, self._make, self._in_a_block = count, functools.lru_cache(maxsize=1)(make), in_a_block

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(self._count)[index]]
        block, place = divmod(range(self._count)[index], self._in_a_block)
        return self._make(block)[place]

    def __repr__(self) -> str:
        return f"{self._count:,} simulated data sets"
