"""The Zarr v3 metadata of a store's groups and arrays.

It is written here in one pass; docs/reference/store.md says why.
"""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .location import Location

Node = dict[str, Any]  # the content of a zarr.json

# Draws hardly compress, but their padding does; and it does so better and faster without a byte shuffle.
_BLOSC = {"cname": "lz4", "clevel": 1, "shuffle": "noshuffle", "blocksize": 0}
_MOST_UNCOMPRESSED = 64  # values in a chunk


def group_node(attributes: Mapping[str, Any], members: Mapping[str, Node] | None = None) -> Node:
    """With `members`, the group carries a consolidated copy of their metadata."""
    listed = (
        {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members}} if members else {}
    )
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes, **listed}


def array_node(
    sizes: Mapping[str, int], chunks: Mapping[str, int], dtype: np.dtype[Any], coordinates: Sequence[str] = ()
) -> Node:
    """A dimension that `chunks` leaves out lies in one chunk."""
    kind, fill = {"f": ("float64", "NaN"), "i": ("int64", 0), "b": ("bool", False)}.get(dtype.kind, ("string", ""))
    chunk_shape = [max(chunks.get(dim, size), 1) for dim, size in sizes.items()]
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(sizes.values()),
        "dimension_names": list(sizes),
        "data_type": kind,
        "fill_value": fill,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        # With "/", each chunk would cost several folders.
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": _codecs(kind, math.prod(chunk_shape) > _MOST_UNCOMPRESSED),
        "attributes": {"coordinates": " ".join(coordinates)} if coordinates else {},
    }


def _codecs(kind: str, compressed: bool) -> list[Node]:
    encoder: Node
    compressor: Node
    if kind == "string":
        encoder = {"name": "vlen-utf8", "configuration": {}}
        compressor = {"name": "zstd", "configuration": {"level": 1, "checksum": False}}
    else:
        encoder = {"name": "bytes", "configuration": {"endian": "little"}}
        compressor = {"name": "blosc", "configuration": _BLOSC | {"typesize": np.dtype(kind).itemsize}}
    checksum = {"name": "crc32c"}
    return [encoder, compressor, checksum] if compressed else [encoder, checksum]


def is_plain(node: Node) -> bool:
    """Whether an array is like those of `array_node`, and so needs none of xarray's decoding."""
    return node["data_type"] in ("float64", "int64", "bool", "string") and node["attributes"].keys() <= {"coordinates"}


def dtype_of(node: Node) -> np.dtype[Any]:
    return np.dtypes.StringDType() if node["data_type"] == "string" else np.dtype(node["data_type"])


def write_node(location: Location, path: str, node: Node) -> None:
    location.write(f"{path}/zarr.json", json.dumps(node).encode())
