"""Each state given only the values before it, for each draw of the parameters.

The last `lag` states are held as one normal. It is taken through the map by central differences, which are exact for a
linear map and right to second order for others. Each normal of the noise then takes in the value, and the results are
merged by their moments.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln, logsumexp, softmax

from ..arrays import Floats
from ..model.data.design import Design
from ..model.noise.base_measure import BaseMeasure
from ..model.noise.mixture import Mixture, Normals
from ..model.observation.errors import error_variances
from ..streams import Stream

_REACH = np.sqrt(3)  # of the differences, in standard deviations
_LOST = 3  # spreads of the series: a state whose sd would be above this is not followed
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(11)


class Filtered(NamedTuple):
    """Of one series. Arrays are (draw, position), and NaN where no transition ends."""

    mean: Floats  # of the map's value
    variance: Floats  # the same, without the shock
    log_chance: Floats  # of the values: their density, or the probability of counts
    lagged: Floats  # (lag, draw, position): the mean of the states before each, the newest first
    last: Floats  # (draw, lag): the mean of the last states, the newest first
    covariance: Floats  # (draw, lag, lag): theirs

    def draw_last(self, random: Stream) -> Floats:
        variances, axes = np.linalg.eigh(self.covariance)
        normals = np.sqrt(np.maximum(variances, 0)) * random.spread(self.last.shape[1]).normal()
        return self.last + (axes * normals[:, None]).sum(2)


class _Update(NamedTuple):
    """The new state under each normal of the noise. Arrays are (draw, normal)."""

    mean: Floats
    variance: Floats
    log_chance: Floats


def shocks_of(design: Design, noise: Mixture) -> Normals:
    """In the units of the states."""
    mass, mean, variance = noise.as_normals(widest=(10 * design.spread / design.noise_scale) ** 2)
    return Normals(mass, mean * design.noise_scale, variance * design.noise_scale**2)


def mixture_of(design: Design, base: BaseMeasure, shocks: Normals) -> Mixture:
    """The way back."""
    return Mixture(base, shocks.mass, design.noise_scale**2 / shocks.variance, shocks.mean / design.noise_scale)


def filtered(design: Design, theta: Floats, noise: Mixture, surveys: Floats, start: tuple[Floats, float]) -> Filtered:
    """`theta` is (term, draw), and `surveys` as in `Parameters`.

    `start` has the means, by position, and the sd of states that end no transition.
    """
    draws, lag, count = theta.shape[1], design.map.lag, len(design.values)
    mass, jumps, shocks = shocks_of(design, noise)
    with np.errstate(divide="ignore"):
        log_mass = np.log(mass)
    seen = [(one.values, error_variances(one, count), one.log_exposures(count)) for one in design.surveyed]
    is_driven = np.isin(np.arange(count), design.positions)
    last = np.tile(design.filled(-1 - np.arange(lag)), (draws, 1))  # the newest first
    covariance = np.zeros((draws, lag, lag))
    means, variances, log_chances = np.full((3, draws, count), np.nan)
    lagged = np.empty((lag, draws, count))

    for t in range(count):
        lagged[..., t] = last.T
        mean, variance, cross = np.full(draws, start[0][t]), np.full(draws, start[1] ** 2), np.zeros((draws, lag))
        if is_driven[t]:
            advanced = _through_map(design, theta, t, last, covariance)
            is_held = advanced[1] < (_LOST * design.spread) ** 2
            mean[is_held], variance[is_held], cross[is_held] = (one[is_held] for one in advanced)
        centre, before = mean[:, None] + jumps * is_driven[t], variance[:, None] + shocks * is_driven[t]
        update = _Update(centre, before, np.zeros(before.shape))
        for (values, known, log_exposure), offset, sigma in zip(seen, *surveys[..., None], strict=True):
            if np.isnan(values[t]):
                continue
            shift = offset + log_exposure[t]
            if design.are_counts:
                given = _given_count(values[t], update.mean + shift, update.variance, sigma)
            else:
                given = _given_value(values[t], update.mean + shift, update.variance, sigma**2 + known[t])
            update = _Update(given.mean - shift, given.variance, update.log_chance + given.log_chance)
        if is_driven[t]:
            means[:, t], variances[:, t] = mean, variance
            log_chances[:, t] = logsumexp(log_mass + update.log_chance, axis=1)
        share = softmax(log_mass + update.log_chance, axis=1)
        last, covariance = _merged(last, covariance, cross, share, (update.mean - centre) / before, before, update)
    return Filtered(means, variances, log_chances, lagged, last, covariance)


def _through_map(design: Design, theta: Floats, t: int, last: Floats, covariance: Floats) -> tuple[Floats, ...]:
    """The mean and variance of the map's value, and its covariance with the last states."""
    lag = design.map.lag
    least = 1e-12 * np.einsum("dii->d", covariance) + (1e-9 * design.spread) ** 2  # where some are known
    root = np.linalg.cholesky(covariance + least[:, None, None] * np.eye(lag))
    points = last[..., None] + _REACH * np.concatenate([np.zeros((len(last), lag, 1)), root, -root], axis=2)
    arguments = [*points.transpose(1, 0, 2), *(source.at(np.array([t])) for source in design.sources)]
    with np.errstate(all="ignore"):
        values = design.map.evaluate(theta[..., None], arguments, design.scaling)
        middle, above, below = np.split(np.broadcast_to(values, (len(last), 1 + 2 * lag)), [1, 1 + lag], axis=1)
        slope, bend = (above - below) / (2 * _REACH), (above + below - 2 * middle) / (2 * _REACH**2)
        return middle[:, 0] + bend.sum(1), (slope**2 + 2 * bend**2).sum(1), (root @ slope[..., None])[..., 0]


def _given_value(value: float, mean: Floats, variance: Floats, error: Floats) -> _Update:
    total = variance + error
    log_density = -(np.log(2 * np.pi * total) + (value - mean) ** 2 / total) / 2
    return _Update(mean + variance / total * (value - mean), variance * error / total, log_density)


def _given_count(count: float, mean: Floats, variance: Floats, sigma: Floats) -> _Update:
    """By Gauss and Hermite's rule, about the mode that Newton's method finds."""
    dispersion, weight = sigma**2, (count + 0.5) / (1 + count * sigma**2)
    mode = (mean / variance + weight * np.log(count + 0.5)) / (1 / variance + weight)
    for _ in range(12):
        expected = np.exp(np.minimum(mode, 300))
        damping = 1 / (1 + expected * dispersion)
        curvature = expected * damping**2 * (1 + count * dispersion) + 1 / variance
        step = ((count - expected) * damping - (mode - mean) / variance) / curvature
        mode = mode + np.where(mode + step < np.log(count + 0.5), step, np.clip(step, -1, 1))
    states = mode[..., None] + _NODES / np.sqrt(curvature)[..., None]
    terms = log_chance_of_count(count, states, sigma[..., None]) + _NODES**2 / 2 + np.log(_NODE_WEIGHTS)
    terms -= (states - mean[..., None]) ** 2 / (2 * variance[..., None])
    share = softmax(terms, axis=2)
    after = (share * states).sum(2)
    log_chance = logsumexp(terms, axis=2) - np.log(2 * np.pi * variance * curvature) / 2
    return _Update(after, (share * (states - after[..., None]) ** 2).sum(2), log_chance)


def log_chance_of_count(count: float, states: Floats, sigma: Floats) -> Floats:
    """It is Poisson if every sigma is 0."""
    if not sigma.any():
        return count * states - np.exp(np.minimum(states, 300)) - gammaln(count + 1)
    size = sigma**-2.0
    log_odds = states - np.log(size)
    return (
        count * log_odds - (count + size) * np.logaddexp(0, log_odds) - betaln(count + 1, size) - np.log(count + size)
    )


def _merged(
    last: Floats, covariance: Floats, cross: Floats, share: Floats, pull: Floats, before: Floats, update: _Update
) -> tuple[Floats, Floats]:
    """The last states, one step on. Under each normal the older ones move by `cross` times `pull`."""

    def mean_of(values: Floats) -> Floats:
        return (share * values).sum(1, keepdims=True)

    new, mean_pull = mean_of(update.mean), mean_of(pull)
    apart, pull_apart = update.mean - new, pull - mean_pull
    learnt = mean_of((before - update.variance) / before**2 - pull_apart**2)
    whole = np.empty((len(last), last.shape[1] + 1, last.shape[1] + 1))
    whole[:, 0, :1] = mean_of(update.variance + apart**2)
    whole[:, 0, 1:] = whole[:, 1:, 0] = cross * mean_of(update.variance / before + apart * pull_apart)
    whole[:, 1:, 1:] = covariance - learnt[..., None] * cross[:, :, None] * cross[:, None]
    return np.hstack([new, last + cross * mean_pull])[:, :-1], whole[:, :-1, :-1]
