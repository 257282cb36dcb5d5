"""The first run on a GPU machine, in one command and one file: python -m bench.gpu_report

The steps that tell most come first, and each line is written as it is printed. One that takes too long is stopped.
To save compiling there, run `--compile sm_90 --cubins FOLDER` on any machine, and then give that folder as `--cubins`.
"""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pdgsbr_gpu.engine.backends import Machine
from pdgsbr_gpu.engine.compiled.cuda.device import open_gpu
from pdgsbr_gpu.engine.compiled.cuda.variants import Variant, variant_of
from pdgsbr_gpu.engine.problem import problem_of
from pdgsbr_gpu.model.model import resolved
from pdgsbr_gpu.run.builds import common_problems, compile_all
from pdgsbr_gpu.run.selftest import models_checked
from pdgsbr_gpu.version import VERSION

from .shared.cases import hardware

ROOT = Path(__file__).resolve().parents[1]
PYTHON = [sys.executable, "-u", "-m"]
PYTEST = [*PYTHON, "pytest", "-v", "--tb=short", "--no-header", "-m", "gpu and not slow"]
AGREEMENT = "tests/engine/test_cuda.py"


class Step(NamedTuple):
    command: list[str]
    share: float  # of the whole time, at most
    is_needed: bool = False  # if it fails, the later steps would only fail too, or be skipped and seem to pass


STEPS = {
    "The GPUs": Step(["nvidia-smi"], 0.02),
    "The paper's model, for speed": Step([*PYTHON, "bench.gpu", "kernels"], 0.25, is_needed=True),
    "The paper's model, sweep by sweep": Step([*PYTEST, AGREEMENT, "-k", "paper and prior"], 0.1),
    "Compiling the other variants": Step([*PYTHON, "bench.gpu_report", "--compile", "here"], 0.3),
    "Every variant, sweep by sweep": Step([*PYTEST, AGREEMENT, "-k", "not (paper and prior)"], 0.15),
    "Self-test": Step([*PYTHON, "pdgsbr_gpu", "selftest", "--backend", "cuda"], 0.2),
    "A grid of α": Step([*PYTHON, "bench.gpu", "grid"], 0.2),
    "A study of many chains": Step([*PYTHON, "bench.gpu", "study"], 0.2),
    "A simulation study": Step([*PYTHON, "bench.gpu", "data_sets"], 0.2),
    "The other tests": Step([*PYTEST, "--ignore", AGREEMENT], 1),
}


def variants_needed() -> list[Variant]:
    """Those of the self-test and the common models, and of the tests that compare sweeps."""
    from tests.helpers import varied_problems

    problems = [problem_of(resolved(model)) for model in models_checked()]
    return list(dict.fromkeys(map(variant_of, [*problems, *common_problems().values(), *varied_problems().values()])))


def compile_variants(architecture: str) -> None:
    architecture, variants = open_gpu(0).architecture if architecture == "here" else architecture, variants_needed()
    for variant, build in zip(
        variants, compile_all(architecture, variants, Machine.checked(None, 0).cores), strict=True
    ):
        size = build.path.stat().st_size
        print(f"{variant}: {size:,} bytes, a stack of {build.stack_bytes:,}, {build.spill_bytes:,} of spills")


def run(command: list[str], seconds: float, write: Callable[[bytes], None]) -> str:
    """Returns how it ended. Whatever it started ends with it."""
    try:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = subprocess.Popen(command, cwd=ROOT, bufsize=0, start_new_session=True, **pipes)  # type: ignore[call-overload]
    except FileNotFoundError as error:
        write(f"{error}\n".encode())
        return "FAILED"

    def copy() -> None:  # not by lines, since pytest names a test before it runs it
        while printed := process.stdout.read(4096):
            write(printed)

    copier = threading.Thread(target=copy)
    copier.start()
    try:
        return "FAILED" if process.wait(seconds) else "passed"
    except subprocess.TimeoutExpired:
        return "STOPPED"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        copier.join()


def report(output: Path, seconds: float) -> bool:
    """Whether every step passed."""
    deadline, outcomes = time.monotonic() + seconds, []
    with output.open("wb", buffering=0) as file:

        def write(content: bytes) -> None:
            file.write(content)
            os.write(1, content)

        write(f"# pdgsbr {VERSION} on a GPU\n\n{hardware()}\n".encode())
        for name, step in STEPS.items():
            began = time.monotonic()
            write(f"\n## {name}\n\n```text\n".encode())
            outcomes.append(run(step.command, min(step.share * seconds, deadline - began), write))
            write(f"\n```\n\n{name}: {outcomes[-1]}, in {time.monotonic() - began:.0f} s\n".encode())
            if step.is_needed and outcomes[-1] == "FAILED":
                break
    return set(outcomes) == {"passed"}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("gpu-results.md"))
    parser.add_argument("--seconds", type=float, default=570, help="for all the steps together (default: 570)")
    parser.add_argument("--cubins", type=Path, metavar="FOLDER", help="the cache of compiled kernels to use")
    parser.add_argument("--compile", metavar="sm_90", help="only compile what the report needs, for this architecture")
    arguments = parser.parse_args()
    if arguments.cubins:
        os.environ["PDGSBR_CACHE"] = str(arguments.cubins.resolve())
    if arguments.compile:
        compile_variants(arguments.compile)
        return 0
    return int(not report(arguments.output, arguments.seconds))


if __name__ == "__main__":
    sys.exit(main())
