"""The cuda backend beside this machine's cores, by batch size: python -m bench.gpu"""

import argparse
import sys
import tempfile
import time
import warnings

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.backends import Machine, start_runner, why_not
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.prepare import problem_of
from pdgsbr_gpu.model.model import resolved

from .shared.cases import example, hardware
from .shared.table import heading, row

TUNE, DRAWS = 128, 250
_SECONDS = 0.25  # the least that a timing of the kernels lasts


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


def fit_seconds(model: pg.Model, replicas: int | str, backend: str, chains: int, device: int) -> float:
    """The whole of `pg.sample`, with every draw kept."""
    began = time.perf_counter()
    pg.sample(
        model, chains=chains, draws=DRAWS, tune=TUNE, replicas=replicas, backend=backend, device=device, progress=False
    )
    return time.perf_counter() - began


def sweep_seconds(backend: str, reweight: bool = False) -> float:
    """The whole of `pg.sweep` on a 16 x 16 grid, with every draw kept."""
    model, axis = example(2), {"start": 0.1, "stop": 100, "num": 16, "scale": "log"}
    grid, began = pg.grid(model.prior, {"alpha[C1,C2]": axis, "alpha[C2,C1]": axis}), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        pg.sweep(model, grid, backend=backend, reweight=reweight, store=f"{folder}/s", progress=False)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", type=int, default=0)
    parser.add_argument("--chains", type=int, nargs="+", default=[64, 512, 2048])
    arguments = parser.parse_args()
    if reason := why_not("cuda", arguments.device):
        sys.exit(f"The cuda backend cannot run: {reason}.")
    warnings.simplefilter("ignore", pg.Notice)
    cases: dict[str, tuple[pg.Model, int | str]] = {
        "the paper's prior, one replica": (example(2), 1),
        "the paper's prior": (example(2), "auto"),
        "the default prior": (example(2, prior=pg.Prior(), initial="estimate"), "auto"),
    }
    print(hardware())
    fit_seconds(example(2), 1, "cuda", 1, arguments.device)  # imports, and the first launch
    heading("example 2", "chains", "cuda sweeps/s", "over one core", "`pg.sample` on cuda, s", "on all cores, s")
    for name, (model, replicas) in cases.items():
        core = kernel_rate(model, replicas, "native", 8, Machine())
        for chains in arguments.chains:
            rate = kernel_rate(model, replicas, "cuda", chains, Machine(device=arguments.device))
            fits = [fit_seconds(model, replicas, backend, chains, arguments.device) for backend in ("cuda", "native")]
            row(name, f"{chains:,}", rate, rate / core, *fits)
    heading("`pg.sweep` on cuda, s", "on all cores, s", "reweighted, on all cores, s")
    row(sweep_seconds("cuda"), sweep_seconds("native"), sweep_seconds("native", reweight=True))


if __name__ == "__main__":
    main()
