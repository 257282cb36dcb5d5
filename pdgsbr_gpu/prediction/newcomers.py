"""A series that the fit never saw. Its pool is the prior of its map and of its scale, which its own values update."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..arrays import Floats
from ..model.data.design import Design
from ..model.data.standardize import population_units, standard_units, with_units
from ..model.maps import Polynomial
from ..model.maps.base import combine
from ..model.noise.mixture import Mixture
from ..streams import Stream
from .one_step import Innovations, SeriesDraws
from .parameters import Parameters, one_survey

_ROUNDS = 8  # of Gibbs sampling, in each draw of the fit
_LOG_SCALES = np.linspace(-4, 4, 321)  # of the noise, over its first estimate
_PRIOR_SD = 0.5  # of the logarithms of a pool's spreads. It counts for one member, so that one or two are not enough


class _Scales(NamedTuple):
    """Student's t, for the logarithm of a further member's noise scale."""

    mean: float
    variance: float
    freedom: int

    @classmethod
    def of(cls, members: Sequence[Design]) -> "_Scales":
        logs, count = np.log([one.noise_scale for one in members]), len(members)
        return cls(logs.mean(), (count * logs.var() + _PRIOR_SD**2) / count * (1 + 1 / count), count)

    def log_density(self, logs: Floats) -> Floats:
        return -(self.freedom + 1) / 2 * np.log1p((logs - self.mean) ** 2 / (self.freedom * self.variance))


def in_pools_units(design: Design, members: Sequence[Design], standardize: bool) -> Design:
    """`design` has the units of a member. Under `standardize` it gets its own, which lean on the pool's."""
    if not standardize:
        return design
    pool, changes = _Scales.of(members), int(np.isfinite(design.levels).sum()) - 1
    unit = np.exp(pool.mean)
    if changes and not design.is_constant:  # a few values tell the size of a change better than the series' spread
        own = design.usual_change * np.median([one.noise_scale / one.usual_change for one in members])
        unit *= (own / unit) ** (1 - 1 / (1 + 2 * changes * pool.variance))
    spread = unit * np.median([one.spread / one.noise_scale for one in members])
    low, high = (np.nanmean(design.levels) + spread * side for side in (-2, 2))
    scaling = members[0].scaling
    if design.positions.size:
        [alone] = with_units([replace(design, spread=spread)], {"alone": (0,)}, standardize)
        scaling, low, high = alone.scaling, min(low, alone.range[0]), max(high, alone.range[1])
    if isinstance(design.map, Polynomial):
        centre = float(np.nanmean(design.levels)) if design.map.centrable else 0.0
        scaling = scaling._replace(centre=centre, scale=spread if design.map.centrable else max(abs(low), abs(high)))
        scaling = scaling._replace(low=low, high=high) if design.map.clip else scaling
    return replace(
        design, range=(low, high), spread=spread, noise_scale=unit, scaling=scaling, step=design.step and unit
    )


class Newcomer(NamedTuple):
    theta_scaled: Floats  # (term, draw)
    scale: Floats  # (draw): of its noise and its errors, over the design's


def draw_newcomer(
    parameters: Parameters, design: Design, pool: str, noise: Mixture, sigma: Floats, random: Stream
) -> Newcomer:
    """`parameters` are the fit's. `noise` and `sigma` are the newcomer's at a scale of 1."""
    model = parameters.model
    members = [model.designs[k] for k in model.members[pool]]
    mean, root = _prior(parameters, design, pool)
    theta = mean + np.einsum("dab,db->ad", root, random.child(0).spread(len(mean)).normal())
    scale, positions = np.ones(len(sigma)), design.scored
    for turn in range(_ROUNDS if positions.size else 0):
        streams, theta = random.child(1 + turn), theta if turn else mean
        scaled = noise._replace(precision=noise.precision / scale[:, None] ** 2, mean=noise.means * scale[:, None])
        draws = SeriesDraws(model, design, theta, scaled, one_survey(sigma * (1 if design.are_counts else scale)))
        found = draws.innovations(positions)
        jump, variance = found.normal_drawn(streams.child(0))
        found = found._replace(residual=found.residual - jump)
        theta = _theta_given(draws, found, variance, mean, root, streams.child(1))
        if model.standardize:
            residual = replace(draws, theta_scaled=theta).innovations(positions).residual - jump
            squares = scale**2 * (residual**2 / variance).sum(1)
            scale = _scale_given(squares, len(positions), _Scales.of(members), design.noise_scale, streams.child(2))
    if model.standardize and not positions.size:
        scale = _scale_given(0 * scale, 0, _Scales.of(members), design.noise_scale, random.child(1))
    return Newcomer(theta, scale)


def _prior(parameters: Parameters, design: Design, pool: str) -> tuple[Floats, Floats]:
    """Of its scaled coefficients: their mean (term, draw), and a root of their covariance (draw, term, term)."""
    model, members = parameters.model, parameters.model.members[pool]
    assert parameters.population is not None and parameters.spread is not None
    designs, at = (
        [model.designs[k] for k in members],
        (slice(None), list(model.members).index(pool), model.columns_of(members[0])),
    )
    to_reported, shift = population_units(designs, model.standardize)
    standard = combine(np.linalg.inv(to_reported).astype(float), parameters.population[at].T - shift[:, None])
    variance = np.maximum(combine(np.linalg.inv(to_reported**2).astype(float), parameters.spread[at].T ** 2), 0)
    units = standard_units([design], design.spread) if model.standardize else standard_units(designs)
    mean = combine(units.matrix, standard) + units.shift[:, None]
    if model.standardize and units.constant is not None:
        # It is centred on the mean of its own few values, which misses the level to which it returns.
        miss = design.spread * _miss_of_mean(designs, len(design.values))
        level = np.nanmean(design.levels)
        lagged = [
            [np.full(1, level + by)] * design.map.lag
            + [np.full(1, one.centre) for one in design.scaling.inputs[: len(design.sources)]]
            for by in (-miss, miss)
        ]
        below, above = (design.map.evaluate(mean, own, design.scaling) for own in lagged)
        variance[units.constant] += ((miss - (above - below) / 2) / design.noise_scale) ** 2
    return mean, units.matrix * np.sqrt(variance).T[:, None]


def _miss_of_mean(members: Sequence[Design], count: int) -> float:
    """How far the mean of so many values in a row is from that of all a member's, in its spreads."""
    squares = []
    for one in members:
        sums = np.append(0, np.cumsum(one.filled(np.arange(len(one.values))) - np.nanmean(one.levels))) / one.spread
        squares += [np.mean(((sums[count:] - sums[:-count]) / count) ** 2)] if count < len(sums) else []
    return float(np.sqrt(np.mean(squares))) if squares else 0.0


def _theta_given(
    draws: SeriesDraws, found: Innovations, variance: Floats, mean: Floats, root: Floats, random: Stream
) -> Floats:
    """A regression on the lagged values; or with states, on what the earlier values say of those."""
    design = draws.design
    columns = np.stack(np.broadcast_arrays(*design.map.columns(found.arguments, design.scaling), variance)[:-1], axis=2)
    miss = found.residual + np.einsum("dta,ad->dt", columns, draws.theta_scaled - mean)
    rows = columns @ root / np.sqrt(variance)[..., None]
    # Least squares on data and a prior that are both perturbed by their own noise gives a draw from the posterior.
    target = miss / np.sqrt(variance) + random.child(0).spread(miss.shape[1]).normal()
    pull = np.einsum("dta,dt->da", rows, target) + random.child(1).spread(len(mean)).normal()
    departure = np.linalg.solve(np.eye(len(mean)) + rows.swapaxes(1, 2) @ rows, pull[..., None])
    return mean + (root @ departure)[..., 0].T


def _scale_given(squares: Floats, count: int, prior: _Scales, spread: float, random: Stream) -> Floats:
    """`squares` (draw) is the sum of `count` residuals, each squared over its variance at a scale of 1."""
    log_density = prior.log_density(np.log(spread) + _LOG_SCALES) - count * _LOG_SCALES
    chances = softmax(log_density - squares[:, None] * np.exp(-2 * _LOG_SCALES) / 2, axis=1)
    return np.exp(_LOG_SCALES[(chances.cumsum(1)[:, :-1] < random.uniform()[:, None]).sum(1)])
