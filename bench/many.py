"""What many series cost under maps="auto", and whether they converge: python -m bench.many"""

import argparse
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from .accuracy.pooling import quadratics
from .shared.cases import autoregressions, hardware, heavy_tailed
from .shared.rolling import read_panels
from .shared.table import heading, row
from .shared.timing import in_turns

HERE = Path(__file__).resolve().parents[1]
CASES: dict[str, Callable[[int], Any]] = {
    "replicates": lambda series: quadratics(series, 12, 0.02, 0)[0],
    "Student-t": heavy_tailed,
    "long": lambda series: autoregressions(series, 1000),
}


def fit(checkout: Path, data: Any, seed: int) -> Floats:
    """In a process of its own. See shared/many_fit.py for the figures."""
    done = subprocess.run(
        [sys.executable, "-P", HERE / "bench/shared/many_fit.py"],
        input=pickle.dumps((data, seed)),
        env=os.environ | {"PYTHONPATH": str(checkout)},
        capture_output=True,
        check=True,
    )
    return np.array(pickle.loads(done.stdout))


def fits(arguments: argparse.Namespace) -> None:
    costs = ["CPU seconds to sample", "and to summarise", "peak GiB"]
    heading("case", "series", *costs, "converged", "largest R-hat", "smallest ESS", "draws")
    for case in arguments.cases:
        for series in arguments.series:
            for checkout in [HERE, *arguments.against]:
                with ThreadPoolExecutor(arguments.at_once) as pool:
                    found = np.array(
                        list(pool.map(partial(fit, checkout, CASES[case](series)), range(arguments.seeds)))
                    )
                name = case if checkout == HERE else f"{case}, by {checkout.name}"
                converged, worst = f"{found[:, 3].sum():.0f} of {len(found)}", f"{found[:, 4].max():.3f}"
                *costs_found, draws = np.median(found[:, [0, 1, 2, 7]], axis=0)
                row(name, f"{series:,}", *costs_found, converged, worst, found[:, 5].min(), draws)


def threads(arguments: argparse.Namespace) -> None:
    heading("one chain of replicates", "times as fast on two cores")
    for series in arguments.series:
        run = partial(pg.sample, pg.Model(CASES["replicates"](series), "auto"), chains=1, draws=2000, progress=False)
        run(draws=2, tune=0)
        one, two = in_turns(partial(run, cores=1), partial(run, cores=2), turns=arguments.seeds)
        row(f"{series:,}", np.median(one / two))


def panels(arguments: argparse.Namespace) -> None:
    checkouts, rates = [HERE, *arguments.against], []
    for panel in read_panels(arguments.folder).values():
        frame = panel.to_frame()
        data = {name: frame[name] for name in frame if frame[name].count() > 2}
        with ThreadPoolExecutor(arguments.at_once) as pool:
            found = np.array(list(pool.map(fit, checkouts, [data] * len(checkouts), range(len(checkouts)))))
        rates.append(found[:, 6] / found[:, 0])
    heading("checkout", "median θ ESS/s", "median of this one's over it")
    for checkout, own in zip(checkouts, np.transpose(rates), strict=True):
        row(checkout.name, np.median(own), np.median(np.array(rates)[:, 0] / own))


def main() -> None:
    studies = {"fits": fits, "threads": threads, "panels": panels}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=list(studies), nargs="?", default="fits")
    parser.add_argument("--cases", choices=list(CASES), nargs="+", default=["replicates", "Student-t"])
    parser.add_argument("--series", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--at-once", type=int, default=1, metavar="FITS")
    parser.add_argument("--against", type=Path, nargs="*", default=[], metavar="FOLDER", help="other checkouts")
    parser.add_argument("--folder", type=Path, help="of panels, with a wide CSV file for each")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pg.Notice)
    print(hardware())
    studies[arguments.study](arguments)


if __name__ == "__main__":
    main()
