"""Building the native backend, and doing without it."""

import errno
import importlib.util
import os
import platform
import re
import shutil
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

import pdgsbr_gpu as pg
from bench.profile import vectoriser_report
from pdgsbr_gpu.engine.batch import STATE_VERSION
from pdgsbr_gpu.engine.compiled import compiler, layout, sources
from pdgsbr_gpu.model.priors.pools import LINEAR
from tests.helpers import ROOT, needs_compiler, run_command, small_model


def test_without_a_compiler_auto_says_so_and_native_refuses(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    for missing in ("cupy", "ziglang"):
        monkeypatch.setitem(sys.modules, missing, None)
    with pytest.warns(pg.Notice, match=r"numpy.*no C\+\+ compiler.*pdgsbr\[compiler\]"):
        trace = pg.sample(small_model(), draws=3, tune=0, progress=False)
    assert trace.attrs["backend"] == "numpy"
    with pytest.raises(pg.BackendError, match="Install g"):
        pg.sample(small_model(), backend="native")


@needs_compiler
def test_a_failed_compile_is_reported(monkeypatch):
    monkeypatch.setattr(compiler, "source_of", lambda _: "this is not C++")
    with pytest.raises(pg.BackendError, match="failed to compile"):
        pg.sample(small_model(), backend="native")


def test_many_builders_build_once(monkeypatch, tmp_path):
    monkeypatch.setenv("PDGSBR_CACHE", str(tmp_path))
    builds = []

    def build(path):
        builds.append(path)
        path.write_text("whole")

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: sources.cached("one", ".so", build).read_text(), range(8))) == {"whole"}
    assert len(builds) == 1
    assert sources.cached("other", ".so", build) != sources.cached("one", ".so", build)


@needs_compiler
def test_a_cached_kernel_that_was_cut_short_is_built_again(monkeypatch, tmp_path):
    monkeypatch.setenv("PDGSBR_CACHE", str(tmp_path))
    monkeypatch.setattr(compiler, "source_of", lambda _: "int whole() { return 1; }")
    path = compiler.library_path()
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    assert len(compiler.library_path().read_bytes()) == len(whole)


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_cache_that_cannot_be_locked_still_builds(monkeypatch, tmp_path, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setenv("PDGSBR_CACHE", str(tmp_path))
    monkeypatch.setattr("fcntl.flock", refuse)
    assert sources.cached("one", ".so", lambda path: path.write_text("whole")).read_text() == "whole"


@needs_compiler
def test_python_packs_the_structs_as_the_compiler_does():
    structs = re.findall(r"^struct (\w+)", (sources.kernel_folder() / "core/layout.h").read_text(), re.MULTILINE)
    checks = [f"static_assert(sizeof({name}) == {layout.dtype_of(name).itemsize});" for name in structs]
    checks += [
        f"static_assert(__builtin_offsetof({name}, {field}) == {offset});"
        for name in structs
        for field, (_, offset) in layout.dtype_of(name).fields.items()
    ]
    checks.append(f"static_assert(LINEAR == {LINEAR});")
    text = "\n".join([sources.source_of("core/layout.h"), "using namespace pdgsbr;", *checks])
    result = subprocess.run(
        [*compiler.find_compiler(), "-std=c++17", "-fsyntax-only", "-x", "c++", "-"],
        input=text,
        capture_output=True,
        text=True,
    )
    assert len(structs) > 15
    assert result.returncode == 0, result.stderr


def test_a_change_in_the_states_layout_raises_its_version():
    """Otherwise a stored checkpoint would be misread. Raise `STATE_VERSION`, and then renew these figures."""
    header = (sources.kernel_folder() / "core/layout.h").read_text()
    structs = re.findall(r"^struct (\w+)", header.split("The state of one row")[1].split("Working memory")[0], re.M)
    fields = str([layout.dtype_of(name).descr for name in structs])
    assert (STATE_VERSION, zlib.crc32(fields.encode())) == (5, 3987726579)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["g++", "clang++", "nvcc"])
def test_the_kernels_compile_without_warnings(name, tmp_path):
    if shutil.which(name) is None:
        pytest.skip(f"{name} is not installed")
    flags = (
        ["-Werror", "all-warnings", "-arch=sm_80", "cuda.cu"]
        if name == "nvcc"
        else ["-O2", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math", "-Wall", "-Wextra", "-Werror", "cpu.cpp"]
    )
    result = subprocess.run(
        [name, "-std=c++17", *flags, "-c", "-o", tmp_path / "out"], cwd=ROOT / "kernels", capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64" or not shutil.which("g++"), reason="needs g++ for x86-64")
@pytest.mark.parametrize("target", [["-march=haswell"], ["-march=skylake-avx512", "-mprefer-vector-width=512"]])
def test_every_simd_loop_is_vectorised(target):
    loops = vectoriser_report(["g++", *compiler.FLAGS, *target])
    assert len(loops) > 10
    assert {place: copies for place, copies in loops.items() if copies[1] or not copies[0]} == {}


@pytest.mark.slow
@pytest.mark.skipif(not importlib.util.find_spec("ziglang"), reason="needs the extra `compiler`")
def test_the_extra_compiler_builds_kernels_that_pass_the_selftest(tmp_path):
    environment = os.environ | {"PATH": "", "CXX": "", "PDGSBR_CACHE": str(tmp_path)}
    result = run_command("selftest", "--backend", "native", env=environment)
    assert result.returncode == 0, result.stdout + result.stderr
    assert len(list(tmp_path.glob("*.so"))) == 1
