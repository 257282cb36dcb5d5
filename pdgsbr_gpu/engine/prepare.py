"""From a model to its `Problem`."""

import numpy as np

from ..errors import InputError
from ..model.data.rounding import rounding_variance
from ..model.data.standardize import Standard, population_units, standard_units
from ..model.maps import Polynomial, Rational
from ..model.noise.base_measure import BaseMeasure
from ..model.priors.coefficients import population_rows
from ..model.priors.pools import NONLINEAR, Pool
from ..model.structure import ResolvedModel
from .ladder import ladder, tempered_atoms
from .latent import latent_series
from .problem import PoolProblem, Problem, SeriesProblem
from .shock import shock_problem
from .threads import one_blas_thread
from .whitening import standard_basis, whitened_basis

_NEAR = 10.0  # in units that scale the data into [-1, 1]
_CROWD = 36  # series. More are never tempered


@one_blas_thread()
def problem_of(model: ResolvedModel, replicas: int | str = "auto", sampler: str = "collapsed") -> Problem:
    prior, designs = model.prior, model.designs
    unit = max(design.spread / design.noise_scale for design in designs)
    unit = max(unit, float(np.sqrt(prior.base.rate / max(prior.base.shape, 1))))  # a floor may dwarf the data
    base = prior.base.in_units_of(unit)
    paper = sampler == "paper"
    if paper and prior.pools:
        raise InputError("The paper's sampler has no step for pooled or shrunk coefficients. Use the default sampler.")
    if paper and model.weights == "dirichlet":
        raise InputError("The paper's sampler is for geometric weights. Use the default sampler with Dirichlet ones.")
    if paper and (model.has_states or model.shares_shocks):
        raise InputError("The paper's sampler has no step for states or shared shocks. Use the default sampler.")
    standards: dict[str, Standard] = {}
    for pool in prior.pools:
        for sharers in model.sharing_units(pool.members):
            standards |= dict.fromkeys([design.name for design in sharers], standard_units(sharers))
    series = [_series(model, j, unit, base, standards.get(name)) for j, name in enumerate(model.names)]
    pools = [pool_problem(model, pool) for pool in prior.pools]
    wanted = 1 if replicas == "auto" and (paper or not model.table.mixture) else replicas
    rungs = ladder(base, wanted, max(one.pilot_variance for one in series), len(series))
    # Tempering's histogram is of residuals that stay much the same, and those of states with error do not.
    atoms = 0 if paper or model.observation else tempered_atoms(model, max(len(one.target) for one in series))
    latent = [latent_series(model, j, one.level, one.unit) for j, one in enumerate(series) if model.has_states]
    shock = shock_problem(model, series, pools) if model.shares_shocks else None
    is_crowd = model.noise in ("common", "independent") and len(series) > _CROWD and not paper
    return Problem(model, series, pools, rungs, unit, paper, atoms, latent, shock, is_crowd)


def _series(model: ResolvedModel, j: int, unit: float, base: BaseMeasure, standard: Standard | None) -> SeriesProblem:
    design, prior, ties = model.designs[j], model.prior, model.prior.rounding[j]
    law, (centre, scale, clip_low, clip_high), unit = design.map, design.scaling[:4], unit * design.noise_scale
    if standard is None:
        basis = whitened_basis(design, prior.theta_mean[j], prior.theta_sd[j], unit, base)
    else:
        basis = standard_basis(design, standard, unit, base)
    response = (design.response - basis.level) / unit

    estimated = model.initial == "estimate" and isinstance(law, Polynomial | Rational)
    first = design.first_run if estimated else np.zeros(0)
    low, high = (model.prior.x0_bounds[j] - centre) / scale if estimated else (0, 1)
    near_low, near_high = (max(low, -_NEAR), min(high, _NEAR)) if low < _NEAR and high > -_NEAR else (low, high)
    rounding = np.zeros(len(response)) if ties is None else rounding_variance(design, ties, model.transform) / unit**2
    return SeriesProblem(
        design=basis.design,
        target=np.concatenate([response, (first - basis.level) / unit]),
        rounding=np.concatenate([rounding, np.zeros(len(first))]),
        terms=law.linear_terms,
        prior_rows=basis.prior_rows,
        pilot=basis.pilot,
        pilot_variance=basis.variance,
        jitter=basis.jitter,
        to_scaled=basis.to_scaled,
        direction=basis.direction,
        exponent=law.exponents if estimated else np.zeros((len(law.terms), 0), np.int64),  # type: ignore[attr-defined]
        influential=basis.influential,
        first=(first - centre) / scale,
        low=low,
        high=high,
        near_low=near_low,
        near_high=near_high,
        clip_low=(clip_low - centre) / scale,
        clip_high=(clip_high - centre) / scale,
        level=basis.level,
        unit=unit,
        shift=basis.shift,
    )


def pool_problem(model: ResolvedModel, pool: Pool) -> PoolProblem:
    sd = model.prior.theta_sd[pool.members[0]]
    to_reported, shift = population_units([model.designs[j] for j in pool.members], model.standardize)
    is_learned = model.prior.shrink & (pool.kind >= NONLINEAR)
    return PoolProblem(
        members=np.array(pool.members),
        is_partial=model.pooling == "partial",
        kind=pool.kind,
        spread=pool.spread,
        shrinkage=np.where(is_learned, sd, 0),
        prior_rows=population_rows(model, pool, np.where(is_learned, np.inf, sd)),
        to_reported=to_reported,
        shift=shift,
    )
