"""Leave-one-out densities by Pareto-smoothed importance sampling (Vehtari and others, 2024).

The figures equal ArviZ's. It sorts all the draws of one observation at a time, where only the tail needs it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel, logsumexp, softmax

from ...arrays import Floats


class Loo(NamedTuple):
    """Each is (observation)."""

    elpd: Floats
    in_sample: Floats
    pareto_k: Floats


def leave_one_out(log_density: Floats, scored: Floats | None = None) -> Loo:
    """`log_density` is (observation, draw). A draw's weight is one over its density, with the largest smoothed.

    `scored` is the log density that predicts, if that is another than the one that was fitted.
    """
    draws = log_density.shape[1]
    tail = int(3 * np.sqrt(draws)) if draws > 225 else draws // 5
    parted = np.partition(log_density, tail, axis=1)
    lowest, highest = parted[:, :tail].min(1), parted[:, tail:].max(1)
    in_sample = highest + np.log(np.exp(parted - highest[:, None]).mean(1))

    with np.errstate(all="ignore"):
        weight = np.exp(lowest[:, None] - parted)
        log_raw = np.sort(lowest[:, None] - parted[:, :tail], axis=1)
        raw, cutoff = np.exp(log_raw), weight[:, tail, None]
        shape, scale = _fit_pareto(raw - cutoff)
        depth = -np.log1p(-(np.arange(tail) + 0.5) / tail)
        smoothed = np.minimum(cutoff + scale[:, None] * depth * exprel(shape[:, None] * depth), 1)
        log_gain = np.where(np.isfinite(shape[:, None]), np.log(smoothed) - log_raw, 0)

    # Outside the tail, a weight times its density is exp(lowest).
    weighted = np.logaddexp(np.log(draws - tail), np.logaddexp.reduce(log_gain, axis=1))
    if scored is not None:
        ratios = np.take_along_axis(scored - log_density, np.argsort(-log_density, axis=1), 1)
        ratios[:, -tail:] += log_gain
        weighted, in_sample = logsumexp(ratios, axis=1), logsumexp(scored, axis=1) - np.log(draws)
    total = weight[:, tail:].sum(1) + np.exp(log_raw + log_gain).sum(1)
    return Loo(lowest + weighted - np.log(total), in_sample, shape)


def _fit_pareto(excess: Floats) -> tuple[Floats, Floats]:
    """The shape and scale of a generalised Pareto law for each ascending row, by Zhang and Stephens' (2009) grid."""
    count = excess.shape[1]
    points = 30 + int(np.sqrt(count))
    quartile, largest = excess[:, int(count / 4 + 0.5) - 1, None], excess[:, -1:]
    ratios = (np.sqrt(points / (np.arange(points) + 0.5)) - 1) / (3 * quartile) - 1 / largest  # of shape to scale
    shapes = np.log1p(ratios[..., None] * excess[:, None]).mean(2)
    ratio = (softmax(count * (np.log(ratios / shapes) - shapes), axis=1) * ratios).sum(1)
    shape = np.log1p(ratio[:, None] * excess).mean(1)
    return (count * shape + 5) / (count + 10), shape / ratio  # the shape has a prior worth ten draws, at a half
