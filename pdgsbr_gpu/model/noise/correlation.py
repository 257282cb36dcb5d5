"""How series' shocks move together, as one factor, estimated from residuals."""

import numpy as np

from ...arrays import Bools, Floats, Ints

_MOST_LOADING = 0.995
_ROUNDS = 30


def loadings_of(residuals: Floats) -> Floats:
    """(series), from (time, series) with NaN where there is none. Two series correlate at the product of theirs.

    All have one loading, unless one for each gains more in log likelihood than the parameters that it adds.
    """
    is_seen = ~np.isnan(residuals)
    sizes = np.sqrt(np.nanmean(residuals**2, axis=0))
    scores = np.nan_to_num(residuals / np.where(sizes > 0, sizes, 1))
    count, total, squares = is_seen.sum(1), scores.sum(1), (scores**2).sum(1)
    if not (pairs := (count - 1) @ squares):
        return np.zeros(len(sizes))
    alike = np.full(len(sizes), np.sqrt(np.clip((total**2 - squares).sum() / pairs, 0, _MOST_LOADING**2)))
    own = _own_loadings(scores, is_seen)
    gain = _log_likelihood(scores, is_seen, own) - _log_likelihood(scores, is_seen, alike)
    return (own if gain > len(sizes) > 2 else alike).round(3)


def whitened(rows: Floats, loading: Floats, time: Ints) -> Floats:
    """A regression's rows, combined so that their shocks are independent. Each row has a loading and a time."""
    apart = np.sqrt(1 - loading**2)[:, None]
    rows, along = rows / apart, loading[:, None] / apart
    common = np.zeros((time.max() + 1, rows.shape[1]))
    np.add.at(common, time, along * rows)
    stretch = np.sqrt(1 + np.bincount(time, along[:, 0] ** 2))[:, None]
    return rows - along * (common / (stretch * (1 + stretch)))[time]


def _factor(scores: Floats, is_seen: Bools, loadings: Floats) -> tuple[Floats, Floats]:
    """(time): its mean and variance, given the scores."""
    weights = loadings / (1 - loadings**2)
    variance = 1 / (1 + is_seen @ (weights * loadings))
    return variance * (scores @ weights), variance


def _own_loadings(scores: Floats, is_seen: Bools) -> Floats:
    """By expectation and maximisation. A series with few values stays near the others."""
    loadings = np.full(scores.shape[1], 0.5)
    for _ in range(_ROUNDS):
        mean, variance = _factor(scores, is_seen, loadings)
        loadings = (mean @ scores + loadings.mean()) / ((mean**2 + variance) @ is_seen + 1)
        loadings = np.clip(loadings, -_MOST_LOADING, _MOST_LOADING)
    return loadings


def _log_likelihood(scores: Floats, is_seen: Bools, loadings: Floats) -> float:
    (mean, variance), apart = _factor(scores, is_seen, loadings), 1 - loadings**2
    of_series = (scores**2 / apart + is_seen * np.log(apart)).sum()
    return float((mean**2 / variance + np.log(variance)).sum() - of_series) / 2
