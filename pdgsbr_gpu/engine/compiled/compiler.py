"""Builds kernels/cpu.cpp with the system's C++ compiler, or else Zig's, for this very CPU."""

import contextlib
import functools
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from ...errors import BackendError
from .sources import cached, source_of

# Not -O3, which vectorises the many loops of two or three turns, and slows them.
# Not -ffast-math: the kernels rely on infinities, and on NaN failing every comparison.
FLAGS = [
    "-std=c++17",
    "-O2",
    "-fpeel-loops",
    "-fopenmp-simd",
    "-fno-exceptions",  # so that no C++ library is needed
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fvisibility=hidden",
]
_POSIX = ["-fPIC", "-fno-plt"]
_X86 = ["-march=native", "-mprefer-vector-width=512"]
# MinGW's GCC spills AVX registers to a stack that it has not aligned, and links to libraries that ctypes cannot find.
_MINGW = ["-mno-avx", "-static"]
_REMEDY = "Install g++ or clang++, name a compiler in CXX, or add one with `pip install 'pdgsbr[compiler]'`"


def find_compiler() -> list[str]:
    """The one that CXX names; or else the first that works, since a Mac without developer tools has a `c++` too."""
    if named := [word.strip('"') for word in shlex.split(os.environ.get("CXX", ""), posix=not _is_windows())]:
        if shutil.which(named[0]) is None:
            raise BackendError(f"the C++ compiler that CXX names, {named[0]!r}, was not found. {_REMEDY}")
        return named
    found = [[path] for name in ("c++", "g++", "clang++") if (path := shutil.which(name))]
    if importlib.util.find_spec("ziglang"):
        # Its `c++` would first spend minutes building a C++ library, which the kernels do not use.
        zig = [sys.executable, "-m", "ziglang", "cc"]
        found = [zig, *found] if _is_windows() else [*found, zig]  # see _MINGW
    if not found:
        raise BackendError(f"no C++ compiler is on the PATH. {_REMEDY}")
    for compiler in found:
        with contextlib.suppress(BackendError):
            command_for(tuple(compiler))
            return compiler
    return found[0]  # whose fault is then told


def _is_windows() -> bool:
    return platform.system() == "Windows"


@functools.cache
def command_for(compiler: tuple[str, ...]) -> tuple[list[str], str]:
    """The compiler's command line, and its macros, which name its version and this CPU's features."""
    tuned = _X86 if platform.machine().lower() in ("x86_64", "amd64") else ["-mcpu=native"]
    for target in (tuned, []):
        command = [*compiler, *FLAGS, *([] if _is_windows() else _POSIX), *target]
        probe = _run([*command, "-dM", "-E", "-x", "c++", "-"], "")
        if probe.returncode == 0:
            is_mingw = "__MINGW32__" in probe.stdout and "__clang__" not in probe.stdout
            return command + (_MINGW if is_mingw else []), "\n".join(sorted(probe.stdout.splitlines()))
    raise BackendError(f"{compiler[0]} does not compile C++17: {probe.stderr.strip()[-500:]}. {_REMEDY}")


def library_path() -> Path:
    command, macros = command_for(tuple(find_compiler()))
    source = source_of("cpu.cpp")

    def build(path: Path) -> None:
        result = _run([*command, "-shared", "-o", str(path), "-x", "c++", "-"], source)
        if result.returncode != 0:
            raise BackendError(
                f"{command[0]} failed to compile the kernels. {_REMEDY}:\n{result.stderr.strip()[-2000:]}"
            )

    return cached("\n".join([*command[1:], macros, *platform.libc_ver(), source]), ".so", build)


def _run(command: list[str], text: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, input=text, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise BackendError(f"{command[0]} could not be run ({error}). {_REMEDY}") from None
