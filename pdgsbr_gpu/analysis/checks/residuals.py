"""Tests on the residuals.

If the model is true, then under any one posterior draw the residuals' quantiles in that draw's noise are independent
and uniform. So each statistic here is standard normal under each draw. Its mean over the draws varies less than
that, by just its variance between them, and is scaled up to make that good.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import Legendre
from scipy.special import fdtrc, ndtri, stdtr

from ...arrays import Floats, Ints
from ...model.data.design import Design
from ...model.data.seasons import waves_of
from ...model.structure import ResolvedModel
from ...prediction.one_step import SeriesDraws
from ...streams import Stream
from ..draws import Part

MOST_TRANSITIONS = 3000  # the last of a series. More would show only faults too small to matter
_LAGS = (1, 2, 3)
# Over the length: about how much a fit understates persistence, which the residuals then show.
_SERIAL_BIAS = np.array([3.2, 2.6, 1.0, 1.5])
_LEAST_VARIANCE = 0.2  # of a statistic's mean. Below this, its estimate from the draws is too rough


class Sums(NamedTuple):
    """Statistics that are sums of terms of mean 0 and variance 1."""

    total: Floats  # (statistic, draw)
    terms: Floats  # (statistic): how many
    bias: Floats  # (statistic): how far above 0 a total may lie because the series is short; a quarter of it below

    @classmethod
    def over(cls, series: Sequence["Sums"]) -> "Sums":
        total, terms, bias = (np.sum(parts, axis=0) for parts in zip(*series, strict=True))
        return cls(total, terms, bias)

    def strongest(self) -> tuple[float, float]:
        """The mean term of the statistic that is furthest from 0, and the chance that one would be so far."""
        mean, terms = self.total.mean(1), np.maximum(self.terms, 1)
        least = np.clip(4 / np.sqrt(terms), _LEAST_VARIANCE, 1)  # with few terms, the variance differs by data set
        variance = np.maximum(terms - self.total.var(1), least * terms)
        distance = np.maximum(np.maximum(mean - self.bias, -mean - self.bias / 4), 0) / np.sqrt(variance)
        worst = int(distance.argmax() if distance.any() else abs(mean).argmax())
        # Sums of few terms have longer tails than a normal.
        return mean[worst] / terms[worst], min(2 * len(mean) * stdtr(terms[worst], -distance[worst]), 1)


class Residuals(NamedTuple):
    """Of one series. Arrays are (draw, transition), or (transition)."""

    design: Design
    positions: Ints
    raw: Floats
    quantile: Floats
    rounding_share: float  # of their variance
    previous: Floats  # the level before each

    @classmethod
    def of(cls, draws: SeriesDraws, rounding: Floats | None, random: Stream) -> "Residuals":
        """Where values tie, the noise was fitted with the variance `rounding` added to the residuals. So are they."""
        design, positions = draws.design, draws.design.scored[-MOST_TRANSITIONS:]
        raw = dithered = design.levels[positions] - draws.fitted(positions)
        share = 0.0
        if rounding is not None:
            share = float(rounding.mean() / (rounding.mean() + np.mean(raw**2)))
            dither = random.child(len(raw)).spread(len(raw)).spread(len(positions)).normal()[0]
            dithered = raw + np.sqrt(rounding[np.isin(design.positions, positions)]) * dither
        return cls(
            design, positions, raw, draws.quantiles(positions, dithered, random), share, draws.previous(positions)
        )

    def shape(self, degree: int) -> Floats:
        """Legendre's polynomial of each quantile, with mean 0 and variance 1 if that is uniform."""
        return np.sqrt(2 * degree + 1) * Legendre.basis(degree)(2 * self.quantile - 1)

    @property
    def score(self) -> Floats:
        """The standard normal of each quantile, held to where no single one decides a test."""
        return ndtri(np.clip(self.quantile, 0.002, 0.998))


def less_shared_shock(model: ResolvedModel, parts: Sequence[Part], streams: Stream) -> list[Residuals]:
    """What each draw's shared shock leaves of its residuals, in each series' own noise. Empty without one."""
    found = []
    for j, design in enumerate(model.designs if model.shares_shocks else []):
        pieces = []
        positions = design.scored[-MOST_TRANSITIONS:]
        for part in parts:
            assert part.noise.shared is not None
            loading, shock, steps = part.noise.shared
            states = part.states[j]
            mapped = design.map.evaluate(
                part.theta_scaled[j][..., None], design.lagged(positions, states), design.scaling
            )
            shared = loading[:, j, None] * shock[:, np.searchsorted(steps, positions + model.calendars[0][j])]
            raw = design.filled(positions, states) - mapped - shared
            pieces.append([raw, part.noise.own_mixture(j).quantile_of(raw / design.noise_scale, streams.child(j))])
        # One draw, since the errors of the shock's mean would tie the series together.
        raw, quantile = np.concatenate(pieces, axis=1)[:, -1:]
        found.append(Residuals(design, positions, raw, quantile, 0.0, design.filled(positions - 1)))
    return found


def _sums(*terms: Floats) -> Sums:
    return Sums(
        np.array([one.sum(1) for one in terms]), np.array([one.shape[1] for one in terms], float), np.zeros(len(terms))
    )


def unevenness(residuals: Residuals) -> Sums:
    """Too many quantiles at the ends, or on the shoulders."""
    return _sums(residuals.shape(2), residuals.shape(4))


def skew(residuals: Residuals) -> Sums:
    """Positive for a long upper tail."""
    return _sums(residuals.shape(3), residuals.shape(5), -residuals.shape(1))


def serial_correlation(residuals: Residuals) -> Sums:
    """At each lag, and in the pattern that observation error leaves: negative at the first, and then positive."""
    score, products = residuals.score, []
    for lag in _LAGS:
        _, later, earlier = np.intersect1d(residuals.positions, residuals.positions + lag, return_indices=True)
        products.append(score[:, later] * score[:, earlier])
    like_observation_error = np.hstack([-products[0], *products[1:]])
    return _sums(*products, like_observation_error)._replace(bias=_SERIAL_BIAS)


def growth_with_level(residuals: Residuals) -> Sums:
    """The level is the map's value, or the last value. Each is known before the shock."""
    size, design = residuals.shape(2), residuals.design
    fitted = design.levels[residuals.positions] - residuals.raw.mean(0)
    return _sums(*(size * _standard_ranks(level) for level in (fitted, residuals.previous)))


def seasonality(steps: Ints, scores: Floats, period: float) -> tuple[float, float]:
    """Their multiple correlation with a season's waves, net of chance; and the F test's chance of so large a one."""
    waves = np.column_stack([np.ones(len(steps)), *(wave.at(steps) for wave in waves_of([period]))])
    fit, _, rank, _ = np.linalg.lstsq(waves, scores)
    spare, left = len(steps) - rank, np.var(scores - waves @ fit)
    if spare < 4 or rank < 2 or not left:
        return 0.0, 1.0
    ratio = (scores.var() - left) / (rank - 1) / (left / spare)
    share = 1 - left / scores.var() * (len(steps) - 1) / spare
    return float(np.sqrt(max(share, 0))), float(fdtrc(rank - 1, spare, max(ratio, 0)))


def _standard_ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return (ranks - ranks.mean()) / (ranks.std() or 1)


def aligned_scores(residuals: Sequence[Residuals], starts: Mapping[int, int]) -> Floats:
    """(series, time): the mean scores of the series on one calendar, with NaN where one has none."""
    own_times = {j: residuals[j].positions + start for j, start in starts.items()}
    times = np.unique(np.concatenate(list(own_times.values())))
    table = np.full((len(starts), len(times)), np.nan)
    for row, (j, own) in zip(table, own_times.items(), strict=True):
        row[np.searchsorted(times, own)] = residuals[j].score.mean(0)
    return table


def cross_correlation(scores: Floats) -> tuple[Floats, Floats]:
    """(series, series): each pair's correlation at equal times, and Fisher's standard normal of it. 0 if too few."""
    known, values = (~np.isnan(scores)).astype(float), np.nan_to_num(scores)
    counts, squares = known @ known.T, values**2 @ known.T
    is_usable = (counts > 4) & (squares * squares.T > 0) & ~np.eye(len(scores), dtype=bool)
    correlation = np.where(is_usable, values @ values.T / np.sqrt(np.where(is_usable, squares * squares.T, 1)), 0)
    return correlation, np.arctanh(np.clip(correlation, -0.999, 0.999)) * np.sqrt(np.maximum(counts - 2, 0))
