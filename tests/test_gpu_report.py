"""bench.gpu_report, without a GPU."""

import os
import subprocess
import sys

import pytest

from bench import gpu_report
from tests.helpers import ROOT, needs_compiler

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks need Linux")


def test_a_step_that_is_stopped_leaves_what_it_had_printed(monkeypatch, tmp_path):
    output = tmp_path / "results.md"

    def script(text, share=1.0, **options):
        return gpu_report.Step([sys.executable, "-uc", text], share, **options)

    waits_to_be_written = f"print(7 * 8)\nwhile '\\n56' not in open({str(output)!r}).read(): pass"
    has_a_child = "import os; print(6 * 7, end=' and no newline'); os.system('sleep 600')"
    steps = {
        "Good": script(waits_to_be_written),
        "Slow": script(has_a_child, 0.02),
        "First": script("exit('no GPU')", is_needed=True),
        "Tests": script("pass"),
    }
    monkeypatch.setattr(gpu_report, "STEPS", steps)
    assert not gpu_report.report(output, 100)
    text = output.read_text()
    for words in ("Good: passed", "42 and no newline", "Slow: STOPPED", "First: FAILED", "no GPU"):
        assert words in text
    assert "Tests" not in text


# It compiles nothing: it leaves a file where NVRTC's cubin would lie.
PLACEHOLDERS = """
import sys
from cupy.cuda import nvrtc
nvrtc.compileProgram = lambda *_: None
nvrtc.getCUBIN = lambda _: b"a cubin"
nvrtc.getProgramLog = lambda _: "0 bytes stack frame"
from bench.gpu_report import main
sys.exit(main())
"""


@pytest.mark.slow
@pytest.mark.cupy
@needs_compiler
def test_with_its_cubins_at_hand_the_report_runs_to_its_end_on_a_stand_in(tmp_path):
    cubins, stand_in = ["--cubins", tmp_path / "cubins"], ROOT / "tests/emulator/stand_in"
    subprocess.run([sys.executable, "-c", PLACEHOLDERS, "--compile", "sm_90", *cubins], cwd=ROOT, check=True)
    environment = os.environ | {
        "PYTHONPATH": str(stand_in),
        "PATH": f"{stand_in}{os.pathsep}{os.environ['PATH']}",
        "PYTEST_ADDOPTS": " ".join(  # one file of the other tests is enough here
            f"--ignore={path}"
            for path in ROOT.glob("tests/*/test_*.py")
            if path.stem not in ("test_cuda", "test_exact")
        ),
    }
    command = [sys.executable, "-m", "bench.gpu_report", "--seconds", "3000", "-o", tmp_path / "results.md", *cubins]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    text = (tmp_path / "results.md").read_text()
    assert done.returncode == 0, text
    assert [name for name in gpu_report.STEPS if f"{name}: passed" not in text] == []
    assert "test_each_sweep_agrees_with_native[auto-device] PASSED" in text
    assert "Compiling the CUDA" not in text
