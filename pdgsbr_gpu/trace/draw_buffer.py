"""Room for one chunk of every variable's draws. It is filled a few chains at a time, and used again and again."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..engine.variables import BY_NAME
from ..model.structure import Structure
from .schema import path_of
from .stored_run import StoredRun
from .union_schema import stored_path


class DrawBuffer:
    """Fresh memory for each block would cost more than all the arithmetic on it."""

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored
        self._arrays: dict[str, Array] = {}  # by path: (scenario, chain, draw, ...)

    def resize(self, scenarios: int, draws: int) -> None:
        for path in self._stored.drawn_paths:
            array = self._stored.store.arrays[path]
            shape = (scenarios, self._stored.settings.chains, draws, *array.shape[array.dims.index("draw") + 1 :])
            if path not in self._arrays or self._arrays[path].shape != shape:
                self._arrays[path] = np.empty(shape)

    def fill(self, position: int, chains: slice, model: Structure, values: Mapping[str, Array]) -> None:
        """With some chains of one scenario. `values` are by the variable's name."""
        by_path = {stored_path(path_of(BY_NAME[name]), model, self._arrays): own for name, own in values.items()}
        for path, array in self._arrays.items():
            self._stored.place(path, model, by_path.get(path), array[position, chains])

    def write(self, path: str, scenarios: Sequence[int], draws: slice) -> None:
        self._stored.store.write(path, scenarios, self._arrays[path], slice(0, self._stored.settings.chains), draws)
