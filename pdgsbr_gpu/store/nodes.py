"""Zarr v3 groups and arrays.

Zarr does all the reading, and every write to part of a chunk. Metadata and whole chunks go straight
to their files, since Zarr's path for them takes longer than sampling a typical fit.
"""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from numcodecs import Blosc, VLenUTF8, Zstd

from ..arrays import Array
from .location import Location

Node = dict[str, Any]  # the content of a zarr.json

# Draws hardly compress, but their padding does; and it does so better and faster without a byte shuffle.
_BLOSC = {"cname": "lz4", "clevel": 1, "blocksize": 0}


def group_node(attributes: Mapping[str, Any], members: Mapping[str, Node] | None = None) -> Node:
    """With `members`, the group carries a consolidated copy of their metadata."""
    listed = (
        {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members}} if members else {}
    )
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes, **listed}


def array_node(
    sizes: Mapping[str, int], chunks: Mapping[str, int], dtype: np.dtype[Any], attributes: Mapping[str, Any]
) -> Node:
    """A dimension that `chunks` leaves out lies in one chunk."""
    kind, fill = {"f": ("float64", "NaN"), "i": ("int64", 0), "b": ("bool", False)}.get(dtype.kind, ("string", ""))
    codecs: dict[str, dict[str, Any]] = (
        {"vlen-utf8": {}, "zstd": {"level": 1, "checksum": False}}
        if kind == "string"
        else {
            "bytes": {"endian": "little"},
            "blosc": {**_BLOSC, "shuffle": "noshuffle", "typesize": np.dtype(kind).itemsize},
        }
    )
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(sizes.values()),
        "dimension_names": list(sizes),
        "data_type": kind,
        "fill_value": fill,
        "chunk_grid": {
            "name": "regular",
            "configuration": {"chunk_shape": [max(chunks.get(dim, size), 1) for dim, size in sizes.items()]},
        },
        # With "/", each chunk would cost several folders.
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": [{"name": name, "configuration": configuration} for name, configuration in codecs.items()],
        "attributes": attributes,
    }


def write_node(location: Location, path: str, node: Node) -> None:
    location.write(f"{path}/zarr.json".lstrip("/"), json.dumps(node).encode())


class ArrayNode:
    def __init__(self, location: Location, path: str, node: Node) -> None:
        self._location, self._path, self._node = location, path, node
        self.shape: list[int] = node["shape"]
        self.dims = tuple(node["dimension_names"])
        self.chunks: list[int] = node["chunk_grid"]["configuration"]["chunk_shape"]
        self.dtype = np.dtype(object if node["data_type"] == "string" else node["data_type"]).newbyteorder("<")

    @cached_property
    def _zarr(self) -> Any:
        return zarr.Array.from_dict(zarr.storage.StorePath(self._location.zarr(), self._path), self._node)

    def blank(self, shape: Sequence[int]) -> Array:
        """An array of what stands for "nothing here"."""
        return np.full(shape, np.nan if self.dtype.kind == "f" else self._node["fill_value"], self.dtype)

    def read(self, *index: slice | Array) -> Array:
        return np.asarray(self._zarr.oindex[index] if index else self._zarr[...], self.dtype)

    def write(self, values: Array, *index: slice | Array) -> None:
        """Slices have a start and a stop. Draws are only ever appended, so nothing follows them in their chunk."""
        parts = [*index, *(slice(0, size) for size in self.shape[len(index) :])]
        at = [
            part.start // chunk
            for part, chunk, size, dim in zip(parts, self.chunks, self.shape, self.dims, strict=True)
            if isinstance(part, slice)
            and part.start % chunk == 0
            and (part.stop == min(part.start + chunk, size) or (dim == "draw" and part.stop < part.start + chunk))
        ]
        if len(at) < len(parts):
            self._zarr.oindex[tuple(parts)] = values
            return
        if list(values.shape) != self.chunks:
            padded = self.blank(self.chunks)
            padded[tuple(map(slice, values.shape))] = values
            values = padded
        self._location.write(".".join(map(str, [f"{self._path}/c", *at])), self._encode(values))

    def _encode(self, chunk: Array) -> bytes:
        if self.dtype == object:
            return Zstd(level=1).encode(VLenUTF8().encode(chunk.astype(object).ravel()))
        return Blosc(**_BLOSC, shuffle=Blosc.NOSHUFFLE).encode(np.ascontiguousarray(chunk, self.dtype))

    def write_all(self, values: Any) -> None:
        """Of an array with at most one dimension."""
        if not self.shape:
            return self.write(values)
        for first in range(0, len(values), self.chunks[0]):
            part = values[first : first + self.chunks[0]]
            part = np.arange(part.start, part.stop) if isinstance(part, range) else np.asarray(part, self.dtype)
            self.write(part, slice(first, first + len(part)))
        return None

    def resize(self, dim: str, size: int) -> None:
        self.shape[self.dims.index(dim)] = size
        self.__dict__.pop("_zarr", None)
        write_node(self._location, self._path, self._node)
