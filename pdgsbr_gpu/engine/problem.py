"""A model as the arrays that a backend samples, in units that keep them well conditioned.

Lagged values are scaled into [-1, 1]. Responses and residuals are divided by one `unit`, times each
series' noise scale. Theta is held in a basis that is orthonormal on the data and the prior, or,
if it is pooled or shrunk, in standard units.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..arrays import Floats, Ints
from ..model.noise.base_measure import BaseMeasure
from ..model.noise.table import NoiseTable
from ..model.structure import ResolvedModel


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
    unit: float  # of the target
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
    updates: UpdateSchedule | None = None  # in place of the one that tuning would choose

    @property
    def table(self) -> NoiseTable:
        return self.model.table

    @property
    def replicas(self) -> int:
        return len(self.ladder.shape)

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
    def work(self) -> float:
        """A rough count of the nanoseconds that one CPU core needs for a sweep of one chain."""
        width = self.table.width
        each = (
            len(s.target) * (3 + width + s.parameters**2 / 10) + s.lag**2 * s.parameters**2 * 4 for s in self.series
        )
        pooled = sum(len(pool.members) * pool.terms**3 for pool in self.pools)
        return self.replicas * (sum(each) + pooled + len(self.series) * (1000 + 400 * width))
