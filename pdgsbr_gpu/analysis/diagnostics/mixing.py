"""Rank-normalised split R-hat, and bulk and tail ESS, as in Vehtari and others (2021).

Arrays are (scalar, chain, draw). The figures equal ArviZ's, which takes one scalar at a time and sorts its draws anew
for each statistic; that is slower than sampling them.
"""

import functools

import numpy as np
from scipy.special import ndtri

from ...arrays import Bools, Floats, Ints

_FIRST_LAGS = (8, 24, 64)  # They mostly suffice, and are quicker to sum directly than by Fourier transforms


def split(draws: Floats) -> Floats:
    """Each chain's two halves in turn, without its middle draw if it has one."""
    half, odd = divmod(draws.shape[2], 2)
    return (np.delete(draws, half, axis=2) if odd else draws).reshape(len(draws), 2 * draws.shape[1], half)


@functools.lru_cache(maxsize=2)
def _scores_by_rank(count: int) -> Floats:
    """The normal scores of the ranks 1, 1.5, 2, ..., count."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def sort_rows(rows: Floats) -> tuple[Floats, Ints]:
    """The sorted rows, and where each value was in the flattened whole.

    Sorting values that carry their position in their last bits is three times as quick as `argsort`. Neighbours which
    differ only in those bits are then put right.
    """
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
    return ordered, positions


def _normal_scores(ordered: Floats, positions: Ints) -> Floats:
    """Of sorted rows, each put back at its position in the flattened whole. Ties share their mean rank."""
    count = ordered.shape[1]
    by_rank, scores = _scores_by_rank(count), np.empty(ordered.size)
    scores[positions] = by_rank[::2]
    is_tied = np.zeros(ordered.size + 1, bool)  # with the value before
    np.equal(ordered[:, 1:], ordered[:, :-1], out=is_tied[:-1].reshape(-1, count)[:, 1:])
    first, last = np.flatnonzero(is_tied[1:] != is_tied[:-1]).reshape(-1, 2).T
    tied = positions.ravel()[is_tied[1:] | is_tied[:-1]]
    scores[tied] = np.repeat(by_rank[first % count + last % count], last - first + 1)
    return scores


def bulk_and_folded(chains: Floats, ordered: Floats, positions: Ints) -> tuple[Floats, Floats]:
    """The normal scores of split chains, and those of their distances from the median. See `sort_rows`."""
    count = ordered.shape[1]
    distances = chains.reshape(-1, count) - ordered[:, count // 2 - 1 : count // 2 + 1].mean(1, keepdims=True)
    bulk, folded = _normal_scores(ordered, positions), _normal_scores(*sort_rows(np.abs(distances, out=distances)))
    return bulk.reshape(chains.shape), folded.reshape(chains.shape)


def _variances(centred: Floats, means: Floats) -> tuple[Floats, Floats]:
    """That within chains, and the estimate that also counts that between them."""
    _, count, length = centred.shape
    within = np.einsum("scd,scd->s", centred, centred) / (count * (length - 1))
    return within, within * (length - 1) / length + means.var(1, ddof=1)


def r_hat(chains: Floats) -> Floats:
    means = chains.mean(2)
    within, pooled = _variances(chains - means[..., None], means)
    return np.sqrt(pooled / within)


def ess(chains: Floats | Bools) -> Floats:
    """Sums the autocorrelations in pairs, while those are positive and falling (Geyer, 1992)."""
    scalars, count, length = chains.shape
    most_lags = 2 * max((length - 1) // 2, 1)
    room = min(most_lags, _FIRST_LAGS[-1])
    apart = np.zeros((scalars, count, length + room))  # so that no lag reaches from one chain into the next
    centred = apart[..., :length]
    centred[:] = chains
    means = apart.sum(2) / length
    centred -= means[..., None]
    within, pooled = _variances(centred, means)

    rows, products = apart.reshape(scalars, -1), np.zeros((scalars, room))
    draws_for_one, slow, done = np.ones(scalars), np.flatnonzero(pooled > 0), 0
    for lags in sorted({min(lags, room) for lags in _FIRST_LAGS}):
        for i in slow:
            products[i, done:lags] = np.correlate(rows[i, done:], rows[i, : 1 - lags])
        draws_for_one[slow], ended = _sum_pairs(products[slow, :lags] / (count * length), within[slow], pooled[slow])
        if not (slow := slow[~ended]).size:
            break
        done = lags
    else:
        spectra = np.fft.rfft(centred[slow], 2 * length)
        products = np.fft.irfft((spectra.real**2 + spectra.imag**2).sum(1))[:, :most_lags]
        draws_for_one[slow], _ = _sum_pairs(products / (count * length), within[slow], pooled[slow])
    return count * length / np.where(pooled == 0, 1, np.maximum(draws_for_one, 1 / np.log10(count * length)))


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
