"""The part of CuPy that the cuda backend uses, over the host emulator.

What it refuses follows CuPy 14: `_pointer` and `Function.__call__` in cupy/cuda/function.pyx, and
`ndarray.get` and `set` in cupy/_core/core.pyx. It is stricter in one way. CuPy passes an argument of
the wrong type without a word, and the kernel reads garbage; here that raises.
"""

import ctypes
import subprocess
import threading
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np

from pdgsbr_gpu.engine.compiled import sources
from pdgsbr_gpu.engine.compiled.compiler import find_compiler
from pdgsbr_gpu.engine.compiled.cuda import device, nvrtc

SANITIZERS = ["-O1", "-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
GUARD = np.frombuffer(b"a guard!" * 8, np.uint8)  # marks bytes of an upload that no thread may touch


class DriverError(RuntimeError):
    def __init__(self, status, name):
        super().__init__(name)
        self.status = status


def build(flags=("-O2",), edit=lambda source: source):
    source, harness = edit(sources.source_of("cuda.cu")), Path(__file__).with_name("emulator.cpp").read_text()
    text = harness.replace('#include "kernel.cu"', source)
    # The C library has an `advance` too, so the emulator binds its own symbols.
    command = [*find_compiler(), "-std=c++17", "-shared", "-fPIC", "-Wl,-Bsymbolic", *flags, "-x", "c++", "-"]
    path = sources.cached(
        repr((command, text)),
        ".so",
        lambda path: subprocess.run([*command, "-o", path], input=text.encode(), check=True),
    )
    library = ctypes.CDLL(str(path))
    library.kernel_signature.restype = ctypes.c_char_p
    library.allocate.restype, library.allocate.argtypes = ctypes.c_void_p, [ctypes.c_size_t]
    library.release.argtypes = [ctypes.c_void_p]
    library.forbid.argtypes = library.allow.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
    return library


class DeviceArray:
    def __init__(self, gpu, size, dtype):
        self.gpu, self.shape, self.dtype, self.nbytes = gpu, (size,), np.dtype(dtype), size * np.dtype(dtype).itemsize
        self.device, self.pointer, self.guards = gpu.current(), None, []
        if gpu.used + self.nbytes > gpu.memory:
            raise MemoryError(f"Out of memory allocating {self.nbytes:,} bytes")
        gpu.used += self.nbytes
        self.pointer = gpu.library.allocate(self.nbytes)

    def __del__(self):
        if self.pointer:
            self.gpu.used -= self.nbytes
            self.gpu.library.release(self.pointer)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`")

    def _check(self, host):
        if not isinstance(host, np.ndarray) or host.dtype != self.dtype:
            raise TypeError("Only a numpy.ndarray of the same dtype can be copied to or from a cupy.ndarray")
        if host.shape != self.shape:
            raise ValueError(f"Shape mismatch. Old shape: {self.shape}, new shape: {host.shape}")
        if not host.flags.c_contiguous:
            raise RuntimeError("Cannot copy a non-contiguous array")

    def _copy(self, target, source):
        self.gpu.library.allow(self.pointer, self.nbytes)
        ctypes.memmove(target, source, self.nbytes)
        for offset in self.guards:
            self.gpu.library.forbid(self.pointer + offset, 8)

    def set(self, host, stream=None):
        self._check(host)
        words = host[: len(host) // 8 * 8].view(np.uint64)
        self.guards = (8 * np.flatnonzero(words == GUARD.view(np.uint64)[0])).tolist()
        self.gpu.uploads += 1
        stream.queue.append(lambda: self._copy(self.pointer, host.ctypes.data))

    def get(self, stream=None, out=None):
        self._check(out)
        stream.synchronize()
        self._copy(out.ctypes.data, self.pointer)
        return out


class Stream:
    """Work waits until someone synchronises, as it may on a GPU."""

    def __init__(self, non_blocking=False):
        self.queue = []

    def synchronize(self):
        while self.queue:
            self.queue.pop(0)()


class FakeGpu:
    shared_memory = 164 * 1024  # of a multiprocessor
    multiprocessors, slowness_of_doubles = 1, 2
    compute_capability = "80"
    failing = ()  # the devices on which every launch with any work fails

    def __init__(self, library, memory=2**30, order=0, devices=1, watchdog=False):
        self.library, self.memory, self.order, self.devices, self.watchdog = library, memory, order, devices, watchdog
        self.used, self.uploads, self.launches, self.shared_gaps = 0, 0, [], []
        self._local, self._one_launch = threading.local(), threading.Lock()

    def current(self):
        return getattr(self._local, "device", 0)

    def features_in(self, cubin):
        return int(Path(cubin).stem)

    def _pack(self, argument):
        if isinstance(argument, DeviceArray):
            if argument.device != self.current():
                raise DriverError(700, "CUDA_ERROR_ILLEGAL_ADDRESS: memory of another device")
            return "pointer8", np.array([argument.pointer], np.uint64)
        if isinstance(argument, np.ndarray) and argument.size != 1:
            raise TypeError(f"You are trying to pass a numpy.ndarray of shape {argument.shape} as a kernel parameter.")
        if not isinstance(argument, np.ndarray | np.generic | int | float):
            raise TypeError(f"Unsupported type {type(argument)}")
        value = np.array(argument).reshape(1)  # a Python int is a long long, and a float a double
        return {"V": "struct", "f": "float"}.get(value.dtype.kind, "int") + str(value.itemsize), value

    def kernel(self, features, grid, block, args, *, shared_mem=0, stream=None):
        if not (isinstance(grid, tuple) and isinstance(block, tuple)):
            raise TypeError("Arguments 'grid' and 'block' must be tuples")
        kinds, values = zip(*map(self._pack, args), strict=True)
        expected = self.library.kernel_signature().decode().split()
        if list(kinds) != expected:
            raise TypeError(f"The kernel takes {expected}, and was given {list(kinds)}")
        if (
            block != (self.library.kernel_threads(),)
            or len(grid) != 1
            or grid[0] >= 2**31
            or not 0 <= shared_mem <= 48 * 1024
        ):
            raise DriverError(1, "CUDA_ERROR_INVALID_VALUE: invalid argument")
        self.launches.append(
            SimpleNamespace(
                blocks=grid[0], shared=shared_mem, device=self.current(), plan=args[2].copy(), features=features
            )
        )

        is_doomed = self.current() in self.failing and args[2]["sweeps"][0] > 0

        def run():
            if is_doomed:
                raise DriverError(700, "CUDA_ERROR_ILLEGAL_ADDRESS: an illegal memory access was encountered")
            pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            gaps = (ctypes.c_longlong * (2 * len(self.shared_gaps)))(*np.ravel(self.shared_gaps).tolist())
            with self._one_launch:  # the emulator has one set of fibers
                failed = self.library.launch(
                    features, max(grid[0], 1), pointers, shared_mem, self.order, gaps, len(self.shared_gaps)
                )
            if failed:
                raise DriverError(719, "CUDA_ERROR_LAUNCH_FAILED: the threads of a block disagree about a barrier")

        stream.queue.append(run)

    def module(self):
        gpu = self

        class Device:
            compute_capability = gpu.compute_capability

            def __init__(self, index):
                self.index, self.attributes = index, {"KernelExecTimeout": int(gpu.watchdog)}
                self.attributes["MultiProcessorCount"] = gpu.multiprocessors
                self.attributes["SingleToDoublePrecisionPerfRatio"] = gpu.slowness_of_doubles
                self.attributes["MaxSharedMemoryPerMultiprocessor"] = gpu.shared_memory

            def __enter__(self):
                gpu._local.before = [*getattr(gpu._local, "before", []), gpu.current()]
                gpu._local.device = self.index

            def __exit__(self, *_):
                gpu._local.device = gpu._local.before.pop()

            @property
            def mem_info(self):
                return gpu.memory - gpu.used, gpu.memory

        def get_function(path, name):
            if name != "advance":
                raise DriverError(500, "CUDA_ERROR_NOT_FOUND: named symbol not found")
            return partial(gpu.kernel, gpu.features_in(path))

        runtime = SimpleNamespace(
            getDeviceCount=lambda: gpu.devices,
            deviceGetPCIBusId=lambda index: "0000:01:00.0",  # as for the MIG slices of one card
            getDeviceProperties=lambda index: {"uuid": bytes([index + 1] * 16)},
            driverGetVersion=lambda: 13000,
            CUDARuntimeError=DriverError,
        )
        return SimpleNamespace(
            cuda=SimpleNamespace(Device=Device, Stream=Stream, alloc_pinned_memory=bytearray, runtime=runtime),
            RawModule=lambda *, path: SimpleNamespace(get_function=partial(get_function, path)),
            empty=lambda size, dtype: DeviceArray(gpu, size, dtype),
            get_default_memory_pool=lambda: SimpleNamespace(free_bytes=lambda: 0),
        )


@contextmanager
def emulated(library, cupy=None, **options):
    """Within it, backend="cuda" runs on the emulator."""
    gpu = FakeGpu(library, **options)
    module = gpu.module() if cupy is None else cupy(gpu.module())
    device.open_gpu.cache_clear()
    try:
        with (
            mock.patch.object(device, "import_cupy", lambda: module),
            mock.patch.object(
                device, "compile_for", lambda _, variant: nvrtc.Compiled(Path(f"{variant.value}.cubin"), "")
            ),
            mock.patch.object(device, "nvrtc_for", lambda _: None),
        ):
            yield gpu
    finally:
        device.open_gpu.cache_clear()
