"""The population that pooled or shrunk coefficients come from."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats, Ints
from ..data.standardize import population_units
from ..maps.base import combine
from ..priors.coefficients import (
    is_shrunk,
    population_rows,
    sizes_by_block,
)
from ..priors.evidence import cost_of_correlation
from ..priors.groups import check_pooled_size
from ..priors.pools import NONLINEAR, Pool
from ..priors.prior import Prior
from ..structure import ResolvedModel, Structure
from .maps import put_by_term
from .part import Draws, Shapes, Variable

if TYPE_CHECKING:
    from . import Arrays


def _lacks_term(model: Structure, labels: tuple[str, ...]) -> bool:
    return labels[1] not in model.designs[model.members[labels[0]][0]].map.terms


_of_pools = partial(Variable, needs=lambda model: model.members)
VARIABLES = (
    _of_pools("theta_population", ("group", "term"), is_padding=_lacks_term, judged=True),
    _of_pools("theta_spread", ("group", "term"), is_padding=_lacks_term, judged=True),
    _of_pools("leaning", ("series",)),
    Variable("returns", ("group",), needs=lambda model: any(design.step for design in model.designs)),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolved:
    shrink: bool
    pools: list[Pool]  # in the order of the groups, or one for each series if there is only `shrink`


def resolve(structure: Structure, prior: Prior) -> Resolved:
    shrink, pools = is_shrunk(structure, prior), []
    if shrink or structure.members:
        check_pooled_size(structure.maps)
        for members, sizes in zip(structure.blocks, sizes_by_block(structure), strict=True):
            is_centred = shrink and structure.standardize and sizes.mean.any()
            wandering = sizes.wandering if shrink else None
            if wandering and structure.shocks == "correlated":
                cost = cost_of_correlation(structure, tuple(members))
                wandering = wandering._replace(log_odds=wandering.log_odds + cost)
            pools.append(Pool(members, sizes.kind, sizes.spread_sd, sizes.pull if is_centred else 0, wandering))
    return Resolved(shrink=shrink, pools=pools)


@dataclass(frozen=True, eq=False)
class PoolPrior:
    """See its namesake in kernels/core/layout.h."""

    spread: Floats  # (term)
    shrinkage: Floats  # (term)
    prior_rows: Floats  # (row, terms + 1)
    is_fixed: Ints  # (term)
    log_weight: float


@dataclass(frozen=True, eq=False)
class PoolProblem:
    """See `Pool` in kernels/core/layout.h."""

    members: Ints
    is_partial: bool
    kind: Ints  # (term)
    priors: list[PoolPrior]  # a second is that of a pool which wanders
    to_reported: Floats  # (term, term): with `shift`, gives theta_population
    shift: Floats

    @property
    def terms(self) -> int:
        return len(self.kind)

    @property
    def is_tied(self) -> bool:
        """Whether several series have the very same coefficients."""
        return not self.is_partial and len(self.members) > 1


def arrays(model: ResolvedModel) -> list[PoolProblem]:
    return [pool_problem(model, pool) for pool in model.prior.pools]


def pool_problem(model: ResolvedModel, pool: Pool) -> PoolProblem:
    is_learned, first = model.prior.shrink & (pool.kind >= NONLINEAR), pool.members[0]

    def prior_of(mean: Floats, sd: Floats, spread: Floats, is_fixed: Ints, log_weight: float) -> PoolPrior:
        rows = population_rows(model, pool, mean, np.where(is_learned, np.inf, sd))
        return PoolPrior(spread, np.where(is_learned, sd, 0), rows, is_fixed, log_weight)

    priors = [prior_of(model.prior.theta_mean[first], model.prior.theta_sd[first], pool.spread, 0 * pool.kind, 0)]
    priors += [prior_of(*pool.wandering)] if pool.wandering else []
    units = population_units([model.designs[j] for j in pool.members], model.standardize)
    return PoolProblem(np.array(pool.members), model.pooling == "partial", pool.kind, priors, *units)


def record_shapes(arrays: "Arrays") -> Shapes:
    terms = (sum(pool.terms for pool in arrays.pools),)
    returns: Shapes = {"returns": (len(arrays.pools),)}
    of_groups: Shapes = {"theta_population": terms, "theta_spread": terms, "leaning": (len(arrays.series),)}
    return returns | of_groups if arrays.model.members else returns


def reported(arrays: "Arrays", recorded: Draws) -> Draws:
    model, first = arrays.model, 0
    found = {} if arrays.pools else {"returns": np.ones((len(recorded["theta"]), len(model.blocks)))}
    if not model.members:
        return found
    population, spread = np.empty((2, len(recorded["theta"]), len(arrays.pools), len(model.terms)))
    for p, pool in enumerate(arrays.pools):
        own, columns = slice(first, first + pool.terms), model.columns_of(pool.members[0])
        mean = combine(pool.to_reported, recorded["theta_population"].T[own])
        put_by_term(population[:, p], mean.T + pool.shift, columns)
        # The standard coefficients depart independently, and each reported one is a sum of them.
        variance = combine(pool.to_reported**2, recorded["theta_spread"].T[own] ** 2)
        put_by_term(spread[:, p], pool.is_partial * np.sqrt(variance.T), columns)
        first = own.stop
    return {"theta_population": population, "theta_spread": spread}
