"""The first run on a GPU machine, in one command and one file: python -m bench.gpu_report

It runs the self-test, the quick GPU tests and the benchmark. A step that outlasts its share of the ten minutes is
stopped, and the file says so.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from pdgsbr_gpu.version import VERSION

from .shared.cases import hardware

ROOT = Path(__file__).resolve().parents[1]
PYTHON = [sys.executable, "-u", "-m"]
STEPS = {  # the command, and its seconds
    "The GPUs": (["nvidia-smi"], 10),
    "Self-test": ([*PYTHON, "pdgsbr_gpu", "selftest", "--backend", "cuda"], 120),
    "Tests": ([*PYTHON, "pytest", "-q", "-m", "gpu and not slow"], 220),
    "Benchmark": ([*PYTHON, "bench.gpu"], 240),
}


def run(command: list[str], seconds: float) -> tuple[str, str]:
    """How it ended, and what it printed."""
    try:
        ended = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=seconds)
    except subprocess.TimeoutExpired as error:
        return "STOPPED", (error.output or b"").decode(errors="replace")
    except FileNotFoundError as error:
        return "FAILED", str(error)
    return "FAILED" if ended.returncode else "passed", ended.stdout.decode(errors="replace")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("gpu-results.md"))
    output, outcomes = parser.parse_args().output, dict[str, str]()
    text = f"# pdgsbr {VERSION} on a GPU\n\n{hardware()}\n"
    for name, (command, seconds) in STEPS.items():
        if outcomes.get("Self-test") == "FAILED":  # the tests would only be skipped, which looks like passing
            break
        began = time.perf_counter()
        outcomes[name], printed = run(command, seconds)
        title = f"{name}: {outcomes[name]}, in {time.perf_counter() - began:.0f} s"
        text += f"\n## {title}\n\n```text\n{printed.strip()}\n```\n"
        output.write_text(text, encoding="utf-8")
        print(title, flush=True)
    print(f"The results are in {output}.")
    return int(set(outcomes.values()) != {"passed"})


if __name__ == "__main__":
    sys.exit(main())
