"""The files of a store that has no path: in memory while they are few, and then in a temporary file with no name."""

import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any

from zarr.core.buffer import Buffer, cpu

MOST_IN_MEMORY = 2**26  # bytes
_SMALL = 2**14  # Files of up to this size, which include all that are written again and again, stay in memory


class Spool(MutableMapping[str, Buffer]):
    def __init__(self, contents: Mapping[str, bytes] | None = None) -> None:
        self._file = tempfile.SpooledTemporaryFile(MOST_IN_MEMORY, prefix="pdgsbr-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._held: dict[str, bytes | tuple[int, int]] = {}  # a content, or its start and size in the file
        self.update({key: cpu.Buffer.from_bytes(content) for key, content in (contents or {}).items()})

    def __setitem__(self, key: str, value: Buffer) -> None:
        content = value.to_bytes()
        if len(content) <= _SMALL:
            self._held[key] = content
            return
        with self._lock:
            try:
                self._held[key] = self._file.seek(0, 2), self._file.write(content)
            except OSError as error:
                cause = f"{error.strerror}, in {tempfile.gettempdir()}. Give a store, or set TMPDIR to a larger folder"
                raise OSError(error.errno, cause) from None

    def __getitem__(self, key: str) -> Buffer:
        held = self._held[key]
        if isinstance(held, tuple):
            with self._lock:
                self._file.seek(held[0])
                held = self._file.read(held[1])
        return cpu.Buffer.from_bytes(held)

    def __delitem__(self, key: str) -> None:
        del self._held[key]

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._held))

    def __len__(self) -> int:
        return len(self._held)

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, ({key: value.to_bytes() for key, value in self.items()},)
