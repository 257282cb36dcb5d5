"""A sweep's overhead, files and memory, on two workers: python -m bench.sweeps"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.compiled.native import NativeRunner
from pdgsbr_gpu.engine.problem import problem_of
from pdgsbr_gpu.sweeps.spec import read_spec

from .shared.studies import run_parts
from .shared.table import heading, row

GRID = Path(__file__).resolve().parents[1] / "launch" / "alpha_grid.toml"


def run(spec: Path, *flags: object) -> tuple[float, float, float, int]:
    """Seconds, the peak MiB of the client and of a worker, and the store's files."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "pdgsbr_gpu",
            "sweep",
            spec,
            "--cores",
            2,
            "--store",
            f"{folder}/s",
            "--csv",
            *flags,
        ]
        began, client, worker = time.perf_counter(), 0, 0
        process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                if len(children := process.children(recursive=True)) > 1:  # while there are workers
                    client = max(client, process.memory_info().rss)
                    worker = max(worker, *(child.memory_info().rss for child in children))
            time.sleep(0.1)
        if process.returncode:
            raise RuntimeError(f"The sweep failed: {' '.join(map(str, command))}")
        return (
            time.perf_counter() - began,
            client / 2**20,
            worker / 2**20,
            sum(path.is_file() for path in Path(folder).rglob("*")),
        )


def kernel_seconds(replicas: int | str) -> float:
    """Of the same rows on two threads, with nothing done with their records."""
    spec, seconds = read_spec(GRID, {}), 0.0
    for s in range(len(spec.scenarios)):
        batch = Batch(
            [problem_of(spec.scenarios.build(s), replicas)],
            spec.settings.chains,
            spec.settings.seed,
            spec.settings.tune,
        )
        runner, began = NativeRunner(batch, cores=2), time.perf_counter()
        runner.advance(0, batch.thinning.sweeps_for(spec.settings.draws))
        seconds += time.perf_counter() - began
    return seconds


def overhead() -> None:
    heading("16 × 16 grid", "kernels, s", "whole command, s", "1.3 × kernels + 5", "files")
    for replicas in ("auto", 1):
        kernels, (seconds, _, _, files) = kernel_seconds(replicas), run(GRID, "--replicas", replicas)
        row(f"replicas {replicas}", kernels, seconds, 1.3 * kernels + 5, f"{files:,}")


def memory() -> None:
    heading("scenarios", "draws", "client MiB", "worker MiB", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder) / "spec.toml"
        for scenarios, draws in [(16, 10_000), (16, 100_000), (1000, 50), (10_000, 50)]:
            axis = f"[grid]\nalpha_own = {{ start = 0.1, stop = 100, num = {scenarios} }}"
            spec.write_text(GRID.read_text().partition("[grid]")[0] + axis)
            seconds, client, worker, _ = run(spec, "--draws", draws, "--tune", 50, "--replicas", 1)
            row(f"{scenarios:,}", f"{draws:,}", client, worker, seconds)


if __name__ == "__main__":
    run_parts(__doc__, {"overhead": overhead, "memory": memory})
