"""The Zarr v3 metadata of a store's groups and arrays.

It is written here in one pass. Creating each array through Zarr would take as long as a typical fit.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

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
    sizes: Mapping[str, int], chunks: Mapping[str, int], dtype: np.dtype[Any], coordinates: Sequence[str] = ()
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
        "attributes": {"coordinates": " ".join(coordinates)} if coordinates else {},
    }


def dtype_of(node: Node) -> np.dtype[Any]:
    return np.dtypes.StringDType() if node["data_type"] == "string" else np.dtype(node["data_type"])


def write_node(location: Location, path: str, node: Node) -> None:
    location.write(f"{path}/zarr.json".lstrip("/"), json.dumps(node).encode())
