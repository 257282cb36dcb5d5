"""Zarr v3 groups and arrays.

A run reads and writes its own chunks, since Zarr's path for them takes longer than sampling a typical
fit. Zarr makes every write to part of a chunk, and reads the draws of an opened trace.
"""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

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


def is_as_written(node: Node) -> bool:
    """False for an array that another program has saved anew, in its own encoding."""
    if node["data_type"] not in ("float64", "int64", "bool", "string") or node["attributes"].keys() - {"coordinates"}:
        return False
    ours = array_node({}, {}, _dtype_of(node), {})
    return all(node[key] == ours[key] for key in ("codecs", "chunk_key_encoding"))


def _dtype_of(node: Node) -> np.dtype[Any]:
    return np.dtype(object if node["data_type"] == "string" else node["data_type"]).newbyteorder("<")


def write_node(location: Location, path: str, node: Node) -> None:
    location.write(f"{path}/zarr.json".lstrip("/"), json.dumps(node).encode())


class _Run(NamedTuple):
    """Consecutive positions within one chunk, along one axis."""

    chunk: int
    source: slice  # in the chunk
    target: slice  # among the positions


def _runs(positions: range | Array, length: int) -> Iterator[_Run]:
    done = 0
    while done < len(positions):
        chunk, first = divmod(int(positions[done]), length)
        count = min(length - first, len(positions) - done)
        while positions[done + count - 1] - positions[done] >= count:  # up to the first gap
            count -= 1
        yield _Run(chunk, slice(first, first + count), slice(done, done + count))
        done += count


class ArrayNode:
    def __init__(self, location: Location, path: str, node: Node) -> None:
        self._location, self._path, self._node = location, path, node
        self.shape: list[int] = node["shape"]
        self.dims = tuple(node["dimension_names"])
        self.chunks: list[int] = node["chunk_grid"]["configuration"]["chunk_shape"]
        self.dtype = _dtype_of(node)

    @cached_property
    def _zarr(self) -> Any:
        return zarr.Array.from_dict(zarr.storage.StorePath(self._location.zarr(), self._path), self._node)

    def blank(self, shape: Sequence[int]) -> Array:
        """An array of what stands for "nothing here"."""
        return np.full(shape, np.nan if self.dtype.kind == "f" else self._node["fill_value"], self.dtype)

    def read(self, *index: slice | Array) -> Array:
        """An index is a slice without a step, or sorted positions."""
        if not is_as_written(self._node):
            return np.asarray(self._zarr.oindex[index] if index else self._zarr[...], self.dtype)
        parts = [*index, *[slice(None)] * (len(self.shape) - len(index))]
        wanted = [
            range(size)[part] if isinstance(part, slice) else part for part, size in zip(parts, self.shape, strict=True)
        ]
        values = np.empty([len(positions) for positions in wanted], self.dtype)
        for runs in itertools.product(*map(_runs, wanted, self.chunks)):
            chunk = self._chunk([run.chunk for run in runs])
            values[tuple(run.target for run in runs)] = chunk[tuple(run.source for run in runs)]
        return values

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
        self._location.write(self._key(at), self._encode(values))

    def _key(self, at: Sequence[int]) -> str:
        return ".".join(map(str, [f"{self._path}/c", *at]))

    def _chunk(self, at: Sequence[int]) -> Array:
        content = self._location.read(self._key(at))
        if content is None:
            return self.blank(self.chunks)
        if self.dtype == object:
            return np.reshape(VLenUTF8().decode(Zstd().decode(content)), self.chunks)
        return np.frombuffer(Blosc().decode(content), self.dtype).reshape(self.chunks)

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
