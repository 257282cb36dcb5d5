"""Problems of one shape, stacked so that each replica of each chain is a row of every array."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from ...arrays import Array, Floats, Ints
from ...model.noise.base_measure import BaseMeasure
from ..problem import LatentSeries, PoolProblem, Problem, SeriesProblem


def shape_of(problem: Problem) -> tuple[object, ...]:
    """Problems stack if these are equal."""
    series = [
        (s.design.shape, s.terms, s.prior_rows.shape, s.first.shape, s.influential.shape, s.exponent.tobytes())
        for s in problem.series
    ]
    pools = [
        (p.members.tobytes(), p.is_partial, p.kind.tobytes(), p.shrinkage.any(), p.prior_rows.shape)
        for p in problem.pools
    ]
    latent = [
        (
            s.before,
            s.guess.shape,
            s.position.tobytes(),
            s.factor.tobytes(),
            s.variable[:, 0].tobytes(),
            s.multiplier.shape,
        )
        for s in problem.latent
    ]
    model = problem.model
    return (
        model.noise,
        model.weights,
        model.pooling,
        model.observation,
        problem.replicas,
        problem.paper,
        *series,
        *pools,
        *latent,
        *(time.tobytes() for time in (problem.shock.time if problem.shock else [])),
    )


@dataclass(frozen=True, eq=False)
class StackedSeries:
    """The arrays of `SeriesProblem`, with a first axis of rows."""

    shape: SeriesProblem  # one of them, for its sizes and exponents
    design: Floats
    target: Floats
    rounding: Floats
    prior_rows: Floats
    pilot: Floats
    jitter: Floats
    to_scaled: Floats
    direction: Floats
    influential: Floats
    first: Floats
    low: Floats
    high: Floats
    near_low: Floats
    near_high: Floats
    clip_low: Floats
    clip_high: Floats


@dataclass(frozen=True, eq=False)
class StackedPool:
    """The same, of a `PoolProblem`."""

    shape: PoolProblem
    spread: Floats
    shrinkage: Floats
    prior_rows: Floats

    @property
    def is_tied(self) -> bool:
        """Whether several series have the very same coefficients."""
        return not self.shape.is_partial and len(self.shape.members) > 1


@dataclass(frozen=True, eq=False)
class StackedLatent:
    """The same, of a `LatentSeries`."""

    shape: LatentSeries
    level: Floats
    unit: Floats
    start_mean: Floats
    start_precision: Floats
    value: Floats
    error_variance: Floats
    is_seen: Floats
    is_free: Floats
    guess: Floats
    variable: Floats
    multiplier: Floats


Stacked = TypeVar("Stacked", StackedSeries, StackedPool, StackedLatent)


class Stack:
    """Rows are ordered by problem, then chain, then rung."""

    def __init__(self, problems: Sequence[Problem], chains: int) -> None:
        first = problems[0]
        self.table, self.replicas, self.paper = first.table, first.replicas, first.paper
        self._copies = chains * self.replicas
        self.rows: Ints = np.arange(len(problems) * self._copies)
        self.alpha = self._by_row([problem.model.prior.alpha for problem in problems])  # (row, series, link)
        self.link_chance = self._by_row([problem.link_chance for problem in problems])  # (row, series, link)
        self.dirichlet = first.model.weights == "dirichlet"
        self.of_weights = self._by_row([problem.model.prior.of_weights for problem in problems])  # (row, measure, 2)
        self.base = BaseMeasure(*np.concatenate([np.tile(problem.ladder, chains) for problem in problems], axis=1))
        self.base_log_mass = self.base.log_mass()
        self.series = [self._stacked(StackedSeries, like) for like in zip(*(p.series for p in problems), strict=True)]
        self.pools = [self._stacked(StackedPool, like) for like in zip(*(p.pools for p in problems), strict=True)]
        self.latent = [self._stacked(StackedLatent, like) for like in zip(*(p.latent for p in problems), strict=True)]
        self.pool_of, self.observation = first.pool_of, first.model.observation
        of_sigma = [np.array([problem.sigma, problem.sigma_scale, problem.sigma_unit]) for problem in problems]
        self.sigma, self.sigma_scale, self.sigma_unit = self._by_row(of_sigma).T
        self.shock = first.shock  # for its times
        self.shock_size = self._by_row([one.shock.size if one.shock else np.zeros(0) for one in problems])

    def _stacked(self, kind: type[Stacked], like: Sequence[object]) -> Stacked:
        shape: Any = like[0]
        names = [field.name for field in fields(kind)[1:]]
        return kind(shape, *(self._by_row([getattr(one, name) for one in like]) for name in names))

    def _by_row(self, values: list[Array]) -> Floats:
        stacked = np.ascontiguousarray(values, float)
        if len(values) == 1:
            return np.broadcast_to(stacked, (self._copies, *stacked.shape[1:]))
        return stacked.repeat(self._copies, axis=0)
