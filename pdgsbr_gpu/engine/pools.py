"""A pool of a model as the arrays that a backend samples."""

import numpy as np

from ..model.pools import LINEAR, NONLINEAR, Pool
from ..model.resolved import ResolvedModel
from ..model.standard import population_units
from .problem import PoolProblem


def pool_problem(model: ResolvedModel, pool: Pool) -> PoolProblem:
    prior, first = model.prior, pool.members[0]
    mean, sd = prior.theta_mean[first], prior.theta_sd[first]
    to_reported, shift = population_units([model.designs[j] for j in pool.members], model.standardize)
    is_learned = prior.shrink & (pool.kind >= NONLINEAR)
    rows = np.column_stack([np.eye(len(sd)), mean] if prior.shrink else [to_reported, mean - shift])
    rows = (rows / sd[:, None])[np.isfinite(sd) & ~is_learned]
    if pool.pull:
        rows = np.vstack([rows, np.append(pool.kind == LINEAR, 1) * np.sqrt(pool.pull)])
    return PoolProblem(
        members=np.array(pool.members),
        is_partial=model.pooling == "partial",
        kind=pool.kind,
        spread=pool.spread,
        shrinkage=np.where(is_learned, sd, 0),
        prior_rows=rows,
        to_reported=to_reported,
        shift=shift,
    )
