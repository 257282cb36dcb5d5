"""A model as the arrays that a backend samples, in units that keep them well conditioned.

Lagged values are scaled into [-1, 1]. Responses and residuals are divided by one `unit`, times each
series' noise scale. Theta is held in a basis that is orthonormal on the data and the prior.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, triangle_of
from ..model.base_measure import BaseMeasure
from ..model.design import Design
from ..model.maps import Polynomial, Rational
from ..model.model import Model
from ..model.noise import NoiseTable
from .ladder import ladder
from .pilot import fit_rational

WINDOW = 32  # the atoms of a measure that the categorical draw chooses among; as in kernels/layout.h


@dataclass(frozen=True, eq=False)
class SeriesProblem:
    """The observations are the *body*, whose lagged values are data, then those that depend on x0."""

    design: Floats  # (body, parameter): the numerator's columns, then a denominator's
    target: Floats  # (body + initial)
    terms: int  # the parameters in which the map is linear
    prior_rows: Floats  # (row, terms + 1): the normal prior as observations of unit weight
    pilot: Floats  # (parameter)
    pilot_variance: float
    to_scaled: Floats  # (monomial, parameter)
    direction: Floats  # (term, term): row t moves reported coefficient t alone
    exponent: Ints  # (monomial, lag); no lags unless x0 is estimated
    influential: Ints  # observations of high leverage, the highest most often; or none
    first: Floats  # (initial): the first values, scaled
    low: float  # the support of x0, scaled
    high: float
    unit: float  # a value is offset + unit * target
    offset: float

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
class Problem:
    model: Model
    series: list[SeriesProblem]
    table: NoiseTable
    alpha: Floats  # (series, link)
    lam: Floats  # (measure, 2)
    ladder: BaseMeasure  # arrays over the rungs, the model's own first
    unit: float
    paper: bool

    @property
    def replicas(self) -> int:
        return len(self.ladder.shape)

    @property
    def link_chance(self) -> Floats:
        """(series, link): where moves propose to put a group. Half follows alpha, and half is even."""
        return (self.alpha / self.alpha.sum(1, keepdims=True) + 1 / self.table.width) / 2

    @property
    def work(self) -> float:
        """A rough count of the nanoseconds that one CPU core needs for a sweep of one chain."""
        width = self.table.width
        each = (
            len(s.target) * (3 + width + s.parameters**2 / 10) + s.lag**2 * s.parameters**2 * 4 for s in self.series
        )
        return self.replicas * (sum(each) + len(self.series) * (1000 + 400 * width))


def problem_of(model: Model, replicas: int | str = "auto", sampler: str = "collapsed") -> Problem:
    prior, designs = model._resolved, model._designs
    unit = max(design.spread / design.noise_scale for design in designs)
    unit = max(unit, float(np.sqrt(prior.base.rate / max(prior.base.shape, 1))))  # a floor may dwarf the data
    base = prior.base.in_units_of(unit)
    series = [
        _series(design, unit, base, mean, sd, bounds if model.initial == "estimate" else None)
        for design, mean, sd, bounds in zip(designs, prior.theta_mean, prior.theta_sd, prior.x0_bounds, strict=True)
    ]
    paper = sampler == "paper"
    wanted = 1 if replicas == "auto" and (paper or not model._table.mixture) else replicas
    rungs = ladder(base, wanted, max(one.pilot_variance for one in series), len(series))
    return Problem(model, series, model._table, prior.alpha, prior.lam, rungs, unit, paper)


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
    below = _denominator_basis(varying)
    denominators = design.columns[:, terms:] @ below
    phi = fit_rational(numerator, denominators, response) if isinstance(law, Rational) else np.zeros(0)
    linear = numerator / (1 + denominators @ phi)[:, None]
    above, beta, variance = _numerator_basis(linear, response, prior_rows, base)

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
        influential=_influential((linear @ above) ** 2 / variance),
        first=(first - centre) / scale,
        low=low,
        high=high,
        unit=unit,
        offset=offset,
    )


def _numerator_basis(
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


def _influential(squared_columns: Floats) -> Ints:
    """Observations in proportion to the variance of their fit when they are left out, if any is large."""
    leverage = np.minimum(squared_columns.sum(1), 1 - 1e-9)
    if leverage.max() < 0.25:
        return np.zeros(0, np.int64)
    total = np.cumsum(np.minimum(leverage / (1 - leverage), 10))
    return np.searchsorted(total, total[-1] * (np.arange(32) + 0.5) / 32)


def _denominator_basis(varying: Floats) -> Floats:
    """(1 + term, term): combinations with mean 0 and unit variance, so a denominator's mean is 1."""
    if not varying.size:
        return np.zeros((0, 0))
    means = varying.mean(0)
    basis = np.linalg.inv(triangle_of(varying - means)) * np.sqrt(len(varying))
    return np.vstack([-means @ basis, basis])
