"""One GPU: every call to CuPy that needs a driver is here."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ....arrays import Array
from ....errors import BackendError
from ...constants import RESIDENT_WARPS
from ..layout import Bytes, dtype_of
from .nvrtc import WARP, compile_for, import_cupy, nvrtc_for
from .variants import Variant

SHARED_BYTES = 9216  # for each block: what leaves room for that many on sm_80
_RESERVED_BYTES = 1024  # that the driver takes beside those
_CORES_IN_A_MULTIPROCESSOR = {True: 0.4, False: 0.15}  # by whether its doubles are fast; see docs/evidence/gpu.md

Buffer = Any  # a CuPy array of bytes


class GpuFault(BackendError):
    """An error of the driver's. Most are sticky: every later call to that GPU fails too, until the process ends."""


class Gpu:
    """Each method returns once its work is done. Downloads have their own stream, so they overlap launches."""

    def __init__(self, index: int) -> None:
        self._cupy = cupy = import_cupy()
        if index >= (count := _count_gpus(cupy)):
            raise BackendError(f"there is no GPU {index}. Choose a device from 0 to {count - 1}")
        self._index, self._device = index, cupy.cuda.Device(index)
        self._kernels: dict[Variant, Any] = {}
        with self._current():
            self.architecture, attributes = f"sm_{self._device.compute_capability}", self._device.attributes
            self._compute, self._copy = cupy.cuda.Stream(non_blocking=True), cupy.cuda.Stream(non_blocking=True)
        nvrtc_for(self.architecture)
        resident = attributes["MaxSharedMemoryPerMultiprocessor"] // (SHARED_BYTES + _RESERVED_BYTES)
        self.wave = attributes["MultiProcessorCount"] * min(resident, RESIDENT_WARPS)  # the rows that run at once
        self.has_watchdog = bool(attributes.get("KernelExecTimeout", 0))
        self._blank = self.empty(1)

    @contextmanager
    def _current(self) -> Iterator[None]:
        try:
            with self._device:
                yield
        except (RuntimeError, MemoryError) as error:
            raise GpuFault(
                f"GPU {self._index} did not run the kernels ({error}). Check `nvidia-smi`, or update the driver"
            ) from None

    def load(self, variant: Variant) -> None:
        """It ends in a launch that does nothing, since finding a device does not show that it can launch."""
        if variant not in self._kernels:
            path = compile_for(self.architecture, variant).path
            with self._current():
                self._kernels[variant] = self._cupy.RawModule(path=str(path)).get_function("advance")
        blank = self._blank
        self.launch(variant, 1, blank, 0, np.zeros(1, dtype_of("Plan")), blank, blank, blank, blank, 0, 0)

    def free_bytes(self) -> int:
        with self._current():
            return int(self._device.mem_info[0] + self._cupy.get_default_memory_pool().free_bytes())

    def empty(self, size: int) -> Buffer:
        with self._current():
            return self._cupy.empty(max(int(size), 1), np.uint8)

    def pinned(self, size: int) -> Bytes:
        """Host memory that the GPU copies into directly. CuPy's pool takes it back once it is dropped."""
        with self._current():
            return np.frombuffer(self._cupy.cuda.alloc_pinned_memory(max(int(size), 1)), np.uint8, int(size))

    def upload(self, host: Array) -> Buffer:
        buffer = self.empty(host.nbytes)
        with self._current():
            buffer.set(host.view(np.uint8), stream=self._compute)
            self._compute.synchronize()
        return buffer

    def download(self, buffer: Buffer, host: Bytes) -> None:
        if host.size:
            with self._current():
                buffer.get(stream=self._copy, out=host)

    def launch(
        self,
        variant: Variant,
        count: int,
        rows: Buffer,
        budget: int,
        plan: Array,
        problems: Buffer,
        states: Buffer,
        records: Buffer,
        spill: Buffer,
        spill_bytes: int,
        shared_bytes: int,
    ) -> None:
        """`count` rows, with the parameters of `advance` in kernels/cuda.cu."""
        arguments = rows, np.int64(budget), plan, problems, states, records, spill, np.int64(spill_bytes)
        with self._current():
            kernel = self._kernels[variant]
            kernel((int(count),), (WARP,), arguments, shared_mem=int(shared_bytes), stream=self._compute)
            self._compute.synchronize()


def visible_gpus() -> list[str]:
    """The same for each in every process of a machine. The MIG slices of a card share its bus id, but not its UUID."""
    cupy = import_cupy()
    runtime, indices = cupy.cuda.runtime, range(_count_gpus(cupy))
    # CuPy reads a UUID's 16 bytes as a C string. So it ends at the first zero, or else runs on into other memory.
    found = [f"{runtime.deviceGetPCIBusId(i)} {runtime.getDeviceProperties(i)['uuid'][:16].hex()}" for i in indices]
    return [f"{name} {found[:i].count(name)}" for i, name in enumerate(found)]  # two that were cut alike are still two


def cores_worth(index: int) -> float:
    """About how many CPU cores a full GPU is worth; or 0 if it is not there. Nothing is compiled, or timed."""
    try:
        cupy = import_cupy()
        if index >= _count_gpus(cupy):
            return 0
    except BackendError:
        return 0
    attributes = cupy.cuda.Device(index).attributes
    has_fast_doubles = attributes["SingleToDoublePrecisionPerfRatio"] <= 4
    return float(attributes["MultiProcessorCount"] * _CORES_IN_A_MULTIPROCESSOR[has_fast_doubles])


def _count_gpus(cupy: Any) -> int:
    runtime = cupy.cuda.runtime
    try:
        count = runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        if error.status != 100:  # cudaErrorNoDevice
            if runtime.driverGetVersion() == 0:
                raise BackendError("no NVIDIA driver is installed. Install one, or use the native backend") from None
            raise BackendError(
                f"the NVIDIA driver cannot be used ({error}). Update it, or install the extra cuda12"
            ) from None
        count = 0
    if count == 0:
        raise BackendError("the NVIDIA driver finds no GPU. Check `nvidia-smi` and CUDA_VISIBLE_DEVICES")
    return int(count)


@functools.cache
def open_gpu(index: int) -> Gpu:
    return Gpu(index)
