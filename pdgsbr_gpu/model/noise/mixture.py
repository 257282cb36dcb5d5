"""The density of one series' shocks in each draw, with the allocations summed out."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from ...arrays import Floats
from ...streams import EMPTY_ATOMS, Stream
from .base_measure import BaseMeasure

JUMP_SPREAD = 0.5  # a jump's sd, over the size of its mean; as in kernels/core/interface.h


@functools.lru_cache(maxsize=64)
def _thirds_of(base: BaseMeasure, widest: float) -> Floats:
    """The mean variance of each third of the prior's live atoms."""
    log_precisions = base._replace(live=1.0).draw_log(Stream.root(0, EMPTY_ATOMS).spread(3000))
    return np.sort(np.exp(np.minimum(-log_precisions, np.log(widest)))).reshape(3, -1).mean(1)


class Normals(NamedTuple):
    """A whole mixture. Arrays are (draw, normal)."""

    mass: Floats
    mean: Floats
    variance: Floats

    def with_jumps(self, chance: Floats, size: Floats) -> "Normals":
        """Both are (draw). Each normal comes twice."""
        chance, size = chance[:, None], size[:, None]
        jumped = self.mass * chance, self.mean + size, self.variance + (JUMP_SPREAD * size) ** 2
        return Normals(*map(np.hstack, zip((self.mass * (1 - chance), self.mean, self.variance), jumped, strict=True)))


class Mixture(NamedTuple):
    """A normal for each occupied atom, then zeros. The mass that they leave goes to the prior's live atoms."""

    base: BaseMeasure
    mass: Floats  # (draw, normal)
    precision: Floats  # (draw, normal)
    mean: Floats | None = None  # the same, with jumps

    @property
    def means(self) -> Floats:
        return np.zeros(self.mass.shape) if self.mean is None else self.mean

    @classmethod
    def joined(cls, parts: Sequence["Mixture"]) -> "Mixture":
        """The draws of each part in turn."""
        ends = np.cumsum([len(part.mass) for part in parts])
        arrays = np.zeros((3, ends[-1], max(part.mass.shape[1] for part in parts)))
        for part, end in zip(parts, ends, strict=True):
            draws, normals = part.mass.shape
            arrays[:, end - draws : end, :normals] = part.mass, part.precision, part.means
        return cls(parts[0].base, arrays[0], arrays[1], None if parts[0].mean is None else arrays[2])

    def as_normals(self, widest: float) -> Normals:
        """With masses that add up to 1, and variances up to `widest`. Three stand for the empty atoms."""
        rest = np.maximum(1 - self.mass.sum(1, keepdims=True), 0) * self.base.live
        thirds = _thirds_of(self.base, widest)
        mass = np.hstack([self.mass, np.tile(rest / 3, 3)])
        variances = np.hstack([1 / np.maximum(self.precision, 1 / widest), np.tile(thirds, (len(rest), 1))])
        return Normals(mass / mass.sum(1, keepdims=True), np.pad(self.means, [(0, 0), (0, 3)]), variances)

    def quantile_of(self, residual: Floats, random: Stream) -> Floats:
        """(draw, point): the chance of a smaller shock. One live atom from the prior stands for all the empty ones."""
        rest = np.maximum(1 - self.mass.sum(1), 0) * self.base.live
        fresh = np.exp(self.base._replace(live=1.0).draw_log(random.spread(len(rest))[0]))
        below = np.zeros(residual.shape)
        normals = [*self.mass.T, rest], [*self.means.T, 0 * rest], [*self.precision.T, fresh]
        for mass, mean, precision in zip(*normals, strict=True):
            held = np.flatnonzero(mass)
            below[held] += mass[held, None] * ndtr((residual[held] - mean[held, None]) * np.sqrt(precision[held, None]))
        return below / (self.mass.sum(1) + rest)[:, None]

    def mean_precision(self, residual: Floats) -> Floats:
        """(draw, point): of the occupied atom that a residual is from."""
        precision = self.precision.T[..., None]
        with np.errstate(divide="ignore"):
            height = np.maximum(np.log(self.mass.T[..., None] * np.sqrt(precision)), -1e300)
        chance = softmax(height - precision / 2 * (residual - self.means.T[..., None]) ** 2, axis=0)
        return (chance * precision).sum(0)

    def log_density(self, residual: Floats) -> Floats:
        """(draw, point). `residual` has that shape, or one row for all the draws."""
        whole, means = np.broadcast_to(residual, (len(self.mass), residual.shape[1])), self.means
        rest = np.maximum(1 - self.mass.sum(1), 0)
        height = self.mass * np.sqrt(self.precision / (2 * np.pi))
        density = rest[:, None] * self.base.predictive(residual**2)
        for normal in range(height.shape[1]):
            held = np.flatnonzero(height[:, normal])
            rows = slice(None) if 2 * len(held) > len(height) else held
            # An exponential that underflows is slow.
            squared = (whole[rows] - means[rows, normal, None]) ** 2
            exponent = np.maximum(-self.precision[rows, normal, None] / 2 * squared, -700)
            density[rows] += height[rows, normal, None] * np.exp(exponent)

        with np.errstate(divide="ignore"):
            total = np.log(density)
            rows, points = np.nonzero(density < 1e-200)
            if rows.size:  # so far out in the tails, only logarithms will do
                far = whole[rows, points]
                terms = np.log(height[rows]) - self.precision[rows] / 2 * (far[:, None] - means[rows]) ** 2
                total[rows, points] = np.logaddexp(
                    logsumexp(terms, axis=1), np.log(rest[rows]) + self.base.log_predictive(far**2)
                )
        return total - np.log1p(-rest * (1 - self.base.live))[:, None]

    def log_probability(self, low: Floats, high: Floats) -> Floats:
        """(draw, point): of a shock between these bounds, either of which may be infinite."""
        is_below = high < -low  # then the picture is mirrored, since upper tails keep their digits
        sign = np.where(is_below, -1, 1)
        low, high = np.where(is_below, -high, low), np.where(is_below, -low, high)
        rest = np.maximum(1 - self.mass.sum(1), 0)
        above_low = np.where(low < 0, self.base.live - self.base.beyond(abs(low)), self.base.beyond(abs(low)))
        chance = rest[:, None] * (above_low - self.base.beyond(high))
        for mass, mean, precision in zip(self.mass.T, self.means.T, self.precision.T, strict=True):
            held = np.flatnonzero(mass)
            root, centre = np.sqrt(precision[held, None]), sign[held] * mean[held, None]
            chance[held] += mass[held, None] * (ndtr(root * (centre - low[held])) - ndtr(root * (centre - high[held])))
        with np.errstate(divide="ignore", invalid="ignore"):
            total = np.log(chance) - np.log1p(-rest * (1 - self.base.live))[:, None]
            if (is_lost := ~(chance > 1e-12)).any():  # a narrow cell, or one far out: its density will do
                width = np.where(np.isinf(high), 1 / np.sqrt(self.precision.max(1, keepdims=True)), high - low)
                total[is_lost] = (self.log_density(sign * (low + width / 2)) + np.log(width))[is_lost]
        return total
