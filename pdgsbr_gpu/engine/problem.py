"""A model as the arrays that a backend samples, in units that keep them well conditioned.

Lagged values are scaled into [-1, 1]. Responses and residuals are divided by one `unit`, times each
series' noise scale. Theta is held in a basis that is orthonormal on the data and the prior, or,
if it is pooled or shrunk, in standard units.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model.noise.base_measure import BaseMeasure
from ..model.noise.table import NoiseTable
from ..model.structure import ResolvedModel
from .constants import BINS, MOST_CYCLES, MOST_ROUNDS, MOST_UPDATES, STEPS_IN_A_CYCLE


class UpdateSchedule(NamedTuple):
    """How much a sweep of the kernels does; see kernels/tuning.h."""

    extra_updates: float = 0  # to each series
    brief_updates: float = 0
    cycles: int = 0  # of tempering, which needs 128 sweeps of tuning for its histogram
    pool_passes: float = 0


@dataclass(frozen=True, eq=False)
class SeriesProblem:
    """The observations are the *body*, whose lagged values are data, then those that depend on x0."""

    design: Floats  # (body, parameter): the numerator's columns, then a denominator's
    target: Floats  # (body + initial)
    rounding: Floats  # (body + initial): added to each squared residual; see model/data/rounding.py
    terms: int  # the parameters in which the map is linear
    prior_rows: Floats  # (row, terms + 1): the normal prior as observations of unit weight
    pilot: Floats  # (parameter)
    pilot_variance: float
    jitter: float  # how far from it chains start
    to_scaled: Floats  # (monomial, parameter)
    direction: Floats  # (term, term): row t moves reported coefficient t alone
    exponent: Ints  # (monomial, lag); no lags unless x0 is estimated
    influential: Ints  # observations of high leverage, the highest most often; or none
    first: Floats  # (initial): the first values, scaled
    low: float  # the support of x0, scaled
    high: float
    near_low: float  # the part of it where x0 starts, and where its modes are looked for
    near_high: float
    clip_low: float  # nonlinear terms see scaled values held within these
    clip_high: float
    level: float  # a value is level + unit * target
    unit: float
    shift: Floats  # (monomial): the scaled coefficients where theta is 0

    @property
    def body(self) -> int:
        return len(self.design)

    @property
    def parameters(self) -> int:
        return self.design.shape[1]

    @property
    def lag(self) -> int:
        return self.exponent.shape[1]

    @property
    def rational(self) -> bool:
        return self.parameters > self.terms


@dataclass(frozen=True, eq=False)
class LatentSeries:
    """See its namesake in kernels/core/layout.h. Arrays are (position), unless they say otherwise."""

    before: int
    lag: int
    level: float
    unit: float
    start_mean: float
    start_precision: float
    value: Floats
    error_variance: Floats
    is_seen: Floats
    is_free: Floats
    is_driven: Floats
    guess: Floats
    position: Ints  # (transition)
    variable: Floats  # (variable, 5): its function's number, centre, scale, low and high
    factor: Ints  # (factor, 4): its monomial, lag from 0, power and variable
    multiplier: Floats  # (monomial, position)

    @property
    def is_curved(self) -> bool:
        monomial, _, power, variable = self.factor.T
        return bool(np.bincount(monomial, power, 1).max() > 1 or self.variable[variable, 0].any())


@dataclass(frozen=True, eq=False)
class ShockProblem:
    """See its namesake in kernels/core/layout.h."""

    times: int
    time: list[Ints]  # (series)(transition)
    size: Floats  # (series)
    along: Floats  # (block, direction, term)


@dataclass(frozen=True, eq=False)
class PoolProblem:
    """See `Pool` in kernels/core/layout.h."""

    members: Ints
    is_partial: bool
    kind: Ints  # (term)
    spread: Floats  # (term)
    shrinkage: Floats  # (term)
    prior_rows: Floats  # (row, terms + 1)
    to_reported: Floats  # (term, term): with `shift`, gives theta_population
    shift: Floats

    @property
    def terms(self) -> int:
        return len(self.kind)


@dataclass(frozen=True, eq=False)
class Problem:
    model: ResolvedModel
    series: list[SeriesProblem]
    pools: list[PoolProblem]
    ladder: BaseMeasure  # arrays over the rungs, the model's own first
    unit: float
    paper: bool
    tempered_atoms: int  # of each measure; 0 where the kernels never try tempering
    latent: list[LatentSeries]  # none, unless the model has states
    shock: ShockProblem | None
    is_crowd: bool  # see kernels/noise/crowd/
    updates: UpdateSchedule | None = None  # in place of the one that tuning would choose

    @property
    def table(self) -> NoiseTable:
        return self.model.table

    @property
    def replicas(self) -> int:
        return len(self.ladder.shape)

    @property
    def sigma_unit(self) -> float:
        """Sigma is held in the noise's units, so that the two can be traded for each other."""
        return self.unit * (self.model.usual_scale if self.model.has_counts else 1)

    @property
    def sigma(self) -> float:
        return self.model.prior.states.sigma / self.sigma_unit if self.model.prior.states else 0

    @property
    def sigma_scale(self) -> float:
        return self.model.prior.states.sigma_scale / self.sigma_unit if self.model.prior.states else 0

    @cached_property
    def pool_of(self) -> dict[int, int]:
        """By series, for those that are in one."""
        return {j: p for p, pool in enumerate(self.pools) for j in pool.members.tolist()}

    @property
    def partners(self) -> int:
        """The length of a series' record of what it shares."""
        return 0 if not self.table.borrows else 1 if self.table.kind == "common" else len(self.series)

    @cached_property
    def link_chance(self) -> Floats:
        """(series, link): where moves propose to put a group. Half follows alpha, and half is even."""
        return (self.model.prior.mean_p + 1 / self.table.width) / 2

    @property
    def most_work(self) -> float:
        """Like `work`, for the dearest sweep that tuning may ask for."""
        passes = MOST_ROUNDS if self.latent else 1 + MOST_UPDATES * (1 + bool(self.pools))
        fits = self.table.measure.size / len(self.table.members) * self.table.width  # that a step of tempering redoes
        step = BINS * (10 + self.tempered_atoms + 2 * fits) if self.tempered_atoms else 0
        return passes * self.work + MOST_CYCLES * STEPS_IN_A_CYCLE * step

    @property
    def work(self) -> float:
        """A rough count of the nanoseconds that one CPU core needs for a sweep of one chain."""
        width = self.table.width
        each = (
            len(s.target) * (3 + width + s.parameters**2 / 10) + s.lag**2 * s.parameters**2 * 4 for s in self.series
        )
        pooled = sum(len(pool.members) * pool.terms**3 for pool in self.pools)
        of_states = sum(len(one.guess) * (100 + 10 * len(one.factor)) for one in self.latent)
        return self.replicas * (
            sum(each) * (4 if self.shock else 1) + pooled + of_states + len(self.series) * (1000 + 400 * width)
        )
