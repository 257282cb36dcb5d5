"""What pooling does for the maps of short series, over many simulated data sets."""

from typing import Any

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.maps import Scaling

from ..shared.replicates import fits
from ..shared.studies import run_studies
from ..shared.table import heading, row

CENTRE = np.array([1.0, 0.0, -1.6])  # x[t] = 1 - 1.6 x[t-1]^2 is chaotic
SHORT = {"chains": 2, "draws": 500, "tune": 300}


def quadratics(
    series: int, length: int, spread: float | None, seed: int, noise: float = 0.05
) -> tuple[dict[str, Floats], Floats]:
    """The series, and their coefficients, which have this `spread`. An orbit that runs off is drawn again.

    With no spread the maps are unrelated: each has a curvature, a sign and a centre of its own.
    """
    rng = np.random.default_rng(seed)
    data: dict[str, Floats] = {}
    theta = []
    while len(data) < series:
        own, start = CENTRE + rng.normal(0, spread or 0, 3), rng.uniform(-0.6, 0.9)
        if spread is None:
            bend, size, centre = rng.uniform(1.2, 1.9), rng.choice([-1, 1]) * rng.uniform(0.7, 1.5), rng.uniform(-1, 1)
            own = np.array([centre + size, 0, 0]) - bend / size * np.array([centre**2, -2 * centre, 1])
            start = centre + size * start
        orbit = [start]
        while len(orbit) < length and abs(orbit[-1]) < 3:
            orbit.append(float(own @ orbit[-1] ** np.arange(3)) + noise * rng.normal())
        if abs(orbit[-1]) < 3:
            data[f"s{len(data)}"] = np.array(orbit)
            theta.append(own)
    return data, np.array(theta)


def map_errors(trace: Any, truth: list[Floats]) -> tuple[Floats, float]:
    """Each series' root mean squared error at its observed states, and how often the 95% band holds its true map."""
    fitted = pg.predict(trace)["fitted"].values
    errors, covered = [], []
    for j, true in enumerate(truth):
        known = ~np.isnan(fitted[0, 0, j, 1 : len(true) + 1])
        draws = fitted[:, :, j, 1 : len(true) + 1][..., known]
        low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
        errors.append(np.sqrt(np.mean((draws.mean((0, 1)) - true[known]) ** 2)))
        covered += list((low <= true[known]) & (true[known] <= high))
    return np.array(errors), float(np.mean(covered))


def _errors(sets: Any, truths: list[list[Floats]], maps: Any, **options: Any) -> tuple[Floats, float]:
    """As `map_errors`, with a first axis of data sets."""
    errors, covered = zip(*map(map_errors, fits(sets, maps, SHORT, **options), truths), strict=True)
    return np.array(errors), float(np.mean(covered))


def replicates(count: int) -> None:
    heading("maps", "noise", "error alone", "error pooled", "ratio", "pooled 95% bands cover")
    for spread in (0.005, 0.02, None):
        sets, thetas = zip(*(quadratics(12, 12, spread, seed) for seed in range(count)), strict=True)
        truths = [
            [np.polyval(own[::-1], values[:-1]) for own, values in zip(theta, data.values(), strict=True)]
            for data, theta in zip(sets, thetas, strict=True)
        ]
        for noise in ("pairwise", "common"):
            both = [_errors(sets, truths, pg.Polynomial(2), noise=noise, pooling=how) for how in ("none", "partial")]
            (alone, pooled), covered = (np.mean(errors**2) for errors, _ in both), both[1][1]
            kind = f"coefficients differ by {spread}" if spread else "unrelated"
            row(kind, noise, np.sqrt(alone), np.sqrt(pooled), np.sqrt(pooled / alone), f"{covered:.1%}")


def paper(count: int) -> None:
    """The error of the shortest series' map, and of the worst map under the preset."""
    models: dict[str, tuple[Any, dict[str, Any]]] = {
        "alone": (None, {"noise": "independent"}),
        "sharing noise": (None, {}),
        "and pooled": (None, {"pooling": "partial"}),
        "`auto`": ("auto", {}),
    }
    heading("example", *models, "pooled is better", "`auto`'s worst map")
    for example in (1, 2, 3):
        sets = pg.simulate(example, replicates=count)
        truths = [[_true_map(one.truth.theta[name], one[name].to_numpy()) for name in one] for one in sets]
        table = np.stack([_errors(sets, truths, maps, **more)[0] for maps, more in models.values()], axis=1)
        short = table[..., np.argmin(list(map(len, truths[0])))]  # (data set, model)
        better = f"{np.mean(short[:, 2] < short[:, 1]):.0%}"
        row(example, *np.median(short, axis=0), better, float(np.median(table[:, -1].max(1))))


def _true_map(theta: dict[str, float], values: Floats) -> Floats:
    law = pg.Polynomial(5)
    return law.evaluate(np.array([theta.get(term, 0.0) for term in law.terms]), [values[:-1]], Scaling())


if __name__ == "__main__":
    run_studies(__doc__, [replicates, paper], 40)
