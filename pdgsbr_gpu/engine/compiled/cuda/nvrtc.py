"""Compiles kernels/cuda.cu with NVRTC. This needs neither a GPU nor a driver."""

import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from ....errors import BackendError, InputError
from ....progress import say
from ..sources import cached, source_of
from .variants import Variant

OPTIONS = ("--std=c++17", "--ptxas-options=-v")
WARP = 32
COMPILE_BYTES = 2 * 2**30  # enough for a process that compiles any variant
_INSTALL = "Install the extra cuda12 or cuda13, whichever `nvidia-smi` shows as the CUDA version"


class Compiled(NamedTuple):
    path: Path  # a cubin
    log: str

    @property
    def warnings(self) -> list[str]:
        return [line for line in self.log.splitlines() if "warning" in line.lower()]

    @property
    def registers(self) -> int:
        return self._figures(r"Used (\d+) registers")[0]

    @property
    def stack_bytes(self) -> int:
        return max(self._figures(r"(\d+) bytes (?:cumulative stack|stack frame)"))

    @property
    def spill_bytes(self) -> int:
        """The spill stores in the code of all functions."""
        return sum(self._figures(r"(\d+) bytes spill stores"))

    def _figures(self, pattern: str) -> list[int]:
        return [int(figure) for figure in re.findall(pattern, self.log)]


def import_cupy() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "CUDA path could not be detected")  # no toolkit is needed
            import cupy
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"cannot be imported ({str(error).strip()[:300]})"
        raise BackendError(f"CuPy {cause}. {_INSTALL}") from None
    return cupy


def nvrtc_for(architecture: str) -> Any:
    """CuPy's module, if it compiles for an architecture such as sm_90."""
    if not re.fullmatch(r"sm_\d{2,3}", architecture):
        raise InputError(f"An architecture is written like sm_90, not {architecture!r}.")
    try:
        nvrtc = import_cupy().cuda.nvrtc
        version, known = nvrtc.getVersion(), [f"sm_{number}" for number in nvrtc.getSupportedArchs()]
    except BackendError:
        raise
    except (ImportError, OSError, RuntimeError) as error:
        raise BackendError(f"NVRTC cannot be loaded ({str(error).strip()[:300]}). {_INSTALL}") from None
    if architecture not in known:
        raise BackendError(
            f"NVRTC {version[0]}.{version[1]} compiles for {', '.join(known)}, and not {architecture}. "
            "Use the extra cuda12 for an older GPU, or upgrade NVRTC for a newer one"
        )
    return nvrtc


def compile_for(architecture: str, variant: Variant) -> Compiled:
    nvrtc, source = nvrtc_for(architecture), source_of("cuda.cu")
    version = nvrtc.getVersion()
    options = [*OPTIONS, f"--gpu-architecture={architecture}", f"-DFEATURES={variant.value}"]
    uncached = ["--no-cache"] if version >= (12, 9) else []  # a hit in NVRTC's own cache would leave the log empty

    def build(path: Path) -> None:
        say(True, f"Compiling the CUDA kernels for {architecture} ({variant}). This takes about a minute, once.")
        program = nvrtc.createProgram(source, "cuda.cu", [], [])
        try:
            nvrtc.compileProgram(program, options + uncached)
            path.with_name(f"{path.name.partition('.')[0]}.log").write_text(nvrtc.getProgramLog(program))
            # CuPy takes the ELF file's last byte, a zero, for the end of a string, and drops it.
            path.write_bytes(nvrtc.getCUBIN(program) + b"\0")
        except nvrtc.NVRTCError:
            log = nvrtc.getProgramLog(program)[-2000:]
            raise BackendError(
                f"NVRTC failed to compile the kernels. Use the native backend, and report this:\n{log}"
            ) from None
        finally:
            nvrtc.destroyProgram(program)

    # A cubin loads under any driver of its major version of CUDA, so a cache can be carried to another machine.
    path = cached(repr((version[0], options, source)), ".cubin", build)
    log = path.with_suffix(".log")
    return Compiled(path, log.read_text() if log.exists() else "")
