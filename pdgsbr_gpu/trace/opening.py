"""Reading a store as an `xarray.DataTree`."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..arrays import Array
from ..store.location import Location, StoreLike
from ..store.store import Store, StoredArray, check_readable

if TYPE_CHECKING:

    class Trace(xr.DataTree):
        """To a type checker, any item of a DataTree may be a group or a variable. The layout says which."""

        def __getitem__(self, key: str) -> Any: ...

else:
    Trace = xr.DataTree


def open_trace(store: StoreLike) -> Trace:
    """Open a fit or a sweep lazily, whether it is complete, interrupted or still running.

    The `draw` axis ends at the last draw that was safely written.
    """
    location = Location(store)
    attributes = check_readable(location)["attributes"]
    groups = xr.open_groups(location.zarr(read_only=True), engine="zarr", consolidated=True, zarr_format=3, chunks=None)  # type: ignore[arg-type]
    return _tree(attributes, {name.lstrip("/"): group for name, group in groups.items() if name != "/"})


def trace_of(store: Store) -> Trace:
    """What `open_trace` gives, from a store that is open already, and may be in memory."""
    members: dict[str, list[str]] = {}
    for path in store.arrays:
        members.setdefault(path.partition("/")[0], []).append(path)
    groups = {}
    for name, paths in members.items():
        group = dataset_of(store, paths)
        groups[name] = group.set_coords("time") if "time" in group else group
    return _tree(store.attributes, groups)


def dataset_of(store: Store, paths: Iterable[str]) -> xr.Dataset:
    """Some arrays of a store, by name. Each is read when it is asked for."""
    return xr.Dataset({path.partition("/")[2]: _variable(store.arrays[path]) for path in paths})


def _tree(attributes: Mapping[str, Any], groups: dict[str, xr.Dataset]) -> Trace:
    axes = json.loads(attributes["axes"])
    written = slice(int(groups["run"].load()["draws_done"].max()))
    nodes = {"/": xr.Dataset(attrs=dict(attributes))}
    for name, group in groups.items():
        nodes[name] = group.set_coords([axis for axis in axes if axis in group]).isel(
            draw=written, missing_dims="ignore"
        )
    return Trace.from_dict(nodes)


def _variable(array: StoredArray) -> xr.Variable:
    if isinstance(array.values, np.ndarray):
        return xr.Variable(array.dims, array.values)
    # As for a file that xarray opens: it can be changed in memory, and is kept once it has been read whole.
    lazy: Any = indexing.LazilyIndexedArray(_Unread(array))
    return xr.Variable(array.dims, indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy)))


class _Unread(BackendArray):
    def __init__(self, array: StoredArray) -> None:
        self._zarr, self.shape, self.dtype = array.values, tuple(array.shape), array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        return np.asarray(self._zarr.oindex[key] if key else self._zarr[()], self.dtype)
