"""Packs Python values into the structs of kernels/core/layout.h, which it reads, so that the two agree."""

import functools
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..constants import STRIP
from .sources import kernel_folder

Bytes = NDArray[np.uint8]

_SCALARS = {"int": "i4", "int64": "i8", "uint64": "u8", "float": "f4", "double": "f8"}
ALIGNMENT = 64  # a cache line, and the widest SIMD load


class Zeros(NamedTuple):
    """An array of this many zeros."""

    length: int


@functools.cache
def _fields(struct: str) -> dict[str, str]:
    """Each field's C++ type, in order."""
    header = re.sub("//.*", "", (kernel_folder() / "core" / "layout.h").read_text(encoding="utf-8"))
    body = header.split(f"struct {struct} {{")[1].split("};")[0]
    return {name: kind.replace("WorkArray", "Array") for kind, name in re.findall(r"(\S+) (\w+);", body)}


@functools.cache
def dtype_of(kind: str) -> np.dtype[Any]:
    if kind in _SCALARS or kind.startswith("Array<"):
        return np.dtype(_SCALARS.get(kind, "i8"))
    return np.dtype([(name, dtype_of(field)) for name, field in _fields(kind).items()], align=True)


def fields_from(source: object, struct: str) -> dict[str, Any]:
    """Those of the struct's fields that `source` has as attributes."""
    return {name: getattr(source, name) for name in _fields(struct) if hasattr(source, name)}


def padded_length(count: int) -> int:
    return -(-count // STRIP) * STRIP


def aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


def aligned_zeros(size: int) -> Bytes:
    raw = np.zeros(size + ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % ALIGNMENT
    return raw[start : start + size]


class Packed:
    """A struct, followed by all the arrays that it points to.

    An `Array<T>` field takes a NumPy array, a `Zeros`, or a list of dicts for structs. Any other
    field that is left out is 0.
    """

    def __init__(self, struct: str, values: dict[str, Any]) -> None:
        self.size = dtype_of(struct).itemsize
        self._pieces: list[tuple[int, NDArray[Any]]] = []
        self.header = self._structs(struct, [values], 0)
        self.size = aligned(self.size)

    def write(self, memory: Bytes) -> None:
        """Into zeroed memory."""
        for start, piece in self._pieces:
            memory[start : start + piece.nbytes] = piece.reshape(-1).view(np.uint8)

    def _reserve(self, size: int) -> int:
        start = aligned(self.size) if size >= ALIGNMENT else -(-self.size // 8) * 8
        self.size = start + size
        return start

    def _structs(self, struct: str, rows: list[dict[str, Any]], start: int) -> NDArray[Any]:
        dtype: Any = dtype_of(struct)
        packed = np.zeros(len(rows), dtype)
        self._pieces.append((start, packed))
        for i, row in enumerate(rows):
            self._fill(packed[i], struct, row, start + i * dtype.itemsize)
        return packed

    def _fill(self, target: Any, struct: str, values: dict[str, Any], start: int) -> None:
        for name, value in values.items():
            kind, position = _fields(struct)[name], start + target.dtype.fields[name][1]
            if kind.startswith("Array<"):
                target[name] = self._array(kind[6:-1], value) - position
            elif isinstance(value, dict):
                self._fill(target[name], kind, value, position)
            else:
                target[name] = value

    def _array(self, kind: str, value: Any) -> int:
        length = value.length if isinstance(value, Zeros) else len(value) if isinstance(value, list) else value.size
        start = self._reserve(length * dtype_of(kind).itemsize)
        if isinstance(value, list):
            self._structs(kind, value, start)
        elif not isinstance(value, Zeros):
            self._pieces.append((start, np.ascontiguousarray(value, dtype_of(kind))))
        return start
