"""What the series' values at one time say together of the shock that they share.

Given that shock the series are independent, so it is integrated on a grid of its own for each draw and time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ..arrays import Floats, Ints
from ..model.noise.mixture import JUMP_SPREAD
from ..streams import Stream
from .one_step import SeriesDraws
from .parameters import Parameters

_NODES = np.linspace(-1, 1, 41)
_REACH = 8  # of the grid, in the shock's prior standard deviations
_CENTRING_ROUNDS = 4


class Witness(NamedTuple):
    """One series' values, as evidence of the shock."""

    times: Ints  # (value): which each is of, among those that are asked about
    residual: Floats  # (draw, value, normal)
    log_mass: Floats  # (draw, 1, normal)
    variance: Floats  # (draw, value, normal): of all but the shared shock
    loading: Floats  # (draw, 1, normal)

    @classmethod
    def of(cls, parameters: Parameters, j: int, positions: Ints, times: Ints) -> "Witness":
        found, shared = SeriesDraws.of(parameters, j).innovations(positions), parameters.noise.shared
        mass, mean, variance = found.shocks if shared is None else parameters.noise.own_normals(j)
        if shared is not None:
            loading = shared.loading[:, j, None]
        else:  # the shocks are only correlated, and their jumps not at all
            symmetric = variance - (JUMP_SPREAD * mean) ** 2
            loading = parameters.model.prior.correlations[j] * np.sqrt(np.maximum(symmetric, 0))
            variance = variance - loading**2
        residual, variance = found.residual[..., None] - mean[:, None], variance[:, None] + found.more[..., None]
        with np.errstate(divide="ignore"):
            return cls(times, residual, np.log(mass)[:, None], variance, loading[:, None])

    def log_heights(self, shock: Floats, more: Floats | float = 0) -> Floats:
        """(draw, value, normal), given a shock (draw, value) that is known but for a variance of `more`."""
        variance = self.variance + self.loading**2 * more
        return (
            self.log_mass - (np.log(variance) + (self.residual - self.loading * shock[..., None]) ** 2 / variance) / 2
        )


def _grid(witnesses: Sequence[Witness], count: int) -> tuple[Floats, Floats]:
    """(node, draw, time): points that crowd about the shock's mode, and the logarithm of the posterior's mass at each.

    That mass is over the density which the values would have if each had a shock of its own.
    """
    draws = len(witnesses[0].residual)
    centre, variance = np.zeros((draws, count)), np.ones((draws, count))
    for _ in range(_CENTRING_ROUNDS):
        precision, pull = np.ones((draws, count)), np.zeros((draws, count))
        for one in witnesses:
            share = softmax(one.log_heights(centre[:, one.times], variance[:, one.times, None]), axis=2)
            precision[:, one.times] += (share * one.loading**2 / one.variance).sum(2)
            pull[:, one.times] += (share * one.loading / one.variance * one.residual).sum(2)
        centre, variance = pull / precision, 1 / precision
    stretch = np.arcsinh(_REACH / np.sqrt(variance))
    angles = _NODES[:, None, None] * stretch
    points = centre + np.sqrt(variance) * np.sinh(angles)
    log_mass = (
        np.log(np.sqrt(variance / (2 * np.pi)) * np.cosh(angles) * stretch * (_NODES[1] - _NODES[0])) - points**2 / 2
    )
    for one in witnesses:
        apart = logsumexp(one.log_heights(np.zeros(one.residual.shape[:2]), 1), axis=2)
        for mass, shock in zip(log_mass, points[:, :, one.times], strict=True):
            mass[:, one.times] += np.log(np.exp(np.clip(one.log_heights(shock) - apart[..., None], -300, 300)).sum(2))
    return points, log_mass


def log_dependence(witnesses: Sequence[Witness], count: int) -> Floats:
    """(draw, time): the log density of the values together, less the sum of each one's alone."""
    return logsumexp(_grid(witnesses, count)[1], axis=0)


def draw_shocks(witnesses: Sequence[Witness], count: int, random: Stream) -> Floats:
    """(draw, time), given the values. Between two of the grid's points the density is taken as level."""
    points, log_mass = _grid(witnesses, count)
    streams = random.spread(count)
    node = (softmax(log_mass, axis=0).cumsum(0)[:-1] < streams.uniform()).sum(0)[None]
    point, width = (np.take_along_axis(own, node, 0)[0] for own in (points, np.gradient(points, axis=0)))
    return point + width * (streams.uniform() - 0.5)
