"""The bases in which a backend holds a map's coefficients, and the observations that they hinge on."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, triangle_of
from ..maps import Polynomial, Rational
from ..noise.base_measure import BaseMeasure
from ..priors.pools import NONLINEAR, sizes_of
from .design import Design
from .standardize import Standard

_PILOT_SCALE = 10  # stands in for the learned scale of nonlinear terms


class CoefficientBasis(NamedTuple):
    """The fields of a `SeriesProblem` that depend on the basis."""

    design: Floats
    level: float  # a value is level + unit * target
    shift: Floats
    to_scaled: Floats
    prior_rows: Floats
    pilot: Floats
    variance: float
    jitter: float
    direction: Floats
    influential: Ints


def whitened_basis(design: Design, mean: Floats, sd: Floats, unit: float, base: BaseMeasure) -> CoefficientBasis:
    """For a series whose coefficients have a fixed prior of their own."""
    law, terms = design.map, design.map.linear_terms
    middle = design.response.mean() if law.offset else sum(design.range) / 2
    level = middle if isinstance(law, Polynomial) and "1" in law.terms else 0.0
    response = (design.response - level) / unit
    numerator, unscaling = design.columns[:, :terms], design.unscaling[:terms, :terms]
    shift = level * (np.array(law.terms) == "1")
    shift[terms : terms + 1] = 1  # a denominator's constant

    informed = np.flatnonzero(np.isfinite(sd))
    prior_rows = np.column_stack([unit * unscaling, (mean - shift)[:terms]])[informed] / sd[informed, None]

    below = denominator_basis(design.columns[:, terms + 1 :])
    denominators = design.columns[:, terms:] @ below
    phi = fit_rational(numerator, denominators, response) if isinstance(law, Rational) else np.zeros(0)
    linear = numerator / (1 + denominators @ phi)[:, None]
    above, beta, variance = numerator_basis(linear, response, prior_rows, base)

    to_scaled = np.zeros((len(law.terms), terms + len(phi)))
    to_scaled[:terms, :terms], to_scaled[terms:, terms:] = above, below
    direction = np.linalg.inv(unscaling @ above).T
    prior_rows[:, :terms] = prior_rows[:, :terms] @ above
    return CoefficientBasis(
        design=np.hstack([numerator @ above, denominators]),
        level=level,
        shift=shift,
        to_scaled=to_scaled,
        prior_rows=prior_rows,
        pilot=np.concatenate([beta, phi]),
        variance=variance,
        jitter=3,  # standard errors
        direction=direction / abs(direction).max(1, keepdims=True),
        influential=influential((linear @ above) ** 2 / variance),
    )


def standard_basis(design: Design, standard: Standard, unit: float, base: BaseMeasure) -> CoefficientBasis:
    """For a series in a pool, which may be too short for least squares. Its pilot fit has a prior."""
    to_scaled, terms = standard.matrix / unit, len(design.map.terms)
    columns, response = design.columns @ to_scaled, (design.response - standard.centre) / unit
    sizes = sizes_of([design])
    ridge = (
        np.eye(terms, terms + 1) / (sizes.population_sd * np.where(sizes.kind >= NONLINEAR, _PILOT_SCALE, 1))[:, None]
    )
    whitening, fit, variance = numerator_basis(columns, response, ridge, base)
    return CoefficientBasis(
        design=columns,
        level=standard.centre,
        shift=standard.shift,
        to_scaled=to_scaled,
        prior_rows=np.zeros((0, terms + 1)),
        pilot=whitening @ fit,
        variance=variance,
        jitter=np.sqrt(variance * len(columns) / (np.sum(columns**2) or 1)),  # the fit is off by about the noise
        direction=np.zeros((0, 0)),
        influential=influential((columns @ whitening) ** 2 / variance),
    )


def numerator_basis(
    columns: Floats, response: Floats, prior_rows: Floats, base: BaseMeasure
) -> tuple[Floats, Floats, float]:
    """A basis in which least squares has unit covariance; the fit in it; and its residual variance."""
    terms = columns.shape[1]
    data = triangle_of(np.column_stack([columns, response]))
    spare = len(response) - terms
    variance = float(data[terms, terms] ** 2 / spare if spare > 1 else np.mean(response**2))
    variance = max(variance, base.rate / (abs(base.shape) + len(response)), 1e-24)
    both = np.vstack([prior_rows, data / np.sqrt(variance)])
    factor = triangle_of(both[np.argsort(-abs(both).max(1), kind="stable")])
    return np.linalg.inv(factor[:terms, :terms]).astype(float), factor[:terms, terms], variance


def influential(squared_columns: Floats) -> Ints:
    """Observations in proportion to the variance of their fit when they are left out, if any is large."""
    leverage = np.minimum(squared_columns.sum(1), 1 - 1e-9)
    if leverage.max() < 0.25:
        return np.zeros(0, np.int64)
    total = np.cumsum(np.minimum(leverage / (1 - leverage), 10))
    return np.searchsorted(total, total[-1] * (np.arange(32) + 0.5) / 32)


def denominator_basis(varying: Floats) -> Floats:
    """(1 + term, term): combinations with mean 0 and unit variance, so a denominator's mean is 1."""
    if not varying.size:
        return np.zeros((0, 0))
    means = varying.mean(0)
    basis = np.linalg.inv(triangle_of(varying - means)) * np.sqrt(len(varying))
    return np.vstack([-means @ basis, basis])


def fit_rational(numerator: Floats, denominator: Floats, response: Floats) -> Floats:
    """The phi that best fits `response` by (numerator beta) / (1 + denominator phi), with no pole."""
    from scipy.optimize import least_squares

    def residuals(phi: Floats) -> Floats:
        below = 1 + denominator @ phi
        if below.min() <= 1e-6:
            return np.full(len(response), np.inf)  # the trust region shrinks away from it
        columns = numerator / below[:, None]
        return response - columns @ np.linalg.lstsq(columns, response)[0]

    def jacobian(phi: Floats) -> Floats:
        below = (1 + denominator @ phi)[:, None]
        slopes = denominator / below * (response - residuals(phi))[:, None]
        return slopes - numerator / below @ np.linalg.lstsq(numerator / below, slopes)[0]

    with np.errstate(all="ignore"):
        return least_squares(residuals, np.zeros(denominator.shape[1]), jacobian, max_nfev=100).x
