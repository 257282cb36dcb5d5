"""E[BoI] and the marginal likelihood at any alpha, from the anchors' counts, with their Monte Carlo errors.

The weights are those of multistate reweighting (MBAR; Shirts and Chodera, 2008).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from ...analysis.diagnostics.mixing import r_hat, split
from ...arrays import Floats
from ...trace.anchors import LinkCounts

_BLOCKS = 32  # of each anchor's draws
_RIDGE = 1e-3  # in draws. It keeps the equations solvable where anchors do not overlap; see overlap.py
_STUCK = 2.5  # a variance between chains this many times that between blocks shows that those are not independent
_STUCK_R_HAT = 1.1  # of BoI


class Estimates(NamedTuple):
    """For each of some cells."""

    boi: Floats  # (cell, series)
    boi_mcse: Floats
    log_marginal_likelihood: Floats  # (cell): relative to the best of them
    log_marginal_likelihood_mcse: Floats
    weights_ess: Floats  # (cell): Kish's
    stuck_weight: Floats  # (cell): the share of its weight that is on anchors whose chains disagree


class Surface:
    def __init__(self, alphas: Floats, counts: Floats) -> None:
        """`alphas` is (anchor, series, link), and `counts` (anchor, chain, draw, series, link)."""
        self._counts = LinkCounts(counts)
        anchors, self._chains, draws = self._counts.which.shape
        which = self._counts.which.reshape(anchors, -1)
        self._draws = np.bincount(which.ravel()).astype(float)  # (distinct): how many have these counts

        log_probability = np.array([self._counts.log_probability(alpha) for alpha in alphas])
        log_density = log_probability - _log_normalisers(log_probability, self._draws)[:, None]
        self._share, self._log_mixture = _shares(log_density)
        self.log_mixture = self._log_mixture[self._counts.which]  # (anchor, chain, draw)
        self._pull = np.linalg.solve(_curvature(self._share, self._draws), self._share)  # of a draw on the normalisers

        # Both are (anchor, anchor): the share of one's draws that may as well be the other's, and the sum of their
        # Kullback-Leibler divergences from each other, which needs no overlap.
        self.overlap = self._share * self._draws @ self._share.T / which.shape[1]
        means = np.array([log_probability[:, own].mean(1) for own in which])
        self.divergence = means.diagonal()[:, None] + means.diagonal() - means - means.T

        # A chain that seldom changes its mode is biased towards its start, which no error between chains shows.
        self._in_stuck = np.zeros(len(self._draws))  # (distinct): the share of such draws that are from those anchors
        for alpha, own in zip(alphas, self._counts.which, strict=True):
            if _is_stuck(self._counts.mean_boi(alpha)[:, own]):
                self._in_stuck += np.bincount(own.ravel(), minlength=len(self._draws)) / self._draws

        blocks = min(-(-_BLOCKS // self._chains), draws)  # in each chain
        in_chain = np.arange(draws) * blocks // draws
        block = (blocks * np.arange(anchors * self._chains)[:, None] + in_chain).ravel()
        self._in_block = csr_array((np.ones(which.size), (block, which.ravel())))  # (block, distinct)
        self._block_shares = np.tile(np.bincount(in_chain), self._chains) / which.shape[1]

    def at(self, alphas: Floats) -> Estimates:
        boi, boi_shifts, log_likelihood, likelihood_shifts, *of_weights = map(
            np.array, zip(*map(self._at, alphas), strict=True)
        )
        best = log_likelihood.argmax()
        relative, error = (
            log_likelihood - log_likelihood[best],
            self._error(likelihood_shifts - likelihood_shifts[best]),
        )
        # Another cell may be the best in truth. The error is then that of the difference from it.
        rival = (relative + 2 * error).argmax()
        error = np.maximum(error, self._error(likelihood_shifts - likelihood_shifts[rival]))
        return Estimates(boi, self._error(boi_shifts), relative, error, *of_weights)

    def _at(self, alpha: Floats) -> tuple[Floats, Floats, float, Floats, float, float]:
        log_weight = self._counts.log_probability(alpha) - self._log_mixture
        weight = self._draws * np.exp(log_weight - log_weight.max())
        log_likelihood, weight = log_weight.max() + np.log(weight.sum()), weight / weight.sum()
        each_boi = self._counts.mean_boi(alpha)
        boi = each_boi @ weight
        shifts = self._shifts(np.vstack([weight * (each_boi - boi[:, None]), weight]))
        return (
            boi,
            shifts[:-1],
            log_likelihood,
            shifts[-1],
            1 / (weight @ (weight / self._draws)),
            weight @ self._in_stuck,
        )

    def _shifts(self, terms: Floats) -> Floats:
        """(estimate, anchor, block): each block's share in the error of the sums of `terms`, (estimate, distinct).

        A draw moves an estimate by its own term, and through the normalisers.
        """
        influence = terms / self._draws + terms @ self._share.T @ self._pull
        sums = (self._in_block @ influence.T).T.reshape(len(terms), len(self._share), -1)
        return sums - sums.sum(-1, keepdims=True) * self._block_shares

    def _error(self, shifts: Floats) -> Floats:
        """The anchors are independent. Each one's variance is that between its blocks, unless its chains are stuck."""
        of_blocks = _variance_of_sum(shifts)
        of_chains = _variance_of_sum(shifts.reshape(*shifts.shape[:-1], self._chains, -1).sum(-1))
        return np.sqrt(np.where(of_chains > _STUCK * of_blocks, of_chains, of_blocks).sum(-1))


def _is_stuck(boi: Floats) -> bool:
    """From (series, chain, draw)."""
    varied = boi[np.ptp(boi, axis=(1, 2)) > 0]
    with np.errstate(all="ignore"):
        return boi.shape[2] >= 4 and bool((r_hat(split(varied)) > _STUCK_R_HAT).any())


def _variance_of_sum(centred: Floats) -> Floats:
    parts = centred.shape[-1]
    return (centred**2).sum(-1) * parts / max(parts - 1, 1)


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
