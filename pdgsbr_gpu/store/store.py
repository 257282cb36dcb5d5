"""An open store: its attributes, and its arrays by scenario.

Every read and write has a first axis of scenarios. A fit is one scenario, and its arrays lack that axis.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr

from ..arrays import Array
from .chunks import CheckedStore, Inspector
from .location import Location
from .metadata import Node, dtype_of, is_plain, write_node
from .root import readable_root, write_root


class StoredArray:
    def __init__(self, files: CheckedStore, path: str, node: Node) -> None:
        self._files, self._location, self._path, self._node = files, files.location, path, node
        self._zarr: Any = None
        self.shape: list[int] = node["shape"]
        self.dims = tuple(node.get("dimension_names") or ())
        self.chunks: list[int] = node["chunk_grid"]["configuration"]["chunk_shape"]

    @property
    def dtype(self) -> np.dtype[Any]:
        return dtype_of(self._node)

    @property
    def is_whole(self) -> bool:
        return self._path in self._location.whole

    @property
    def values(self) -> Any:
        """Zarr's array, or NumPy's where a store in memory holds it whole."""
        if self.is_whole:
            return self._location.whole[self._path]
        if self._zarr is None:
            place, config = zarr.storage.StorePath(self._files, self._path), {"write_empty_chunks": True}
            self._zarr = zarr.Array(zarr.AsyncArray(self._node, place, config))  # type: ignore[call-overload]
        return self._zarr

    def blank(self, shape: Sequence[int]) -> Array:
        """An array of what stands for "nothing here"."""
        return np.full(shape, np.nan if self.dtype.kind == "f" else self._node["fill_value"], self.dtype)

    def resize(self, dim: str, size: int) -> None:
        axis = self.dims.index(dim)
        if self.is_whole:  # only a stored run is ever lengthened
            self._location.whole[self._path] = self.values.take(range(size), axis)
        self.shape[axis], self._zarr = size, None
        write_node(self._location, self._path, self._node)

    def copy_first_chunk(self, twin: "StoredArray") -> None:
        """From an array of one dimension with the same metadata. It saves encoding the same labels again."""
        if self.is_whole:
            self.values[...] = twin.values
        elif content := self._location.read(f"{twin._path}/c.0"):
            self._location.write(f"{self._path}/c.0", content)

    def number(self, positions: range) -> None:
        """Write an axis' labels 0, 1, 2 and so on, in the chunks that hold these positions."""
        length = self.chunks[0]
        for first in range(positions.start // length * length, min(positions.stop, self.shape[0]), length):
            last = min(first + length, self.shape[0])
            self.values[first:last] = np.arange(first, last)


class Store:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._root, root_is_ours, _ = readable_root(location)
        self.attributes = self._root["attributes"]
        listed = self._root["consolidated_metadata"]["metadata"]
        nodes = {path: node for path, node in listed.items() if node["node_type"] == "array"}
        self.is_ours = root_is_ours and all(map(is_plain, nodes.values()))  # no other program has added to it
        self.inspector = Inspector(location, nodes)
        files = CheckedStore(self.inspector)
        self.arrays = {path: StoredArray(files, path, node) for path, node in nodes.items()}

    def add_array(self, elsewhere: Location, path: str, node: Node) -> None:
        """For this object alone, an array whose chunks lie outside the store."""
        self.arrays[path] = StoredArray(CheckedStore(Inspector(elsewhere, {path: node})), path, node)

    def read(self, path: str, scenarios: Sequence[int]) -> Array:
        array = self.arrays[path]
        if "scenario" in array.dims:
            return np.array(array.values[_selection(scenarios)])
        return np.array(array.values[...], array.dtype)[None]

    def write(self, path: str, scenarios: Sequence[int], values: Array, *index: slice) -> None:
        """`index` is along the axes after the scenarios."""
        array = self.arrays[path]
        values = values.astype(array.dtype, copy=False)
        if "scenario" in array.dims:
            array.values[(_selection(scenarios), *index)] = values
        else:
            array.values[(*index, ...)] = values[0]

    def labels_of(self, dim: str) -> list[StoredArray]:
        """Each group that has a dimension has its own copy of the labels."""
        return [array for path, array in self.arrays.items() if path.partition("/")[2] == dim]

    def resize(self, dim: str, size: int, attributes: Mapping[str, Any]) -> None:
        """Give a dimension another size, and change some attributes with it."""
        for array in self.arrays.values():
            if dim in array.dims:
                array.resize(dim, size)
        self.update(attributes)  # readers go by the root's copy of the shapes, so one write makes the whole change

    def update(self, attributes: Mapping[str, Any]) -> None:
        self.attributes.update(attributes)
        write_root(self.location, self._root)


def _selection(scenarios: Sequence[int]) -> slice | Array:
    whole = scenarios[-1] - scenarios[0] + 1 == len(scenarios)
    return slice(scenarios[0], scenarios[-1] + 1) if whole else np.array(scenarios)
