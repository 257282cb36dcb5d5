"""Making a store. A folder appears whole or not at all, and an old one goes only once the new is ready."""

import math
import os
import re
import shutil
import time
import uuid
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from ..errors import InputError, listing
from .chunks import IDENTITY, IDENTITY_SECONDS, is_chunk_of
from .lease import refuse_if_held
from .location import PRIVATE, Location
from .metadata import Node, group_node, write_node
from .root import FORMAT_VERSION, UNFINISHED, VERSION_KEY, is_unfinished, root_at, unfinished, write_root
from .store import Store

# A store in memory holds an array of up to this many values whole. A larger one may be mostly padding, or
# room for draws that are never made, and then stays in compressed chunks.
_MOST_WHOLE = 2**22
_MOST_DENSE = 2**26  # values in all, of the arrays that it holds whole at any size
# Files of a store beside its metadata and chunks: its private ones, those of a killed writer, and a desktop's.
_OTHER_FILES = re.compile(
    rf"{PRIVATE}/(identity|unfinished|claim\.json|checkpoint-\d+\.npz\.zst)"
    rf"|(.*/)?\.pdgsbr-probe-[0-9a-f]{{32}}|.*\.[0-9a-f]{{32}}\.partial|(.*/)?(\.DS_Store|Thumbs\.db)"
)
_ANY_NODE = re.compile(r"(\w+/([^/]+/)?)?zarr\.json|\w+/[^/]+/c([./]\d+)*")  # where no root lists a store's own


def refuse_inside_a_store(path: Path) -> None:
    """`path` has its links resolved."""
    for folder in path.parents:
        if os.access(folder / "zarr.json", os.R_OK) and root_at(Location(folder)):
            raise InputError(f"{path} lies inside the store {folder}, which it could damage. Choose a path outside it.")


def check_free(location: Location, overwrite: bool) -> None:
    if location.path is not None:
        refuse_inside_a_store(location.path)
    if location.is_vacant():
        return
    root, was_cut_short = root_at(location), is_unfinished(location)
    if root is None and not was_cut_short:
        raise InputError(
            f"{location} exists and is not a pdgsbr store, so it will not be replaced. Choose another path."
        )
    refuse_if_held(location)
    if was_cut_short and not overwrite:
        raise unfinished(location)
    if not overwrite:
        raise InputError(
            f"{location} already holds a run. Continue it with `pdgsbr resume`, replace it with --overwrite "
            "(overwrite=True), or choose another path."
        )
    if strangers := _strangers(location, root.node if root else None):
        raise InputError(
            f"{location} holds files that are no part of the run: {listing(strangers)}. Replacing the store would "
            "delete them. Move them out, or choose another path."
        )


def _strangers(location: Location, root: Node | None) -> list[str]:
    keys = sorted(key for key in location.files() if not _OTHER_FILES.fullmatch(key))
    if root is None:
        return [key for key in keys if not _ANY_NODE.fullmatch(key)]
    nodes = (root.get("consolidated_metadata") or {}).get("metadata", {})
    metadata = {"zarr.json", *(f"{path}/zarr.json" for path in nodes)}
    return [key for key in keys if not (key in metadata or is_chunk_of(key, nodes))]


@contextmanager
def _building_in_place(location: Location) -> Iterator[None]:
    """At a URL. Wherever this is cut short, the mark lets a later run replace what is there."""
    old = [key for key in location.files() if key != UNFINISHED]
    location.write(UNFINISHED, b"unfinished")
    if old:
        location.delete(IDENTITY)
        location.delete_many([key for key in old if key != IDENTITY])
        time.sleep(IDENTITY_SECONDS)  # so that no reader of the old store takes a new chunk for one of its own
    location.is_being_built = True
    try:
        yield
    finally:
        location.is_being_built = False
    location.delete(UNFINISHED)


@contextmanager
def building(location: Location, overwrite: bool) -> Iterator[Location]:
    """Where to build a store that takes `location`'s place when the block ends."""
    check_free(location, overwrite)
    if location.path is None:
        with nullcontext() if location.in_memory else _building_in_place(location):
            yield location
        return
    new, old = (
        location.path.with_name(f".{location.path.name}.{uuid.uuid4().hex[:8]}.{age}") for age in ("new", "old")
    )
    try:
        try:
            new.mkdir(parents=True)
        except OSError as error:
            raise InputError(
                f"{location} cannot be created: {error.strerror}. Choose a folder that can be written."
            ) from None
        yield Location(new)
        check_free(location, overwrite)
        if not location.is_vacant():
            location.path.rename(old)
        new.rename(location.path)  # fails if another run got there first
    finally:
        shutil.rmtree(new, ignore_errors=True)
        if location.path.exists():
            shutil.rmtree(old, ignore_errors=True)


def create_store(
    location: Location, attributes: Mapping[str, Any], arrays: Mapping[str, Node], dense: Container[str] = ()
) -> Store:
    """`arrays` are by path. They hold nothing yet. The `dense` ones will be filled, and would not compress."""
    nodes = {}
    for group in dict.fromkeys(path.partition("/")[0] for path in arrays):  # Zarr needs a group's members together
        nodes[group] = group_node({})
        nodes |= {path: node for path, node in arrays.items() if path.startswith(f"{group}/")}
    for path, node in nodes.items():
        write_node(location, path, node)
    location.write(IDENTITY, uuid.uuid4().hex.encode())
    write_root(location, group_node({VERSION_KEY: FORMAT_VERSION, **attributes}, nodes))
    store = Store(location)
    if sum(math.prod(array.shape) for path, array in store.arrays.items() if path in dense) > _MOST_DENSE:
        dense = ()
    for path, array in store.arrays.items():
        if location.in_memory and (path in dense or math.prod(array.shape) <= _MOST_WHOLE):
            location.whole[path] = array.blank(array.shape)
    return store
