"""Containers, Macs, Windows and read-only homes, on stand-ins."""

import os
import re
import shutil
import subprocess
import sys

import dask.system
import distributed.system
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.backends import Machine
from pdgsbr_gpu.engine.compiled import compiler, sources
from tests.helpers import needs_compiler, small_model


def test_a_containers_limits_are_kept(monkeypatch):
    monkeypatch.setattr(dask.system, "cpu_count", lambda: 1)
    monkeypatch.setattr(distributed.system, "memory_limit", lambda: 2**28)
    assert Machine.checked(None, None).cores == 1
    with pytest.raises(pg.InputError, match="more than this machine has"):
        pg.sample(small_model(), draws=200_000, backend="numpy")


def test_a_small_fit_does_not_import_distributed():
    fit = "import sys, pdgsbr_gpu as pg; pg.sample(pg.Model(pg.simulate(2)), draws=4, tune=2, backend='numpy')"
    subprocess.run([sys.executable, "-c", f"{fit}; assert 'distributed' not in sys.modules"], check=True)


@pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")
def test_a_broken_compiler_does_not_hide_one_that_works(monkeypatch, tmp_path):
    (tmp_path / "c++").write_text("#!/bin/sh\necho 'No developer tools were found' >&2; exit 1")
    (tmp_path / "c++").chmod(0o755)
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert compiler.find_compiler() == [shutil.which("g++")]


@needs_compiler
def test_on_windows_a_path_keeps_its_backslashes_and_no_posix_flag_is_passed(monkeypatch):
    real = tuple(compiler.find_compiler())
    monkeypatch.setattr(compiler.platform, "system", lambda: "Windows")
    assert "-fPIC" not in compiler.command_for.__wrapped__(real)[0]
    monkeypatch.setattr(compiler.shutil, "which", lambda name: name)
    monkeypatch.setenv("CXX", r'"C:\Program Files\LLVM\clang++.exe" -g')
    assert compiler.find_compiler() == [r"C:\Program Files\LLVM\clang++.exe", "-g"]


@needs_compiler
@pytest.mark.slow
def test_on_windows_zig_comes_first(monkeypatch):
    pytest.importorskip("ziglang")
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setattr(compiler.platform, "system", lambda: "Windows")
    assert "ziglang" in compiler.find_compiler()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("x86_64-w64-mingw32-g++"), reason="needs MinGW's cross compiler")
def test_mingws_build_needs_only_windows_own_libraries_and_has_no_avx(monkeypatch):
    monkeypatch.setenv("CXX", "x86_64-w64-mingw32-g++")
    monkeypatch.setattr(compiler.platform, "system", lambda: "Windows")
    listing = subprocess.check_output(["x86_64-w64-mingw32-objdump", "-pd", compiler.library_path()], text=True)
    assert set(re.findall(r"DLL Name: (\S+)", listing)) == {"KERNEL32.dll", "msvcrt.dll"}
    assert "%xmm" in listing
    assert not re.search("%[yz]mm", listing)


def test_a_home_that_cannot_be_written_still_has_a_cache_for_the_run(monkeypatch, tmp_path):
    (tmp_path / "home").touch()
    monkeypatch.delenv("PDGSBR_CACHE", raising=False)
    monkeypatch.setattr(sources.platformdirs, "user_cache_dir", lambda _: tmp_path / "home" / "cache")
    with pytest.warns(pg.Notice, match="Set PDGSBR_CACHE"):
        path = sources.cached("one", ".txt", lambda path: path.write_text("built"))
    assert sources.cached("one", ".txt", None) == path
    assert path.read_text() == "built"
