"""A store's root file: its attributes, and the copy of all its metadata that readers go by."""

import json
import zlib
from typing import NamedTuple

from ..errors import InputError
from .location import PRIVATE, Location
from .metadata import Node

FORMAT_VERSION = 7
VERSION_KEY = "pdgsbr_format"
CHECKSUM_KEY = "pdgsbr_checksum"
UNFINISHED = f"{PRIVATE}/unfinished"  # is there while a store is made at a URL, where no folder can be renamed


class Root(NamedTuple):
    node: Node  # without its checksum
    is_ours: bool  # false once Zarr has saved it anew. That spells out an optional field, which this package leaves out
    is_intact: bool


def _checksum(node: Node) -> int:
    return zlib.crc32(json.dumps(node).encode())


def write_root(location: Location, node: Node) -> None:
    if node["attributes"][VERSION_KEY] > 1:
        node = node | {"attributes": node["attributes"] | {CHECKSUM_KEY: _checksum(node)}}
    location.write("zarr.json", json.dumps(node).encode())


def root_at(location: Location) -> Root | None:
    """If a store of any version is there."""
    content = location.read("zarr.json") or b"{}"
    try:
        node = json.loads(content)
        version, stated = int(node["attributes"][VERSION_KEY]), node["attributes"].pop(CHECKSUM_KEY, None)
    except (ValueError, KeyError, TypeError):
        return None
    is_ours = b'"storage_transformers":' not in content
    has_checksum = is_ours and (version != 1 or stated is not None)
    return Root(node, is_ours, not has_checksum or stated == _checksum(node))


def is_unfinished(location: Location) -> bool:
    return location.path is None and not location.is_being_built and location.read(UNFINISHED) is not None


def unfinished(location: Location) -> InputError:
    return InputError(
        f"{location} is still being created, or that was cut short. It holds no draws. "
        "If no run is at work there, start again with --overwrite (overwrite=True)."
    )


def readable_root(location: Location) -> Root:
    if is_unfinished(location):
        raise unfinished(location)
    root = root_at(location)
    if root is None and location.read("run/zarr.json") is None:
        what = "There is no store at {}" if location.is_vacant() else "{} is not a pdgsbr store"
        raise InputError(f"{what.format(location)}. Check the path: it is the one that was given as --store.")
    if root is None:
        raise damaged(location, "zarr.json", "is missing or unreadable")
    attributes = root.node["attributes"]
    if int(attributes[VERSION_KEY]) > FORMAT_VERSION:
        otherwise = "" if root.is_intact else " If no such release wrote it, its zarr.json is damaged."
        raise InputError(
            f"{location} has format version {attributes[VERSION_KEY]}, written by pdgsbr "
            f"{attributes.get('package_version')}. "
            f"This release reads up to version {FORMAT_VERSION}: upgrade pdgsbr.{otherwise}"
        )
    if not root.is_intact:
        raise damaged(location, "zarr.json", "fails its checksum")
    return root


def damaged(location: Location, key: str, fault: str) -> InputError:
    return InputError(f"{location} is damaged: its file {key} {fault}. Restore it from a copy, or run it again.")
