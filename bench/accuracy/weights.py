"""Geometric weights beside the Dirichlet process, on the paper's examples: python -m bench.accuracy.weights"""

import argparse
import time
import warnings
from collections.abc import Iterator

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.diagnostics.convergence import LEAST_ESS, R_HAT_LIMIT
from pdgsbr_gpu.analysis.scoring.accuracy import pare
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.examples import ALPHAS
from pdgsbr_gpu.model.truth import Simulation
from pdgsbr_gpu.trace.opening import Trace

from ..shared.cases import hardware
from ..shared.table import figure, heading, row
from ..speed import worst

LAWS = ("geometric", "dirichlet")
LEVELS = np.arange(0.005, 1, 0.01)[:, None]
MOST_DRAWS = 16_000
SHORT = 1  # the position of the short series, in each example
FUTURE = 20  # values of the short series, each predicted from the one before


def figures_of(data: Simulation, prior: pg.Prior, weights: str) -> list[float]:
    """The short series' PARE, CRPS and BoI; the ESS of theta and of p a CPU second; and whether it converged."""
    model = pg.Model(data, pg.Polynomial(5), weights=weights, prior=prior, initial="condition", holdout=FUTURE)
    began = time.process_time()
    trace = pg.sample(model, target_ess=LEAST_ESS, max_draws=MOST_DRAWS, cores=1, progress=False)
    seconds, posterior, name = time.process_time() - began, trace["posterior"], model.names[SHORT]

    truth = np.array([data.truth.theta[name].get(term, 0) for term in model.maps[name].terms])
    error = pare(posterior["theta"].values[:, :, SHORT].mean((0, 1)), truth).mean()
    r_hats, sizes = zip(*(worst(posterior[one].values) for one in ("theta", "p")), strict=True)
    has_converged = max(r_hats) < R_HAT_LIMIT and min(sizes) >= LEAST_ESS
    boi = posterior["boi"].values[..., SHORT].mean()
    return [error, crps(trace, data[name].to_numpy()), boi, *(size / seconds for size in sizes), has_converged]


def crps(trace: Trace, values: Floats) -> float:
    """Of the held-out values, one step ahead: twice the mean pinball loss of 100 quantiles."""
    predicted = pg.predict(trace)["value"].values[:, :, SHORT, len(values) - FUTURE : len(values)]
    misses = values[-FUTURE:] - np.quantile(np.clip(predicted, -2, 2), LEVELS[:, 0], axis=(0, 1))
    return float(2 * (misses * (LEVELS - (misses < 0))).mean())


def cases(replicates: int) -> Iterator[tuple[int, str, pg.Prior, list[Simulation]]]:
    for example, alphas in ALPHAS.items():
        lengths = [len(one) + FUTURE for one in pg.simulate(example).values()]
        data = [pg.simulate(example, lengths=lengths, seed=seed) for seed in range(replicates)]
        yield example, "paper's, strong", pg.Prior.paper(alphas["strong"]), data
        yield example, "default", pg.Prior(), data


def ratio(found: Floats) -> str:
    """(data set, law): the geometric mean of Dirichlet over geometric, and its 95% interval."""
    logs = np.log(found[:, 1] / found[:, 0])
    middle, low, high = np.exp(logs.mean() + np.array([0, -2, 2]) * logs.std(ddof=1) / np.sqrt(len(logs)))
    return f"{middle:.2f} ({low:.2f}–{high:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=30)
    warnings.simplefilter("ignore", pg.Notice)
    print(hardware())
    heading("example", "prior", "weights", "PARE", "CRPS", "BoI", "θ ESS/s", "p ESS/s", "converged")
    for example, name, prior, data in cases(parser.parse_args().replicates):
        found = np.array([[figures_of(one, prior, law) for law in LAWS] for one in data])
        sound = found[found[..., 5].all(1)]  # where both converged
        for i, law in enumerate(LAWS):
            medians = map(figure, np.median(sound[:, i, :5], axis=0))
            row(*([example, name] if i == 0 else ["", ""]), law, *medians, f"{found[:, i, 5].mean():.0%}")
        row("", "", "*ratio*", *("" if k == 2 else ratio(sound[..., k]) for k in range(5)), "")


if __name__ == "__main__":
    main()
