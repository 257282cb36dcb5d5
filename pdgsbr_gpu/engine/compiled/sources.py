"""The C++ in kernels/, and the cache of what is compiled from it."""

import contextlib
import functools
import hashlib
import os
import posixpath
import re
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path

import platformdirs
from filelock import FileLock

from ...errors import BackendError, notify

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_LOCK_SECONDS = 600  # longer than a build takes


def kernel_folder() -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"


@functools.cache
def source_of(entry: str) -> str:
    """An entry file with its headers pasted in, so that one text is both hashed and compiled."""
    seen: set[str] = set()

    def paste(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (kernel_folder() / name).read_text(encoding="utf-8").replace("#pragma once", "")

        def include(match: re.Match[str]) -> str:
            header = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[1]))
            return f'{paste(header)}\n#line {text.count(chr(10), 0, match.end()) + 2} "{name}"'

        return f'#line 1 "{name}"\n{_INCLUDE.sub(include, text)}'

    return paste(entry)


def cached(identity: str, suffix: str, build: Callable[[Path], None]) -> Path:
    """The file that `build` writes, built once for this identity however many processes ask."""
    folder = Path(os.environ.get("PDGSBR_CACHE") or platformdirs.user_cache_dir("pdgsbr")).absolute()
    path = folder / (hashlib.sha256(identity.encode()).hexdigest()[:24] + suffix)
    if _is_whole(path):
        return path
    nearest = next(one for one in path.parents if one.exists())
    if not (os.environ.get("PDGSBR_CACHE") or (nearest.is_dir() and os.access(nearest, os.W_OK))):
        folder = Path(_temporary_folder(folder).name)
        path = folder / path.name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            # The lock only saves work, and some network file systems have none.
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=_LOCK_SECONDS))
            if not _is_whole(path):
                _build_at(path, build)
    except OSError as error:
        raise BackendError(f"the cache cannot be written ({error}). Set PDGSBR_CACHE to a writable folder") from None
    return path


@functools.cache
def _temporary_folder(instead_of: Path) -> tempfile.TemporaryDirectory[str]:
    notify(f"{instead_of} cannot be written, so each run compiles the kernels anew. Set PDGSBR_CACHE to keep them.")
    return tempfile.TemporaryDirectory(prefix="pdgsbr-", ignore_cleanup_errors=True)


def _digest_file(path: Path, content: bytes) -> Path:
    """An empty file whose name vouches for this content. Builders that race each leave their own."""
    return path.with_suffix(f".{hashlib.sha256(content).hexdigest()[:24]}.whole")


def _is_whole(path: Path) -> bool:
    """Loading a library that was cut short would kill the process."""
    return path.is_file() and _digest_file(path, path.read_bytes()).exists()


def _build_at(path: Path, build: Callable[[Path], None]) -> None:
    partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        build(partial)
        _digest_file(path, partial.read_bytes()).touch()
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
