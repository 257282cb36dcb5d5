"""The files of a store as Zarr sees them. Each chunk is checked before Zarr decodes it.

Left to itself, Zarr reads a missing chunk as blanks, and Blosc reads past the end of one that is cut short.
"""

import re
import time
from collections.abc import Callable, Mapping
from typing import Any

import google_crc32c
from numcodecs import Zstd
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from ..errors import InputError
from .location import PRIVATE, Location
from .metadata import Node
from .root import damaged

IDENTITY = f"{PRIVATE}/identity"  # a random word, which tells a store from a later one at its path
IDENTITY_SECONDS = 2.0  # for which it is trusted at a URL, where each look is a request
_CHUNK = re.compile(r"(.+)/c((?:[./]\d+)*)")

IsDue = Callable[[str, tuple[int, ...]], bool]  # whether this chunk of this array must exist


class Inspector:
    def __init__(self, location: Location, nodes: Mapping[str, Node]) -> None:
        self.location, self._nodes = location, nodes
        self._confirmed, self._identity = time.monotonic(), location.read(IDENTITY)
        self.is_due: IsDue | None = None

    def _confirm_identity(self) -> None:
        asked = time.monotonic()
        if self.location.read(IDENTITY) != self._identity:
            raise InputError(
                f"The store {self.location} has been replaced or removed since this trace was opened. "
                "Open it again; or, to keep a trace, call its load() first."
            )
        self._confirmed = asked

    def check(self, key: str, content: bytes | None) -> None:
        if self.location.path or content is None or time.monotonic() > self._confirmed + IDENTITY_SECONDS:
            self._confirm_identity()
        chunk = _CHUNK.fullmatch(key)
        if chunk is None or chunk[1] not in self._nodes:
            return
        if content is None:
            if self.is_due is not None and self.is_due(chunk[1], tuple(map(int, re.findall(r"\d+", chunk[2])))):
                raise damaged(self.location, key, "is missing")
        elif fault := _fault_in(content, self._nodes[chunk[1]]["codecs"][-1]["name"]):
            raise damaged(self.location, key, fault)


def _fault_in(content: bytes, last_codec: str) -> str | None:
    """Format 1 has no checksums, so there only the length can be checked."""
    if len(content) <= 4:  # four zeros would pass as the checksum of nothing
        return "is cut short"
    if last_codec == "crc32c" and google_crc32c.value(content[:-4]).to_bytes(4, "little") != content[-4:]:
        return "fails its checksum"
    if last_codec == "blosc" and int.from_bytes(content[12:16], "little") != len(content):
        return "has the wrong length"
    if last_codec == "zstd":
        try:
            Zstd().decode(content)
        except RuntimeError:
            return "is cut short"
    return None


class CheckedStore(WrapperStore[Any]):
    """A local file is read and written in place. Zarr would hand each to a thread, which takes longer."""

    def __init__(self, inspector: Inspector, read_only: bool = False) -> None:
        super().__init__(inspector.location.zarr(read_only))
        self._inspector, self.location = inspector, inspector.location

    async def get(self, key: str, prototype: BufferPrototype, byte_range: Any = None) -> Buffer | None:
        if byte_range is not None:  # of a shard, which only another program writes
            return await super().get(key, prototype, byte_range)
        if self.location.path:
            content = self.location.read(key)
        else:
            with self.location.reaching():
                found = await super().get(key, prototype)
            content = None if found is None else found.to_bytes()
        self._inspector.check(key, content)
        return None if content is None else prototype.buffer.from_bytes(content)

    async def set(self, key: str, value: Buffer) -> None:
        if self.location.path:
            self.location.write(key, value.to_bytes())
        else:
            with self.location.reaching():
                await super().set(key, value)


def is_chunk_of(key: str, nodes: Mapping[str, Node]) -> bool:
    chunk = _CHUNK.fullmatch(key)
    return chunk is not None and chunk[1] in nodes
