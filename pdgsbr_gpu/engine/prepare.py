"""From a model to its `Problem`."""

import numpy as np

from ..model.base_measure import BaseMeasure
from ..model.maps import Polynomial, Rational
from ..model.resolved import ResolvedModel
from ..model.ties import blur_of
from .bases import denominator_basis, influential, numerator_basis
from .ladder import ladder, tempered_atoms
from .pilot import fit_rational
from .problem import Problem, SeriesProblem
from .threads import one_blas_thread

_NEAR = 10.0  # in units that scale the data into [-1, 1]


@one_blas_thread()
def problem_of(model: ResolvedModel, replicas: int | str = "auto", sampler: str = "collapsed") -> Problem:
    prior, designs = model.prior, model.designs
    unit = max(design.spread / design.noise_scale for design in designs)
    unit = max(unit, float(np.sqrt(prior.base.rate / max(prior.base.shape, 1))))  # a floor may dwarf the data
    base = prior.base.in_units_of(unit)
    series = [_series(model, j, unit, base) for j in range(len(designs))]
    paper = sampler == "paper"
    wanted = 1 if replicas == "auto" and (paper or not model.table.mixture) else replicas
    rungs = ladder(base, wanted, max(one.pilot_variance for one in series), len(series))
    atoms = 0 if paper else tempered_atoms(model, max(len(one.target) for one in series))
    return Problem(model, series, rungs, unit, paper, atoms)


def _series(model: ResolvedModel, j: int, unit: float, base: BaseMeasure) -> SeriesProblem:
    design, mean, sd, ties = model.designs[j], model.prior.theta_mean[j], model.prior.theta_sd[j], model.prior.ties[j]
    law, (centre, scale) = design.map, design.scaling
    terms, unit = law.linear_terms, unit * design.noise_scale
    offset = sum(design.range) / 2 if isinstance(law, Polynomial) and "1" in law.terms else 0.0
    response = (design.values[design.positions] - offset) / unit
    numerator, unscaling = design.columns[:, :terms], design.unscaling[:terms, :terms]

    informed = np.flatnonzero(np.isfinite(sd))
    shifted = mean[:terms] - offset * (np.array(law.terms[:terms]) == "1")
    prior_rows = np.column_stack([unit * unscaling, shifted])[informed] / sd[informed, None]

    varying = design.columns[:, terms + 1 :]
    below = denominator_basis(varying)
    denominators = design.columns[:, terms:] @ below
    phi = fit_rational(numerator, denominators, response) if isinstance(law, Rational) else np.zeros(0)
    linear = numerator / (1 + denominators @ phi)[:, None]
    above, beta, variance = numerator_basis(linear, response, prior_rows, base)

    to_scaled = np.zeros((len(law.terms), terms + len(phi)))
    to_scaled[:terms, :terms], to_scaled[terms:, terms:] = above, below
    direction = np.linalg.inv(unscaling @ above).T
    prior_rows[:, :terms] = prior_rows[:, :terms] @ above

    estimated = model.initial == "estimate" and isinstance(law, Polynomial | Rational)
    first = design.first_run if estimated else np.zeros(0)
    low, high = (model.prior.x0_bounds[j] - centre) / scale if estimated else (0, 1)
    near_low, near_high = (max(low, -_NEAR), min(high, _NEAR)) if low < _NEAR and high > -_NEAR else (low, high)
    blur = np.zeros(len(response)) if ties is None else blur_of(design, ties, model.transform) / unit**2
    return SeriesProblem(
        design=np.hstack([numerator @ above, denominators]),
        target=np.concatenate([response, (first - offset) / unit]),
        blur=np.concatenate([blur, np.zeros(len(first))]),
        terms=terms,
        prior_rows=prior_rows,
        pilot=np.concatenate([beta, phi]),
        pilot_variance=variance,
        to_scaled=to_scaled,
        direction=direction / abs(direction).max(1, keepdims=True),
        exponent=law.exponents if estimated else np.zeros((len(law.terms), 0), np.int64),  # type: ignore[attr-defined]
        influential=influential((linear @ above) ** 2 / variance),
        first=(first - centre) / scale,
        low=low,
        high=high,
        near_low=near_low,
        near_high=near_high,
        unit=unit,
        offset=offset,
    )
