"""E[BoI] and the marginal likelihood at any alpha, from the anchors' counts, with their Monte Carlo errors.

The weights are those of multistate reweighting (MBAR; Shirts and Chodera, 2008).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...arrays import Floats
from ...trace.anchors import LinkCounts

_BLOCKS = 32  # of draws, which are taken as independent
_RIDGE = 1e-3  # in draws. It keeps the errors finite, and huge, where anchors do not overlap


class Estimates(NamedTuple):
    """For each of some cells."""

    boi: Floats  # (cell, series)
    boi_mcse: Floats
    log_marginal_likelihood: Floats  # (cell): relative to the best of them
    log_marginal_likelihood_mcse: Floats
    weights_ess: Floats  # (cell): Kish's


class Surface:
    def __init__(self, alphas: Floats, counts: Floats) -> None:
        """`alphas` is (anchor, series, link), and `counts` (anchor, chain, draw, series, link)."""
        self._counts = LinkCounts(counts)
        which = self._counts.which.reshape(len(counts), -1)
        blocks = min(_BLOCKS, which.shape[1])
        in_block = np.zeros((len(self._counts.distinct), blocks))  # how many draws have these counts
        np.add.at(in_block, (which, np.arange(which.shape[1]) * blocks // which.shape[1]), 1)
        self._draws = in_block.sum(1)

        log_probability = np.array([self._counts.log_probability(alpha) for alpha in alphas])
        log_density = log_probability - _log_normalisers(log_probability, self._draws)[:, None]
        share, self._log_mixture = _shares(log_density)
        self.log_mixture = self._log_mixture[self._counts.which]  # (anchor, chain, draw)

        # How an estimate would change if one block counted for more: through its own draws, and through the
        # normalisers. A block takes the same stretch of draws from each anchor.
        excess = share @ in_block - in_block.sum(0) / len(alphas)
        shifts = np.linalg.solve(_curvature(share, self._draws), excess)
        self._influence = in_block / self._draws[:, None] + share.T @ shifts
        self._block_sizes = in_block.sum(0) / in_block.sum()

    def at(self, alphas: Floats) -> Estimates:
        boi, boi_shifts, log_likelihood, likelihood_shifts, ess = map(
            np.array, zip(*map(self._at, alphas), strict=True)
        )
        best = log_likelihood.argmax()
        relative, shifts = log_likelihood - log_likelihood[best], likelihood_shifts - likelihood_shifts[best]
        return Estimates(boi, _error(boi_shifts), relative, _error(shifts), ess)

    def _at(self, alpha: Floats) -> tuple[Floats, Floats, float, Floats, float]:
        log_weight = self._counts.log_probability(alpha) - self._log_mixture
        weight = self._draws * np.exp(log_weight - log_weight.max())
        log_likelihood, weight = log_weight.max() + np.log(weight.sum()), weight / weight.sum()
        each_boi = self._counts.mean_boi(alpha)
        boi = each_boi @ weight
        shifts = np.vstack([weight * (each_boi - boi[:, None]), weight]) @ self._influence
        return boi, shifts[:-1], log_likelihood, shifts[-1] - self._block_sizes, 1 / (weight @ (weight / self._draws))


def _error(shifts: Floats) -> Floats:
    """From each block's share in an estimate's error, along the last axis."""
    blocks = shifts.shape[-1]
    return np.sqrt((shifts**2).sum(-1) * blocks / max(blocks - 1, 1))


def _shares(log_density: Floats) -> tuple[Floats, Floats]:
    """From (anchor, distinct): the chance that a draw came from each anchor, and ln of their summed densities."""
    top = log_density.max(0)
    density = np.exp(log_density - top)
    return density / density.sum(0), top + np.log(density.sum(0))


def _curvature(share: Floats, draws: Floats) -> Floats:
    return np.diag(share @ draws + _RIDGE) - share * draws @ share.T


def _log_normalisers(log_probability: Floats, draws: Floats) -> Floats:
    """(anchor): with these, each anchor's shares in all the draws add up to its own number of draws."""
    each = draws.sum() / len(log_probability)

    def loss(normalisers: Floats) -> tuple[float, Floats]:
        share, log_mixture = _shares(log_probability - normalisers[:, None])
        return log_mixture @ draws + each * normalisers.sum(), each - share @ draws

    def curvature(normalisers: Floats) -> Floats:
        return _curvature(_shares(log_probability - normalisers[:, None])[0], draws)

    start, options = log_probability @ draws / draws.sum(), {"gtol": 1e-5 * each}
    return minimize(loss, start, jac=True, hess=curvature, method="trust-exact", options=options).x
