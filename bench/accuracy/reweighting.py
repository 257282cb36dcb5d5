"""Reweighted sweeps beside direct fits of every cell: python -m bench.accuracy.reweighting"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from ..shared.cases import LYNX_REGIONS, hardware
from ..shared.table import heading, row

SEEDS = 5  # of the reweighted sweep
WANTED_ERROR = 0.006  # of a direct fit's E[BoI]
_CHAINS, _DRAWS, _MOST_THIN = 8, 1000, 30

Case = tuple[str, Any, dict[str, Any], pg.Prior, dict[str, Any]]  # a name, data, a model's options, a prior and axes


def axis(count: int, start: float = 0.1, stop: float = 100) -> dict[str, Any]:
    return {"start": start, "stop": stop, "num": count, "scale": "log"}


def cases(lynx: Path | None) -> Iterator[Case]:
    def both(count: int) -> dict[str, Any]:
        return {"alpha_own": axis(count), "alpha_shared": axis(count)}

    for number, degree, count in [(1, 5, 5), (2, 5, 5), (3, 3, 4)]:
        data, name = pg.simulate(number), f"example {number}"
        yield (
            f"{name}, degree {degree}, the paper's prior",
            data,
            {"maps": pg.Polynomial(degree)},
            pg.Prior.paper(),
            both(count),
        )
        yield f"{name}, degree 3, the default prior", data, {"maps": pg.Polynomial(3)}, pg.Prior(), both(count)
    entries = {"alpha[C1,C2]": axis(6), "alpha[C2,C1]": axis(6)}
    options = {"maps": pg.Polynomial(5), "initial": "condition"}
    yield "example 2, each shared weight apart", pg.simulate(2), options, pg.Prior.paper({"own": 10}), entries
    if lynx:
        options = {"maps": pg.Polynomial(2, 2), "transform": "log10"}
        yield "three lynx regions", pg.read_series(lynx, series=LYNX_REGIONS), options, pg.Prior(), both(4)


def direct(model: pg.Model, seed: int, thin: int = 1) -> Floats:
    """(2, series): E[BoI], and its error between chains. A fit that is too rough is run again, longer."""
    trace = pg.sample(model, chains=_CHAINS, draws=_DRAWS, thin=thin, seed=seed, horizon=0, progress=False)
    means = trace["posterior"]["boi"].values.mean(1)
    error = means.std(0, ddof=1) / np.sqrt(_CHAINS)
    if thin == 1 and error.max() > WANTED_ERROR:
        return direct(model, seed + 10**6, min(int((error.max() / WANTED_ERROR) ** 2) + 1, _MOST_THIN))
    return np.array([means.mean(0), error])


def likelihood_z(values: Floats, errors: Floats) -> Floats:
    """From (seed, cell): how far each seed is from the mean of the others, over the error of that difference."""
    others, variances = (values.sum(0) - values) / (SEEDS - 1), ((errors**2).sum(0) - errors**2) / (SEEDS - 1) ** 2
    is_known = (errors > 0).all(0)  # the best cell's is 0 by definition
    return (values - others)[:, is_known] / np.sqrt(errors**2 + variances)[:, is_known]


def compare(name: str, data: Any, options: dict[str, Any], prior: pg.Prior, axes: dict[str, Any]) -> None:
    grid, model = pg.grid(prior, axes), pg.Model(data, **options)
    runs, anchors = [], []
    for seed in range(SEEDS):
        result = pg.sweep(model, grid, reweight=True, seed=100 * seed, progress=False)
        runs.append(result["results"].to_dataset().load())
        anchors.append(result["anchors"].sizes["anchor"])
    columns = "boi", "boi_mcse", "converged", "log_marginal_likelihood", "log_marginal_likelihood_mcse"
    boi, error, converged, *likelihood = (np.array([one[column].values for one in runs]) for column in columns)
    fits = np.array([direct(pg.Model(data, prior=one, **options), 1000 + i) for i, one in enumerate(grid.values())])
    miss, z = abs(boi - fits[:, 0]), likelihood_z(*likelihood)
    row(
        name,
        len(grid),
        f"{min(anchors)} to {max(anchors)}",
        f"{converged.mean():.0%}",
        f"{miss[converged].max():.3f}" if converged.any() else "",
        f"{miss.max():.3f}",
        f"{np.sqrt(np.mean((miss / np.hypot(error, fits[:, 1])) ** 2)):.2f}",
        f"{np.sqrt(np.mean(z**2)):.2f}",
        f"{abs(z).max():.1f}",
    )


def speed() -> None:
    """Both use every core: the direct sweep as a local cluster, and the anchors as threads."""
    model, weights = pg.Model(pg.simulate(1), pg.Polynomial(3)), axis(12, 0.2, 50)
    grid = pg.grid(pg.Prior(), {"alpha_own": weights, "alpha_shared": weights})
    heading("sweep", "seconds", "speed over direct", "cells converged")
    seconds = []
    for seed, reweight in [(0, False), (0, True), (100, True), (200, True)]:
        began = time.perf_counter()
        result = pg.sweep(model, grid, reweight=reweight, keep="results", draws=2000, seed=seed, progress=False)
        seconds.append(time.perf_counter() - began)
        name = f"reweighted, seed {seed}" if reweight else "direct"
        row(name, seconds[-1], seconds[0] / seconds[-1], int(result["results"]["converged"].sum()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=["accuracy", "speed"])
    parser.add_argument("--lynx", type=Path, help="the file of Elton and Nicholson's lynx returns")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pg.Notice)
    print(hardware())
    if "speed" in arguments.studies:
        speed()
    if "accuracy" in arguments.studies:
        misses = "largest miss, if converged", "of any cell", "RMS of z"
        heading("grid", "cells", "anchors", "converged", *misses, "log ML: RMS of z", "largest z")
        for case in cases(arguments.lynx):
            compare(*case)


if __name__ == "__main__":
    main()
