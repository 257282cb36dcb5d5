"""The coverage of 95% intervals under the default prior: python -m bench.calibration"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.model.simulation import Simulation

from .replicates import score_replicates
from .table import heading, row

# Student's t with 3 degrees of freedom and scale 0.01, as a mixture of 200 normals.
STUDENT = [(1 / 200, 0.01 / np.sqrt(tau)) for tau in stats.gamma(1.5, scale=1 / 1.5).ppf((np.arange(200) + 0.5) / 200)]


def quadratics(noise: object, seed: int) -> Simulation:
    theta = {"long": [1, 0, -1.4], "short": [1, 0, -1.5]}
    return pg.simulate(
        maps=pg.Polynomial(2),
        theta=theta,
        p=[[0, 1], [1, 0]],
        measures={"long+short": noise},
        lengths=[200, 30],
        horizon=1,
        seed=seed,
    )


CASES: dict[str, tuple[Callable[..., Simulation], int]] = {
    **{f"example {n}": (partial(pg.simulate, n, horizon=1), 5) for n in (1, 2, 3)},
    "Gaussian noise": (partial(quadratics, 0.02), 2),
    "Student-t noise": (partial(quadratics, STUDENT), 2),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--draws", type=int, default=2500)
    arguments = parser.parse_args()
    heading("data", "coefficients", "next value", "finite noise")
    for name, (simulate, degree) in CASES.items():
        simulations = [simulate(seed=seed) for seed in range(arguments.replicates)]
        scores = score_replicates(simulations, partial(pg.Model, maps=pg.Polynomial(degree)), arguments.draws, 300, 1)
        shares = [
            f"{100 * x.mean():.1f} ± {100 * x.std() / len(x) ** 0.5:.1f}%"
            for x in (scores.covers_theta, scores.covers_next)
        ]
        row(name, *shares, "always" if scores.finite_noise.all() else "NOT always")


if __name__ == "__main__":
    main()
