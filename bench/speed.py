"""Effective draws a second, beside JAGS and NumPyro, on one core: python -m bench.speed"""

import argparse
import importlib.util
import shutil
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.diagnostics.convergence import R_HAT_LIMIT
from pdgsbr_gpu.analysis.diagnostics.scalars import mixing
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.engine.backends import why_not

from .shared.cases import example, hardware, lynx, one_core
from .shared.peers import Run, run_jags, run_numpyro
from .shared.table import figure, heading, row


def run_ours(model: pg.Model, chains: int, draws: int, tune: int, **options: Any) -> Run:
    """All of `pg.sample` is timed: set-up, tuning, predictions and the trace."""
    pg.sample(model, chains=1, draws=2, tune=0, progress=False, **options)  # compiles and imports
    began = time.perf_counter()
    trace = pg.sample(model, chains=chains, draws=draws, tune=tune, cores=1, progress=False, **options)
    seconds = time.perf_counter() - began
    return Run(trace["posterior"]["theta"].values, trace["posterior"]["p"].values, chains * (draws + tune), seconds)


def engines(effort: float) -> dict[str, Callable[[pg.Model], Run] | str]:
    """How to run each, or why it cannot run."""

    def sized(run: Callable[..., Run], chains: int, draws: int, tune: int, **options: Any) -> Callable[[pg.Model], Run]:
        return partial(run, chains=chains, draws=max(int(draws * effort), 20), tune=tune, **options)

    ours = {"backend": "native", "replicas": 1}
    return {
        "JAGS": sized(run_jags, 4, 2000, 1000) if shutil.which("jags") else "jags is not installed",
        "native, default settings": partial(run_ours, chains=4, draws=2000, tune=1000, backend="native"),
        "native, one replica": sized(run_ours, 4, 20_000, 1000, **ours),
        "native, paper's sampler": sized(run_ours, 4, 20_000, 1000, sampler="paper", **ours),
        "numpy, 256 chains": sized(run_ours, 256, 300, 100, backend="numpy", replicas=1),
        "cuda, 4,096 chains": why_not("cuda") or sized(run_ours, 4096, 300, 300, backend="cuda", replicas=1),
        "NumPyro NUTS": sized(run_numpyro, 4, 150, 150)
        if importlib.util.find_spec("numpyro")
        else "numpyro is not installed",
    }


def worst(draws: Floats) -> tuple[float, float]:
    """The largest R-hat and the smallest bulk ESS."""
    judged = np.array(
        [mixing(np.ascontiguousarray(one)) for one in np.moveaxis(draws.reshape(*draws.shape[:2], -1), 2, 0)]
    )
    return np.nanmax(judged[:, 0]), np.nanmin(judged[:, 1])


def compare(name: str, model: pg.Model, runs: dict[str, Callable[[pg.Model], Run]]) -> None:
    heading(name, "µs a sweep", "sweeps/s", "× JAGS", "θ ESS/s", "p ESS/s", "R-hat θ", "R-hat p")
    baseline = np.nan
    for engine, start in runs.items():
        run = start(model)
        speed, judged = run.sweeps / run.seconds, [worst(run.theta), worst(run.p)]
        baseline = speed if engine == "JAGS" else baseline
        rates = [figure(ess / run.seconds) + "*" * (not r_hat < R_HAT_LIMIT) for r_hat, ess in judged]
        row(engine, 1e6 / speed, speed, speed / baseline, *rates, *(f"{r_hat:.3f}" for r_hat, _ in judged))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=["lynx", "2"], choices=["1", "2", "3", "lynx"])
    parser.add_argument("--lynx", type=Path, metavar="FILE", help="lynx_1942_utsData.csv, from the R package utsData")
    parser.add_argument("--only", nargs="+", metavar="WORD", help="engines whose name holds one of these")
    parser.add_argument("--effort", type=float, default=1, help="multiplies the draws")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pg.Notice)

    print(f"{hardware()}. One core each. * marks an ESS from chains that disagree (R-hat of {R_HAT_LIMIT} or more).")
    for case in arguments.cases:
        if case == "lynx" and arguments.lynx is None:
            print("\nlynx: not run; give --lynx FILE.")
            continue
        listed = engines(arguments.effort)
        listed = {name: run for name, run in listed.items() if any(word in name for word in arguments.only or [""])}
        model = lynx(arguments.lynx) if case == "lynx" else example(int(case))
        with one_core():
            compare(
                "lynx" if case == "lynx" else f"example {case}",
                model,
                {name: run for name, run in listed.items() if callable(run)},
            )
        print("\n".join(f"\n{name}: not run, since {run}." for name, run in listed.items() if isinstance(run, str)))


if __name__ == "__main__":
    main()
