"""The coverage of 95% intervals at default settings: python -m bench.accuracy.calibration pairs counts many scales"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.diagnostics.scalars import interval
from pdgsbr_gpu.arrays import Floats

from ..shared.counts import COUNTS, long_run_slope
from ..shared.replicates import fits, intervals
from ..shared.studies import run_studies
from ..shared.table import heading, row

SHORT: dict[str, Any] = {"chains": 1, "draws": 1000, "tune": 300, "replicas": 1}
# Student's t with 3 degrees of freedom and scale 0.01, as a mixture of 200 normals.
STUDENT = [(1 / 200, 0.01 / np.sqrt(tau)) for tau in stats.gamma(1.5, scale=1 / 1.5).ppf((np.arange(200) + 0.5) / 200)]


def quadratics(noise: object, replicates: int) -> Any:
    theta, measures = {"long": [1, 0, -1.4], "short": [1, 0, -1.5]}, {"long+short": noise}
    return pg.simulate(
        maps=pg.Polynomial(2),
        theta=theta,
        p=[[0, 1], [1, 0]],
        measures=measures,
        lengths=[200, 30],
        replicates=replicates,
    )


CASES: dict[str, tuple[Callable[..., Any], int]] = {
    **{f"example {n}": (partial(pg.simulate, n), 5) for n in (1, 2, 3)},
    "Gaussian noise": (partial(quadratics, 0.02), 2),
    "Student-t noise": (partial(quadratics, STUDENT), 2),
}


def share(hits: Any) -> str:
    """From each data set's own share."""
    return f"{100 * np.mean(hits):.1f} ± {100 * np.std(hits) / len(hits) ** 0.5:.1f}%"


def coverage(found: pd.DataFrame) -> list[str]:
    """Of the coefficients, and of the next value."""
    shares = found.groupby(["variable", "fit"])["holds"].mean()
    return [share(shares["theta"]), share(shares["forecast"])]


def pairs(count: int, sampling: dict[str, Any] = SHORT) -> None:
    heading("data", "coefficients", "next value")
    for name, (simulate, degree) in CASES.items():
        sets = simulate(replicates=count)
        found = intervals(sets, pg.Polynomial(degree), sampling)
        row(name, *coverage(found[found["series"] == list(sets[0])[1]]))


def until_converged(count: int) -> None:
    pairs(count, {})


def holds_slope(trace: Any, slope: float) -> bool:
    low, high = interval(trace["posterior"]["theta"].values[:, :, 0, 1], 0.95)
    return low <= slope <= high


def counts(count: int) -> None:
    heading("counts", "transform", "least squares' slope", "covered")
    for name, (simulate, logarithm) in COUNTS.items():
        for transform in (None, logarithm):
            slope = float(long_run_slope(simulate, transform))
            sets = [[simulate(150, np.random.default_rng(seed))] for seed in range(count)]
            traces = fits(sets, pg.Polynomial(1), SHORT, transform=transform)
            row(name, transform or "none", slope, share([holds_slope(trace, slope) for trace in traces]))


def panel(scales: Floats, **which: Any) -> Any:
    """Series of 30 values from x[t] = 1 - 1.4 x[t-1]^2 + N(0, 0.02^2), each multiplied by its scale."""
    stated: dict[str, Any] = {"theta": [[scale, 0, -1.4 / scale] for scale in scales], "lengths": 30, "horizon": 1}
    stated |= {"noise": "independent", "measures": list(0.02 * scales), "x0": list(0.1 * scales)}
    return pg.simulate(maps=pg.Polynomial(2), **stated | which)


def _beside_independent(scales: Floats, series: int, **options: Any) -> pd.DataFrame:
    """With the `ratio` of each next value's width to that under independent noise."""
    sets = panel(scales, replicates=-(-series // len(scales)))
    found, alone = (intervals(sets, pg.Polynomial(2), SHORT, noise=noise, **options) for noise in (None, "independent"))
    return found.assign(ratio=(found["width"] / alone["width"])[found["variable"] == "forecast"])


def many(count: int) -> None:
    heading("like series", "coefficients", "next value", "its width", "over that of `independent`")
    for series in (2, 8, 24, 64):
        found = _beside_independent(np.ones(series), count)
        row(series, *coverage(found), *found.dropna(subset="ratio")[["width", "ratio"]].median())


def scales(count: int) -> None:
    heading("scales", "`standardize`", "series", "coefficients", "next value", "width over that of `independent`")
    for series, (ratio, standardize) in itertools.product((2, 8), [(2.5, False), (10, False), (10, True)]):
        found = _beside_independent(np.repeat([1.0, ratio], series // 2), 2 * count, standardize=standardize)
        is_small = found["series"].isin(found["series"].unique()[: series // 2])
        for name, own in (("small", found[is_small]), ("large", found[~is_small])):
            label = f"{series} series, {ratio:g} times apart"
            row(label, "yes" if standardize else "no", name, *coverage(own), own["ratio"].median())


if __name__ == "__main__":
    run_studies(__doc__, [pairs, until_converged, counts, many, scales], 400)
