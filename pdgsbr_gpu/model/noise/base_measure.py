"""The prior of an atom's precision; kernels/noise/base_measure.h is its compiled twin.

Its density is proportional to tau^(shape - 1) (exp(-rate tau) - exp(-ceiling tau)). An infinite
ceiling gives Gamma(shape, rate). A finite one keeps the noise's variance below about `ceiling`,
and allows a shape between -1/2 and 0. An atom has this density with probability `live`. Otherwise
it is idle: its precision is 0, and it can hold no observation.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from ...arrays import Floats
from ...streams import Stream


class BaseMeasure(NamedTuple):
    """Each field is a number, or an array for as many base measures."""

    shape: Any
    rate: Any
    ceiling: Any
    live: Any = 1.0

    def given(self, count: Floats, squares: Floats) -> "BaseMeasure":
        """The posterior after `count` residuals, at least one, with this sum of squares."""
        return BaseMeasure(self.shape + count / 2, self.rate + squares / 2, self.ceiling + squares / 2)

    def in_units_of(self, unit: float) -> "BaseMeasure":
        return BaseMeasure(self.shape, self.rate / unit**2, self.ceiling / unit**2, self.live)

    def take(self, index: Any) -> "BaseMeasure":
        return BaseMeasure(*(field[index] for field in self))

    def _below_ceiling(self) -> Floats:
        return -np.expm1(-self.shape * np.log(self.ceiling / self.rate))

    def log_mass(self) -> Floats:
        """The logarithm of what the density is divided by."""
        share = self._below_ceiling() / (self.shape * self.live)
        return gammaln(self.shape + 1) - self.shape * np.log(self.rate) + np.log(share)

    def draw_log(self, random: Stream) -> Floats:
        """ln tau. It is Gamma(shape + 1, beta), with beta^-shape uniform between the rate's and the ceiling's."""
        excess = -np.log1p(-random.uniform() * self._below_ceiling()) / self.shape
        drawn = random.log_gamma(self.shape + 1) - np.log(self.rate) - excess
        return np.where(random.uniform() < self.live, drawn, -np.inf)

    def log_predictive(self, squared: Floats) -> Floats:
        """The log density of one residual on an empty atom."""
        return self.given(np.ones(()), squared).log_mass() - self.log_mass() - np.log(2 * np.pi) / 2

    def predictive(self, squared: Floats) -> Floats:
        """The same density itself, with fewer logarithms. It underflows far out in the tails."""
        shape = self.shape + 0.5
        level = gammaln(shape) - self.log_mass() - np.log(2 * np.pi) / 2
        density = np.exp(level - shape * np.log(self.rate + squared / 2))
        if np.isfinite(self.ceiling):
            density -= np.exp(level - shape * np.log(self.ceiling + squared / 2))
        return np.maximum(density, 0)

    def beyond(self, size: Floats) -> Floats:
        """The integral of that density from `size` on, which is not negative. It is read from a table."""
        log_sizes, tails = _tails(self)
        with np.errstate(divide="ignore"):
            return np.where(np.isinf(size), 0, np.interp(np.log(size), log_sizes, tails))


@functools.lru_cache(maxsize=8)
def _tails(base: BaseMeasure) -> tuple[Floats, Floats]:
    log_sizes = np.log(base.rate / max(base.shape, 1)) / 2 + np.linspace(-15, 30, 9001)
    height = base.predictive(np.exp(2 * log_sizes)) * np.exp(log_sizes)
    tails = np.append(np.cumsum(((height[1:] + height[:-1]) / 2 * np.diff(log_sizes))[::-1])[::-1], 0)
    return log_sizes, tails + max(base.live / 2 - tails[0], 0)  # a vague prior has most of its mass past the table
