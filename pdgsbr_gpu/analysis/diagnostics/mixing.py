"""Rank-normalised split R-hat, and bulk and tail ESS, as in Vehtari and others (2021).

Arrays are (scalar, chain, draw). The figures equal ArviZ's, which takes one scalar at a time and sorts its draws anew
for each statistic; that is slower than sampling them.
"""

import functools

import numpy as np
from scipy.special import ndtri

from ...arrays import Bools, Floats, Ints

_FIRST_PAIRS = 16  # of lags. They mostly suffice, and are quicker to sum directly than by Fourier transforms


def split(draws: Floats) -> Floats:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


@functools.lru_cache(maxsize=2)
def _scores_by_rank(count: int) -> Floats:
    """The normal scores of the ranks 1, 1.5, 2, ..., count."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _normal_scores(ordered: Floats, positions: Ints) -> Floats:
    """Of sorted rows, each put back at its position in the flattened whole. Ties share their mean rank."""
    by_rank, scores = _scores_by_rank(ordered.shape[1]), np.empty(ordered.size)
    rises = np.ones((len(ordered), ordered.shape[1] + 1), bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=rises[:, 1:-1])
    for places, own in zip(positions, rises, strict=True):
        if own.all():
            scores[places] = by_rank[::2]
        else:
            edges = np.flatnonzero(own)
            scores[places] = np.repeat(by_rank[edges[:-1] + edges[1:] - 1], edges[1:] - edges[:-1])
    return scores


def bulk_and_folded(chains: Floats) -> tuple[Floats, Floats]:
    """The normal scores of split chains, and those of their distances from the median."""
    count = chains[0].size
    starts = count * np.arange(len(chains))[:, None]
    positions = starts + np.argsort(chains.reshape(-1, count))
    ordered = chains.take(positions)
    distances = abs(ordered - ordered[:, count // 2 - 1 : count // 2 + 1].mean(1, keepdims=True))
    nearest = starts + np.argsort(distances, kind="stable")  # which merges the two runs, and need not sort them
    bulk, folded = _normal_scores(ordered, positions), _normal_scores(distances.take(nearest), positions.take(nearest))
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


def ess(chains: Floats) -> Floats:
    """Sums the autocorrelations in pairs, while those are positive and falling (Geyer, 1992)."""
    scalars, count, length = chains.shape
    means, most_pairs = chains.mean(2), max((length - 1) // 2, 1)
    lags = 2 * min(most_pairs, _FIRST_PAIRS)
    apart = np.zeros((scalars, count, length + lags))  # so that no lag reaches from one chain into the next
    centred = np.subtract(chains, means[..., None], out=apart[..., :length])
    within, pooled = _variances(centred, means)

    products = np.array([np.correlate(own, own[: 1 - lags]) for own in apart.reshape(scalars, -1)])
    draws_for_one, ended = _sum_pairs(products / (count * length), within, pooled)
    if (slow := np.flatnonzero(~ended & (pooled > 0))).size:
        spectra = np.fft.rfft(centred[slow], 2 * length)
        products = np.fft.irfft((spectra.real**2 + spectra.imag**2).sum(1))[:, : 2 * most_pairs]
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
