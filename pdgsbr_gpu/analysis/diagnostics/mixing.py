"""Rank-normalised split R-hat, and bulk and tail ESS, as in Vehtari and others (2021).

Arrays are (scalar, chain, draw). The ranks are exact, and their scores are in single precision. So the figures equal
ArviZ's to four digits or more. It takes one scalar at a time and sorts its draws anew for each statistic, which
is slower than sampling them.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from ...arrays import Array, Bools, Floats, Ints, Singles

_FIRST_LAGS = (16, 64)  # They mostly suffice, and are quicker to sum directly than by Fourier transforms


def split(draws: Floats) -> Floats:
    """Each chain's two halves in turn, without its middle draw if it has one."""
    half, odd = divmod(draws.shape[2], 2)
    return (np.delete(draws, half, axis=2) if odd else draws).reshape(len(draws), 2 * draws.shape[1], half)


@functools.lru_cache(maxsize=2)
def _scores_by_rank(count: int) -> Singles:
    """The normal scores of the ranks 1, 1.5, 2, ..., count."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4)).astype(np.float32)


class Ranking(NamedTuple):
    """The order of the values in each row."""

    ordered: Floats
    positions: Ints  # of those values, in the flattened rows

    @classmethod
    def of(cls, rows: Floats) -> "Ranking":
        """Sorting values that carry their position in their last bits is three times as quick as `argsort`.
        Neighbours which differ only in those bits are then put right."""
        count = rows.shape[1]
        last_bits, starts = 2 ** (count - 1).bit_length() - 1, count * np.arange(len(rows))[:, None]
        keys = rows.view(np.int64) & ~last_bits
        keys |= np.arange(count)
        keys.view(float).sort()
        positions = np.bitwise_and(keys, last_bits, out=keys)
        positions += starts
        ordered = rows.take(positions, mode="clip")
        for i in np.flatnonzero(~(ordered[:, 1:] >= ordered[:, :-1]).all(1)):
            if not np.isfinite(rows[i]).all():  # the sort loses their last bits
                ordered[i], positions[i] = rows[i], starts[i] + np.arange(count)
            order = np.argsort(ordered[i], kind="stable")
            ordered[i], positions[i] = ordered[i, order], positions[i, order]
        return cls(ordered, positions)

    def normal_scores(self) -> Singles:
        """Of each value, in its place. Ties share their mean rank."""
        ordered, count = self.ordered, self.ordered.shape[1]
        by_rank, scores = _scores_by_rank(count), np.empty(ordered.shape, np.float32)
        is_new = np.ones(ordered.size + 1, bool)  # unlike the value before
        np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_new[:-1].reshape(-1, count)[:, 1:])
        in_order = np.tile(by_rank[::2], len(ordered))
        first, last = np.flatnonzero(is_new[1:] != is_new[:-1]).reshape(-1, 2).T
        in_order[~(is_new[1:] & is_new[:-1])] = np.repeat(by_rank[first % count + last % count], last - first + 1)
        scores.ravel()[self.positions.ravel()] = in_order
        return scores

    def folded(self) -> "Ranking":
        """That of the distances from each row's median. They fall and then rise, so one merge sorts them."""
        rows, count = self.ordered.shape
        half = count // 2
        distances = self.ordered - self.ordered[:, half - 1 : half + 1].mean(1, keepdims=True)
        np.abs(distances, out=distances)
        distances[:, :half] = distances[:, half - 1 :: -1]
        positions = np.concatenate([self.positions[:, half - 1 :: -1], self.positions[:, half:]], axis=1)
        order = np.argsort(distances, kind="stable")
        order += count * np.arange(rows)[:, None]
        return Ranking(distances.take(order, mode="clip"), positions.take(order, mode="clip"))


def _variances(centred: Array, means: Array, length: int) -> tuple[Floats, Floats]:
    """That within chains, and the estimate that also counts that between them."""
    within = np.vecdot(centred, centred).mean(1, dtype=float) / (length - 1)
    return within, within * (length - 1) / length + means.var(1, ddof=1, dtype=float)


def r_hat(chains: Floats | Singles) -> Floats:
    length = chains.shape[2]
    means = np.einsum("scd->sc", chains) / length
    within, pooled = _variances(chains - means[..., None], means, length)
    return np.sqrt(pooled / within)


def ess(chains: Singles | Bools) -> Floats:
    """Sums the autocorrelations in pairs, while those are positive and falling (Geyer, 1992)."""
    scalars, count, length = chains.shape
    most_lags, most = 2 * max((length - 1) // 2, 1), _FIRST_LAGS[-1]
    apart = np.empty((scalars, count, (length // most + 2) * most), np.float32)  # no lag reaches into the next chain
    apart[..., :length], apart[..., length:] = chains, 0
    means = np.einsum("scd->sc", apart) / length
    apart -= means[..., None]
    apart[..., length:] = 0
    within, pooled = _variances(apart, means, length)

    draws_for_one, slow = np.ones(scalars), np.flatnonzero(pooled > 0)
    for lags in (*_FIRST_LAGS, None):
        rows = apart if len(slow) == scalars else apart[slow]
        products = (_first_products(rows, lags) if lags else _all_products(rows[..., :length]))[:, :most_lags]
        draws_for_one[slow], ended = _sum_pairs(products / (count * length), within[slow], pooled[slow])
        if not (slow := slow[~ended]).size:
            break
    return count * length / np.where(pooled == 0, 1, np.maximum(draws_for_one, 1 / np.log10(count * length)))


def _first_products(chains: Singles, lags: int) -> Floats:
    """(scalar, lag): the sums of each value times a later one. With the chains in rows of `lags`, they are the sums
    along the diagonals of two small matrix products."""
    rows = chains.reshape(len(chains), chains.shape[1] * chains.shape[2] // lags, lags)
    products = np.concatenate([rows[:, :-1].mT @ rows[:, :-1], rows[:, :-1].mT @ rows[:, 1:]], axis=2)
    diagonals = sliding_window_view(products.reshape(len(rows), 2 * lags * lags), lags, axis=1)[:, :: 2 * lags + 1]
    return np.einsum("srl->sl", diagonals).astype(float)


def _all_products(chains: Singles) -> Floats:
    spectra = scipy.fft.rfft(chains, 2 * chains.shape[2])
    return scipy.fft.irfft((spectra.real**2 + spectra.imag**2).sum(1)).astype(float)


def _sum_pairs(covariance: Floats, within: Floats, pooled: Floats) -> tuple[Floats, Bools]:
    """From (scalar, lag): the draws that are worth one independent one, and whether these lags were enough."""
    correlation = 1 - (within[:, None] - covariance) / pooled[:, None]
    correlation[:, 0] = 1
    pairs, rows = correlation[:, ::2] + correlation[:, 1::2], np.arange(len(correlation))
    ended = pairs.min(1) <= 0
    last = np.where(ended, (pairs <= 0).argmax(1), pairs.shape[1] - 1)
    total = np.minimum.accumulate(pairs, axis=1).sum(1, where=np.arange(pairs.shape[1]) < last[:, None])
    remainder = correlation[rows, 2 * last]
    return 2 * total - 1 + np.where(pairs[rows, last] >= 0, remainder, np.maximum(remainder, 0)), ended
