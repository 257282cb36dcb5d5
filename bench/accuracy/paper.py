"""The paper's three examples, each over many data sets: python -m bench.accuracy.paper"""

import argparse
from functools import partial

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.examples import ALPHAS

from ..shared.replicates import score_replicates
from ..shared.table import heading, row


def spread(values: Floats) -> str:
    """The median and the quartiles."""
    if np.isnan(values).all():
        return ""
    low, middle, high = (
        f"{x:.2g}" if x < 1e6 else "∞" for x in np.quantile(np.minimum(values, 1e9), [0.25, 0.5, 0.75])
    )
    return f"{middle} ({low}–{high})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--draws", type=int, default=600)
    parser.add_argument("--replicas", type=int, default=1)
    arguments = parser.parse_args()
    heading("example", "prior", "borrowing", "PARE", "BoI", "HPDI width", "lower PARE than weak")
    for example, alphas in ALPHAS.items():
        simulations = [pg.simulate(example, horizon=1, seed=seed) for seed in range(arguments.replicates)]
        for name, prior in (("paper's", pg.Prior.paper), ("default", pg.Prior)):
            makers = {"alone": partial(pg.Model, noise="independent", prior=prior())}
            makers |= {strength: partial(pg.Model, prior=prior(alpha=alpha)) for strength, alpha in alphas.items()}
            found = {
                key: score_replicates(simulations, make, arguments.draws, 300, arguments.replicas)
                for key, make in makers.items()
            }
            for key, scores in found.items():
                wins = f"{np.mean(scores.pare < found['weak'].pare):.0%}" if key == "strong" else ""
                row(example, name, key, spread(scores.pare), spread(scores.boi), spread(scores.width), wins)


if __name__ == "__main__":
    main()
