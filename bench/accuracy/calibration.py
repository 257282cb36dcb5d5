"""The coverage of 95% intervals under the default prior: python -m bench.accuracy.calibration"""

import argparse
import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.truth import Simulation

from ..shared.counts import COUNTS, long_run_slope
from ..shared.replicates import covers, fit_replicates, score_replicates
from ..shared.table import heading, row

TUNE = 300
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


def share(hits: Floats) -> str:
    """From each data set's own share."""
    return f"{100 * hits.mean():.1f} ± {100 * hits.std() / len(hits) ** 0.5:.1f}%"


def pairs(replicates: int, draws: int) -> None:
    heading("data", "coefficients", "next value", "finite noise")
    for name, (simulate, degree) in CASES.items():
        simulations = [simulate(seed=seed) for seed in range(replicates)]
        scores = score_replicates(simulations, partial(pg.Model, maps=pg.Polynomial(degree)), draws, TUNE, 1)
        finite = "always" if scores.finite_noise.all() else "NOT always"
        row(name, share(scores.covers_theta), share(scores.covers_next), finite)


def counts(replicates: int, draws: int) -> None:
    heading("counts", "transform", "least squares' slope", "covered")
    for name, (simulate, logarithm) in COUNTS.items():
        for transform in (None, logarithm):
            slope = long_run_slope(simulate, transform)
            series = [simulate(150, np.random.default_rng(seed)) for seed in range(replicates)]
            models = [pg.Model([values], pg.Polynomial(1), transform=transform) for values in series]
            hits = [covers(found["theta"][:, 0, 1], slope)[0] for found in fit_replicates(models, draws, TUNE, 1)]
            row(name, transform or "none", float(slope), share(np.array(hits)))


def panel(scales: Floats, seed: int) -> Simulation:
    """Series of 30 values from x[t] = 1 - 1.4 x[t-1]^2 + N(0, 0.02^2), each multiplied by its scale."""
    return pg.simulate(
        maps=pg.Polynomial(2),
        theta=[[scale, 0, -1.4 / scale] for scale in scales],
        noise="independent",
        measures=list(0.02 * scales),
        x0=list(0.1 * scales),
        lengths=30,
        horizon=1,
        seed=seed,
    )


def score_panels(panels: list[Simulation], draws: int, **options: Any) -> tuple[Floats, Floats, Floats]:
    """Each (panel, series): the share of coefficients covered, whether the next value is, and its interval's width."""
    models, scores = [pg.Model(one, pg.Polynomial(2), **options) for one in panels], []
    for one, found in zip(panels, fit_replicates(models, draws, TUNE, 1), strict=True):
        theta = np.array([list(coefficients.values()) for coefficients in one.truth.theta.values()])
        following = np.array([future[0] for future in one.truth.future.values()])
        scores.append(
            [covers(found["theta"], theta)[0].reshape(theta.shape).mean(1), *covers(found["forecast"], following)]
        )
    holds_theta, holds_next, width = np.moveaxis(np.array(scores), 1, 0)
    return holds_theta, holds_next, width


def many(replicates: int, draws: int) -> None:
    heading("like series", "coefficients", "next value", "its width", "over that of `independent`")
    for count in (2, 8, 24, 64):
        panels = [panel(np.ones(count), seed) for seed in range(-(-replicates // count))]
        holds_theta, holds_next, width = score_panels(panels, draws)
        alone = score_panels(panels, draws, noise="independent")[2]
        row(count, share(holds_theta.mean(1)), share(holds_next.mean(1)), np.median(width), np.median(width / alone))


def scales(replicates: int, draws: int) -> None:
    heading("scales", "`standardize`", "series", "coefficients", "next value", "width over that of `independent`")
    for count, (ratio, standardize) in itertools.product((2, 8), [(2.5, False), (10, False), (10, True)]):
        sizes = np.repeat([1.0, ratio], count // 2)
        panels = [panel(sizes, seed) for seed in range(-(-2 * replicates // count))]
        holds_theta, holds_next, width = score_panels(panels, draws, standardize=standardize)
        alone = score_panels(panels, draws, standardize=standardize, noise="independent")[2]
        for name, which in (("small", sizes == 1), ("large", sizes > 1)):
            coverage = share(holds_theta[:, which].mean(1)), share(holds_next[:, which].mean(1))
            label = f"{count} series, {ratio:g} times apart"
            row(label, "yes" if standardize else "no", name, *coverage, np.median((width / alone)[:, which]))


PARTS = {"pairs": pairs, "counts": counts, "many": many, "scales": scales}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--replicates", type=int, default=1000, help="the series scored in each row")
    parser.add_argument("--draws", type=int, default=2500)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pg.Notice)
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.replicates, arguments.draws)


if __name__ == "__main__":
    main()
