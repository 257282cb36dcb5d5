"""Reading a store as an `xarray.DataTree`."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..arrays import Array
from ..store.chunks import CheckedStore
from ..store.location import Location, StoreLike
from ..store.root import VERSION_KEY
from ..store.store import Store, StoredArray
from .expected import expect_chunks
from .migrations import attributes_of, with_atoms_as_coordinates

if TYPE_CHECKING:

    class Trace(xr.DataTree):
        """To a type checker, any item of a DataTree may be a group or a variable. The layout says which."""

        def __getitem__(self, key: str) -> Any: ...

else:
    Trace = xr.DataTree


def open_trace(store: StoreLike) -> Trace:
    """Open a stored fit or sweep, whether it is complete, interrupted or still running.

    Args:
        store: Its path or URL.

    Returns:
        The trace, whose draws are read when they are asked for. Its `draw` axis ends at the last draw that was
        safely written.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)), draws=1000, store="fit.zarr")
        >>> pg.open_trace("fit.zarr")["posterior"].sizes["draw"]
        1000
    """
    return trace_of(Store(Location(store)))


def trace_of(store: Store, labels: Mapping[str, Array] | None = None) -> Trace:
    """The labels and the run's state are read at once, unless known by path, and the rest when it is asked for."""
    expect_chunks(store)
    groups = _groups_of(store, labels or {}) if store.is_ours else _groups_saved_anew(store)
    axes, done = json.loads(store.attributes["axes"]), int(groups["run"].load()["draws_done"].max())
    nodes = {"/": xr.Dataset(attrs=attributes_of(store))}
    for name, group in groups.items():
        group = group.set_coords([axis for axis in axes if axis in group]).isel(draw=slice(done), missing_dims="ignore")
        if "draw" in group.dims and "draw" not in group.coords:
            group = group.assign_coords(draw=np.arange(group.sizes["draw"]))
        nodes[name] = with_atoms_as_coordinates(group, store.attributes[VERSION_KEY])
    return Trace.from_dict(nodes)


def _groups_saved_anew(store: Store) -> dict[str, xr.Dataset]:
    """xarray may have encoded them in its own way."""
    files: Any = CheckedStore(store.inspector, read_only=True)
    groups = xr.open_groups(files, engine="zarr", consolidated=True, zarr_format=3, chunks=None)
    return {name.lstrip("/"): group for name, group in groups.items() if name != "/"}


def _groups_of(store: Store, labels: Mapping[str, Array]) -> dict[str, xr.Dataset]:
    """Without the labels of the draws, which cover only those that were made."""
    members: dict[str, dict[str, xr.Variable]] = {}
    for path, array in store.arrays.items():
        group, _, name = path.partition("/")
        if name != "draw":
            variable = xr.Variable(array.dims, labels[path]) if path in labels else _variable(array)
            members.setdefault(group, {})[name] = variable
    groups = {name: xr.Dataset(variables) for name, variables in members.items()}
    return {name: group.set_coords("time") if "time" in group else group for name, group in groups.items()}


def dataset_of(store: Store, paths: Iterable[str]) -> xr.Dataset:
    """Some arrays of a store, by name. Each is read when it is asked for."""
    return xr.Dataset({path.partition("/")[2]: _variable(store.arrays[path]) for path in paths})


def _variable(array: StoredArray) -> xr.Variable:
    if array.is_whole:
        return xr.Variable(array.dims, array.values)
    # As for a file that xarray opens: it can be changed in memory, and is kept once it has been read whole.
    lazy: Any = indexing.LazilyIndexedArray(_Unread(array))
    return xr.Variable(array.dims, indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy)))


class _Unread(BackendArray):
    def __init__(self, array: StoredArray) -> None:
        self._array, self.shape, self.dtype = array, tuple(array.shape), array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        values = self._array.values
        return np.asarray(values.oindex[key] if key else values[()], self.dtype)
