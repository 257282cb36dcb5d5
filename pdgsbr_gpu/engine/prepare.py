"""From a model to its `Problem`."""

import numpy as np

from ..arrays import Floats
from ..model.base_measure import BaseMeasure
from ..model.design import Design
from ..model.maps import Polynomial, Rational
from ..model.resolved import ResolvedModel
from .bases import denominator_basis, influential, numerator_basis
from .ladder import ladder
from .pilot import fit_rational
from .problem import Problem, SeriesProblem
from .threads import one_blas_thread


@one_blas_thread()
def problem_of(model: ResolvedModel, replicas: int | str = "auto", sampler: str = "collapsed") -> Problem:
    prior, designs = model.prior, model.designs
    unit = max(design.spread / design.noise_scale for design in designs)
    unit = max(unit, float(np.sqrt(prior.base.rate / max(prior.base.shape, 1))))  # a floor may dwarf the data
    base = prior.base.in_units_of(unit)
    series = [
        _series(design, unit, base, mean, sd, bounds if model.initial == "estimate" else None)
        for design, mean, sd, bounds in zip(designs, prior.theta_mean, prior.theta_sd, prior.x0_bounds, strict=True)
    ]
    paper = sampler == "paper"
    wanted = 1 if replicas == "auto" and (paper or not model.table.mixture) else replicas
    rungs = ladder(base, wanted, max(one.pilot_variance for one in series), len(series))
    return Problem(model, series, rungs, unit, paper)


def _series(
    design: Design, unit: float, base: BaseMeasure, mean: Floats, sd: Floats, bounds: Floats | None
) -> SeriesProblem:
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

    estimated = bounds is not None and isinstance(law, Polynomial | Rational)
    first = design.first_run if estimated else np.zeros(0)
    low, high = (0, 1) if bounds is None else (bounds - centre) / scale
    return SeriesProblem(
        design=np.hstack([numerator @ above, denominators]),
        target=np.concatenate([response, (first - offset) / unit]),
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
        unit=unit,
        offset=offset,
    )
