"""A proposal for one coordinate of x0 that puts mass near every mode; see kernels/map/roots.h."""

import numpy as np

from ....arrays import Floats
from ....streams import Stream
from ..stack import Stacked
from .evaluate import monomials

STARTS, NEWTON_STEPS, UNIFORM_SHARE = 16, 7, 0.15
WIDTHS = 1.3, 10, 1.3, 100  # in turn, since modes away from the data are wider than the noise makes them


class RootProposal:
    """For x0[l] given the more recent coordinates, under the map with these scaled `coefficients`.

    `weight` holds the precisions of the initial observations.
    """

    def __init__(self, series: Stacked, coefficients: Floats, weight: Floats, l: int, x0: Floats) -> None:
        shape, oldest = series.shape, series.shape.lag - 1
        powers, i = shape.table.powers_of(oldest), oldest - l
        polynomial, noise = np.zeros((powers.max() + 1, len(x0), 1)), np.ones((len(x0), 1))
        if i < len(shape.first):  # an observation that is missing says nothing
            target, noise = series.target[:, shape.body + i], 1 / np.sqrt(weight[:, i, None])
            parts = coefficients * monomials(series, x0, oldest)[:, i]
            polynomial[0, :, 0] = 0 if shape.rational else -target
            for t, power in enumerate(powers):
                polynomial[power, :, 0] += parts[:, t] * (1 if t < shape.terms else -target)

        self.low, self.range = series.low, series.high - series.low
        low, span = self.low[:, None], (series.near_high - series.near_low)[:, None]
        self.centre = series.near_low[:, None] + span * (np.arange(STARTS) + 0.5) / STARTS
        for _ in range(NEWTON_STEPS):
            value = slope = bend = np.zeros(())
            for coefficient in polynomial[::-1]:
                value, slope, bend = (
                    value * self.centre + coefficient,
                    slope * self.centre + value,
                    bend * self.centre + 2 * slope,
                )
            curvature = slope**2 + (abs(value) + noise) * abs(bend) + (noise / span) ** 2
            self.centre = np.minimum(
                np.maximum(self.centre - value * slope / curvature, low), low + self.range[:, None]
            )
        self.scale = np.minimum(np.resize(WIDTHS, STARTS) * noise / np.sqrt(curvature), span / 8)

    def draw(self, random: Stream) -> Floats:
        at, u = (np.arange(len(self.low)), random.below(STARTS)), 2 * random.uniform() - 1
        near_root = self.centre[at] + self.scale[at] * u / np.sqrt(1 - u * u)
        return np.where(random.uniform() < UNIFORM_SHARE, self.low + self.range * random.uniform(), near_root)

    def log_density(self, x: Floats) -> Floats:
        spread = self.scale**2 + (x[:, None] - self.centre) ** 2
        near_roots = (self.scale**2 / (2 * spread * np.sqrt(spread))).mean(1)
        return np.log(UNIFORM_SHARE / self.range + (1 - UNIFORM_SHARE) * near_roots)
