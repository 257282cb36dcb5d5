"""An open store: its attributes, and its arrays by scenario.

Every read and write has a first axis of scenarios. A fit is one scenario, and its arrays lack that axis.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr

from ..arrays import Array
from ..errors import InputError
from .location import Location
from .metadata import Node, dtype_of, write_node

FORMAT_VERSION = 1
VERSION_KEY = "pdgsbr_format"


def root_at(location: Location) -> Node | None:
    """The root's metadata, if a store of any version is there."""
    try:
        root = json.loads(location.read("zarr.json") or "{}")
        return root if VERSION_KEY in root["attributes"] else None
    except (ValueError, KeyError, TypeError):
        return None


def check_readable(location: Location) -> Node:
    root = root_at(location)
    if root is None:
        what = "There is no store at {}" if location.is_vacant() else "{} is not a pdgsbr store, or is damaged"
        raise InputError(f"{what.format(location)}. Check the path: it is the one that was given as --store.")
    attributes = root["attributes"]
    if attributes[VERSION_KEY] > FORMAT_VERSION:
        raise InputError(
            f"{location} has format version {attributes[VERSION_KEY]}, written by pdgsbr "
            f"{attributes.get('package_version')}. "
            f"This release reads up to version {FORMAT_VERSION}: upgrade pdgsbr."
        )
    return root


class StoredArray:
    def __init__(self, location: Location, path: str, node: Node) -> None:
        self._location, self._path, self._node = location, path, node
        self._zarr: Any = None
        self.shape: list[int] = node["shape"]
        self.dims = tuple(node["dimension_names"] or ())
        self.chunks: list[int] = node["chunk_grid"]["configuration"]["chunk_shape"]
        self.dtype = dtype_of(node)

    @property
    def values(self) -> Any:
        """Zarr's array, or NumPy's where a store in memory holds it whole."""
        if self._path in self._location.whole:
            return self._location.whole[self._path]
        if self._zarr is None:
            place = zarr.storage.StorePath(self._location.zarr(), self._path)
            self._zarr = zarr.Array(zarr.AsyncArray(self._node, place, {"write_empty_chunks": True}))  # type: ignore[call-overload]
        return self._zarr

    def blank(self, shape: Sequence[int]) -> Array:
        """An array of what stands for "nothing here"."""
        return np.full(shape, np.nan if self.dtype.kind == "f" else self._node["fill_value"], self.dtype)

    def resize(self, dim: str, size: int) -> None:
        axis = self.dims.index(dim)
        if self._path in self._location.whole:  # only a stored run is ever lengthened
            self._location.whole[self._path] = self.values.take(range(size), axis)
        self.shape[axis], self._zarr = size, None
        write_node(self._location, self._path, self._node)

    def number(self) -> None:
        """Fill an axis' labels with 0, 1, 2 and so on."""
        for first in range(0, self.shape[0], self.chunks[0]):
            last = min(first + self.chunks[0], self.shape[0])
            self.values[first:last] = np.arange(first, last)


class Store:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._root = check_readable(location)
        self.attributes = self._root["attributes"]
        listed = self._root["consolidated_metadata"]["metadata"]
        self.arrays = {
            path: StoredArray(location, path, node) for path, node in listed.items() if node["node_type"] == "array"
        }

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

    def resize(self, dim: str, size: int, attributes: Mapping[str, Any]) -> None:
        """Give a numbered dimension another size, and change some attributes with it."""
        for array in self.arrays.values():
            if dim in array.dims:
                array.resize(dim, size)
                if array.dims == (dim,):
                    array.number()
        self.attributes.update(attributes)
        write_node(self.location, "", self._root)  # readers go by this copy, so one write makes the whole change


def _selection(scenarios: Sequence[int]) -> slice | Array:
    whole = scenarios[-1] - scenarios[0] + 1 == len(scenarios)
    return slice(scenarios[0], scenarios[-1] + 1) if whole else np.array(scenarios)
