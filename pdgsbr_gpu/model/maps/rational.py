"""Ratios of polynomials."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from .base import Map, Scaling, combine, weighted_sum
from .polynomial import Polynomial, scaling_of


class Rational(Map):
    """A map that is a ratio of two polynomials.

    The denominator's constant is reported as 1. The denominator must be positive at every observation, and a
    forecast that reaches a state where it is not has escaped.

    Args:
        numerator: A `Polynomial`, or a degree.
        denominator: The same.
        lag: How many earlier values they take, where they are given as degrees.

    Examples:
        >>> pg.Rational(pg.Polynomial(terms=["x[t-1]"]), 1).terms  # Beverton and Holt's
        ('x[t-1]', 'denominator 1', 'denominator x[t-1]')
    """

    def __init__(self, numerator: Polynomial | int, denominator: Polynomial | int, lag: int | None = None) -> None:
        above, below = (p if isinstance(p, Polynomial) else Polynomial(p, lag) for p in (numerator, denominator))
        if above.clip or below.clip:
            raise InputError("A Rational cannot be clipped: its denominator has to grow with its numerator. Drop clip.")
        if any(part.slots or part.inputs for part in (above, below)):
            raise InputError(
                "A Rational takes only its own series. For inputs, use a Polynomial, perhaps of logarithms."
            )
        if any(part.functions or part.offset for part in (above, below)):
            raise InputError("A Rational takes only powers of its series. Leave out functions and offset.")
        varying = [term for term in below.terms if term != "1"]
        if not varying:
            raise InputError("The denominator of a Rational is constant. Raise its degree, or use a Polynomial.")
        self.lag = max(above.lag, below.lag) if lag is None else lag
        self.numerator = Polynomial(lag=self.lag, terms=above.terms)
        self.denominator = Polynomial(lag=self.lag, terms=["1", *varying])
        self.terms = (*above.terms, *(f"denominator {term}" for term in self.denominator.terms))
        self.exponents = np.vstack([self.numerator.exponents, self.denominator.exponents])

    @property
    def linear_terms(self) -> int:
        return len(self.numerator.terms)

    @property
    def free_terms(self) -> int:
        return len(self.terms) - 1

    def scaling(self, values: Floats) -> Scaling:
        return scaling_of(values, self.numerator.centrable and self.denominator.centrable)

    def columns(self, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        return self.numerator.columns(lagged, scaling) + self.denominator.columns(lagged, scaling)

    def unscaling(self, scaling: Scaling) -> Floats:
        matrix, split = np.zeros((len(self.terms),) * 2), self.linear_terms
        matrix[:split, :split] = self.numerator.unscaling(scaling)
        matrix[split:, split:] = self.denominator.unscaling(scaling)
        return matrix

    def reported(self, theta_scaled: Floats, unscaling: Floats) -> Floats:
        theta = combine(unscaling, theta_scaled)
        return theta / theta[self.linear_terms]

    def evaluate(self, theta_scaled: Floats, lagged: Sequence[Floats], scaling: Scaling) -> Floats:
        columns, split = self.columns(lagged, scaling), self.linear_terms
        above = weighted_sum(theta_scaled[:split], columns[:split])
        below = weighted_sum(theta_scaled[split:], columns[split:])
        return np.where(below > 0, above / np.where(below > 0, below, 1), np.copysign(np.inf, above))

    def gradient(self, theta_scaled: Floats, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        columns, split = self.columns(lagged, scaling), self.linear_terms
        value, below = self.evaluate(theta_scaled, lagged, scaling), weighted_sum(theta_scaled[split:], columns[split:])
        return [(1 if t < split else -value) * column / below for t, column in enumerate(columns)]

    def equation(self, theta: Sequence[float]) -> str:
        split = self.linear_terms
        return f"({self.numerator.equation(theta[:split])}) / ({self.denominator.equation(theta[split:])})"

    def describe(self) -> dict[str, Any]:
        parts = {"numerator": self.numerator.describe(), "denominator": self.denominator.describe()}
        return {"kind": "rational", "lag": self.lag, **parts}

    def __repr__(self) -> str:
        return f"Rational({self.numerator!r}, {self.denominator!r})"
