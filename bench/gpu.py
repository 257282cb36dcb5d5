"""The cuda backend beside all of this machine's cores: python -m bench.gpu [kernels] [grid] [study] [data_sets]

Each workload is sized by the chains that fill the GPU, which are 2,112 on an H100.
"""

import argparse
import math
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.backends import Machine, start_runner, wave_of, why_not
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.problem import problem_of
from pdgsbr_gpu.model.model import resolved

from .shared.cases import example, hardware
from .shared.table import heading, row

TUNE, DRAWS = 128, 250
_SECONDS = 0.25  # the least that a timing of the kernels lasts


def kernel_cases() -> dict[str, tuple[pg.Model, int | str]]:
    """Each with its replicas. All have one variant of the kernels, so they need one compile."""
    return {
        "the paper's prior": (example(2), "auto"),
        "the paper's prior, one replica": (example(2), 1),
        "the default prior": (example(2, prior=pg.Prior(), initial="estimate"), "auto"),
    }


def kernel_rate(model: pg.Model, replicas: int | str, backend: str, chains: int, machine: Machine) -> float:
    """Sweeps of a chain a second, after tuning. Every draw is recorded and fetched."""
    runner = start_runner(backend, Batch([problem_of(resolved(model), replicas)], chains, 0, TUNE), None, machine)
    runner.advance(0, TUNE)
    made, sweeps = TUNE, 8
    while True:
        began = time.perf_counter()
        runner.advance(made, sweeps)()
        seconds = time.perf_counter() - began
        if seconds > _SECONDS:
            return chains * sweeps / seconds
        made, sweeps = made + sweeps, 3 * sweeps


def kernels(machine: Machine, wave: int) -> None:
    heading("example 2", "chains", "cuda, sweeps/s", "over one core", "over all cores")
    for name, (model, replicas) in kernel_cases().items():
        one_core = kernel_rate(model, replicas, "native", 8, Machine())
        all_cores = kernel_rate(model, replicas, "native", 8 * machine.cores, machine)
        for chains in (wave, 4):
            rate = kernel_rate(model, replicas, "cuda", chains, machine)
            row(name, f"{chains:,}", rate, rate / one_core, rate / all_cores)


def _beside_the_cores(title: str, run: Callable[..., object], machine: Machine) -> None:
    heading(title, "seconds", "over cuda's")
    seconds: dict[str, float] = {}
    for name, backend in [("cuda", "cuda"), (f"{machine.cores} cores", "native")]:
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            run(backend=backend, device=machine.device, store=f"{folder}/s", progress=False)
            seconds[backend] = time.perf_counter() - began
        row(name, seconds[backend], seconds[backend] / seconds["cuda"])


def grid(machine: Machine, wave: int) -> None:
    """The whole of `pg.sweep` at default settings, with its cluster's start and its table of results."""
    model, side = example(2), math.isqrt(wave // 4)
    axis = {"start": 0.1, "stop": 100, "num": side, "scale": "log"}
    priors = pg.grid(model.prior, {"alpha[C1,C2]": axis, "alpha[C2,C1]": axis})
    _beside_the_cores(f"a grid of α, {side} × {side}", partial(pg.sweep, model, priors, keep="results"), machine)


def study(machine: Machine, wave: int) -> None:
    """The whole of `pg.sample`, with every draw stored."""
    run = partial(pg.sample, example(2), chains=2 * wave, draws=DRAWS)
    _beside_the_cores(f"a study of {2 * wave:,} chains, of {DRAWS} draws", run, machine)


def data_sets(machine: Machine, wave: int) -> None:
    """The whole of a simulation study, from simulating to the table of errors and coverage."""
    sets = pg.simulate(2, replicates=wave // 2)
    model = pg.Model(sets[0], pg.Polynomial(3))

    def run(**options: Any) -> None:
        pg.recovery(pg.sweep(model, data=sets, keep="results", chains=2, draws=400, tune=200, **options))

    _beside_the_cores(f"a simulation study of {len(sets):,} data sets", run, machine)


def main() -> None:
    workloads = {workload.__name__: workload for workload in (kernels, grid, study, data_sets)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(workloads))
    parser.add_argument("--device", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - set(workloads):
        parser.error(f"There is no workload {unknown.pop()!r}. Choose from {', '.join(workloads)}.")
    warnings.simplefilter("ignore", pg.Notice)
    if reason := why_not("cuda", arguments.device, [problem_of(resolved(example(2)))]):
        sys.exit(f"The cuda backend cannot run: {reason}.")
    print(hardware())
    for name in arguments.workloads:
        workloads[name](Machine.checked(None, arguments.device), wave_of("cuda", arguments.device))


if __name__ == "__main__":
    main()
