"""Where a store lies: a folder, an fsspec URL, or memory."""

import errno
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import fsspec
from zarr.abc.store import Store
from zarr.core.buffer import cpu
from zarr.storage import FsspecStore, LocalStore, MemoryStore

from ..arrays import Array
from ..errors import InputError
from .spool import Spool

StoreLike = str | os.PathLike[str]

# Zarr does not look inside an array's folder, so files there stay out of xarray's sight.
PRIVATE = "run/status/private"


class Location:
    """Gives Zarr its store, and reads and writes single files in it. Each write is atomic.

    Whatever goes wrong with a file is an `OSError`, also at a URL.
    """

    def __init__(self, where: StoreLike | None) -> None:
        if not (where is None or isinstance(where, str | os.PathLike)):
            raise InputError(f"A store is a path or a URL, not {type(where).__name__}.")
        self._memory = Spool() if where is None else None
        text = "" if where is None else os.fspath(where).removeprefix("file://")
        self.path = Path(text).expanduser().resolve() if where is not None and "://" not in text else None
        self.url = str(self.path or text.rstrip("/"))
        self.whole: dict[str, Array] = {}  # by path, the arrays that a store in memory holds without chunks
        self.is_being_built = False  # by this process
        self._shown = text or "memory"

    def __str__(self) -> str:
        return self._shown

    @property
    def in_memory(self) -> bool:
        return self._memory is not None

    @cached_property
    def _remote(self) -> tuple[Any, str]:
        try:
            return fsspec.url_to_fs(self.url, skip_instance_cache=True, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{self} cannot be reached: {error}. For s3://, install the extra s3.") from None

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Around calls to a remote file system, since each has errors of its own."""
        try:
            yield
        except (OSError, InputError, MemoryError):
            raise
        except Exception as error:
            raise OSError(errno.EIO, f"{self} cannot be reached ({error})") from error

    def _call(self, method: str, key: str, *arguments: object) -> Any:
        files, root = self._remote
        with self.reaching():
            return getattr(files, method)(f"{root}/{key}".rstrip("/"), *arguments)

    def zarr(self, read_only: bool = False) -> Store:
        if self._memory is not None:
            return MemoryStore(self._memory, read_only=read_only)
        return (
            LocalStore(self.path, read_only=read_only)
            if self.path
            else FsspecStore.from_url(self.url, read_only=read_only)
        )

    def is_vacant(self) -> bool:
        if self._memory is not None:
            return not self._memory
        if self.path:
            return not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir()))
        try:
            return not self._call("ls", "")  # `exists` would take an outage for a no
        except FileNotFoundError:
            return True

    def read(self, key: str) -> bytes | None:
        try:
            if self._memory is not None:
                return bytes(self._memory[key].to_bytes())
            return (self.path / key).read_bytes() if self.path else self._call("cat_file", key)
        except (KeyError, FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, content: bytes) -> None:
        if self._memory is not None:
            self._memory[key] = cpu.Buffer.from_bytes(content)
        elif self.path:
            target = self.path / key
            partial = target.with_name(f"{target.name}.{uuid.uuid4().hex}.partial")
            if not target.parent.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(content)
                partial.replace(target)
            except BaseException:
                partial.unlink(missing_ok=True)
                raise
        else:
            self._call("pipe_file", key, content)

    def delete(self, key: str) -> None:
        if self._memory is not None:
            self._memory.pop(key, None)
        elif self.path:
            (self.path / key).unlink(missing_ok=True)
        elif self.read(key) is not None:
            self._call("rm_file", key)

    def files(self) -> list[str]:
        """The key of every file in a folder or at a URL."""
        if self.path:
            return [path.relative_to(self.path).as_posix() for path in self.path.rglob("*") if not path.is_dir()]
        return [name.removeprefix(f"{self._remote[1]}/") for name in self._call("find", "")]

    def copy_in_memory(self) -> "Location":
        copy = Location(None)
        for key in self.files():
            copy.write(key, self.read(key) or b"")
        return copy

    def delete_many(self, keys: Sequence[str]) -> None:
        """At a URL, in few requests."""
        files, root = self._remote
        if keys:
            with self.reaching():
                files.rm([f"{root}/{key}" for key in keys])

    def clear(self) -> None:
        """Remove a store and everything in it."""
        if not self.is_vacant():
            self._call("rm", "", True)

    def sweep_up(self) -> None:
        """Remove the halves of files that a killed writer left."""
        for partial in self.path.rglob("*.partial") if self.path else []:
            partial.unlink(missing_ok=True)

    def beside(self) -> "Location":
        """Where files can be put before the store exists: its parent, unless it is a whole bucket."""
        if self.path:
            return Location(self.path.parent)
        return Location(self.url.rpartition("/")[0]) if "/" in self.url.partition("://")[2] else self
