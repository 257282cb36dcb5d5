"""Effective draws a CPU second, in 2,000 draws a chain, on short series and long: python -m bench.defaults"""

import argparse
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.diagnostics.convergence import LEAST_ESS, R_HAT_LIMIT
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.examples import ALPHAS

from .shared.cases import LYNX_REGIONS, REFERENCE, autoregressions, hardware
from .shared.table import heading, row
from .speed import worst

HERE = Path(__file__).resolve().parents[1]


class Case(NamedTuple):
    """A model as plain values. Its alpha is always stated, so that every release fits the same one."""

    data: Any
    polynomial: tuple[int, ...]
    prior: dict[str, Any]
    options: dict[str, Any]


def under_default_prior(data: Any, *polynomial: int, **options: Any) -> Case:
    partners = len(data) - 1
    own = float(np.clip(3 / partners, 0.5, partners))
    return Case(data, polynomial, {"alpha": {"own": own, "shared": own / partners}}, options)


def short_cases(lynx: Path | None) -> Iterator[tuple[str, Case]]:
    if lynx is not None:
        ten = {name: series for name, series in pg.read_series(lynx).items() if name != "Total"}
        three = {name: ten[name] for name in LYNX_REGIONS}
        yield "3 lynx regions", under_default_prior(three, 2, 2, transform="log10")
        yield "10 lynx regions", under_default_prior(ten, 2, 2, transform="log10")
        papers = {"paper": True, "alpha": {"own": 2, "shared": 1}}
        yield (
            "3 lynx regions, paper's prior",
            Case(three, (2, 2), papers, {"transform": "log10", "initial": "condition"}),
        )
    examples = {number: dict(pg.read_series(REFERENCE / f"example{number}.csv")) for number in ALPHAS}
    yield "example 1", under_default_prior(examples[1], 5)
    for number, data in examples.items():
        for name, alpha in ALPHAS[number].items():
            yield (
                f"example {number}, {name}",
                Case(data, (5,), {"paper": True, "alpha": alpha}, {"initial": "condition"}),
            )


def long_cases() -> Iterator[tuple[str, Case]]:
    for length in (500, 2000, 5000):
        yield f"example 2, 2 × {length}", under_default_prior(dict(pg.simulate(2, lengths=[length] * 2, seed=0)), 5)
    sizes = [(2, length) for length in (500, 2000, 5000)]
    for noise, scales, shapes in [
        ("normal", 2, [*sizes, (2, 50_000), (3, 1000), (5, 1000)]),
        ("Laplace", 1, sizes),
        ("Student-t", 2, sizes),
        ("Student-t", 3, sizes),
    ]:
        for series, length in shapes:
            data = autoregressions(series, length, noise, scales)
            yield f"{noise} ({scales}), {series} × {length}", under_default_prior(data, 1)


def fits(checkout: Path, case: Case, seeds: int) -> Floats:
    """(seed, figure): the CPU seconds, the largest R-hat, and the smallest ESS of theta and of p."""
    done = subprocess.run(
        [sys.executable, "-P", HERE / "bench" / "shared" / "fits.py"],
        input=pickle.dumps((tuple(case), range(seeds))),
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.PIPE,
        check=True,
    )
    figures = []
    for seconds, *draws in pickle.loads(done.stdout):
        r_hats, sizes = zip(*map(worst, draws), strict=True)
        figures.append([seconds, max(r_hats), *sizes])
    return np.array(figures)


def rates(figures: Floats) -> Floats:
    return np.asarray(np.median(figures[:, 2:] / figures[:, :1], axis=0))


def converged(figures: Floats) -> str:
    return f"{((figures[:, 1] < R_HAT_LIMIT) & (figures[:, 2:].min(1) >= LEAST_ESS)).sum()} of {len(figures)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lynx", type=Path, metavar="FILE", help="lynx_1942_utsData.csv, from the R package utsData")
    parser.add_argument("--only", default="", metavar="PATTERN", help="the cases whose name matches")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--weights", choices=["dirichlet"], help="in place of geometric ones")
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="another checkout, which fits each case in turn")
    arguments = parser.parse_args()

    print(f"{hardware()}. Medians over the seeds.")
    ratios = ["θ, times the other's", "p, the same", "the other converged"] if arguments.against else []
    heading("case", "CPU seconds", "θ ESS/s", "p ESS/s", "R-hat", "converged", *ratios)
    for name, case in [*short_cases(arguments.lynx), *long_cases()]:
        if re.search(arguments.only, name):
            options = case.options | ({"weights": arguments.weights} if arguments.weights else {})
            ours, compared = fits(HERE, case._replace(options=options), arguments.seeds), []
            if arguments.against:
                theirs = fits(arguments.against, case, arguments.seeds)
                compared = [*rates(ours) / rates(theirs), converged(theirs)]
            seconds, r_hat = np.median(ours[:, :2], axis=0)
            row(name, seconds, *rates(ours), f"{r_hat:.3f}", converged(ours), *compared)


if __name__ == "__main__":
    main()
