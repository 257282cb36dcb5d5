"""A map's terms as a table of factors, from which a backend works them out at arguments that it has drawn."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ..data.design import Design
from . import Polynomial, Rational, Scaling
from .polynomial import is_linear
from .terms import FUNCTIONS, Factor


@dataclass(frozen=True, eq=False)
class TermTable:
    """See its namesake in kernels/core/layout.h. It has the factors that are values of the series itself."""

    monomials: int
    function: Ints  # (variable): 0 for none, or else its place among FUNCTIONS, from 1
    scaling: Floats  # (variable, 4): its centre, scale, low and high
    factor: Ints  # (factor, 4): its monomial, lag from 0, power and variable

    @classmethod
    def empty(cls) -> "TermTable":
        return cls(0, np.zeros(0, int), np.zeros((0, 4)), np.zeros((0, 4), int))

    @property
    def is_curved(self) -> bool:
        return bool(np.bincount(self.factor[:, 0], self.factor[:, 2], 1).max() > 1 or self.function.any())

    def powers_of(self, lag: int) -> Ints:
        """(monomial): of the value `lag` + 1 steps back."""
        own = self.factor[self.factor[:, 1] == lag]
        return np.bincount(own[:, 0], own[:, 2], self.monomials).astype(int)


def _monomials(design: Design) -> list[list[tuple[Factor, int, Scaling]]]:
    """Each one's factors, with their powers and scalings. An offset comes last, and is not scaled."""
    law = design.map
    assert isinstance(law, Polynomial | Rational)
    found = []
    for part in [law.numerator, law.denominator] if isinstance(law, Rational) else [law]:
        clipped = dict(zip(part.variables, design.scaling.of_variables(part), strict=True))
        whole = {factor: scaling.unclipped() for factor, scaling in clipped.items()}
        for term in part.factors_by_term:
            scalings = whole if is_linear(term) else clipped
            found.append([(factor, power, scalings[factor]) for factor, power in Counter(term).items()])
        if part.offset:
            found.append([(factor, power, Scaling()) for factor, power in Counter(part.offset_factors).items()])
    return found


def table_of(design: Design, is_scaled: bool) -> TermTable:
    """If it `is_scaled`, it is for arguments that are less their centre, and over their scale, already."""
    monomials, functions = _monomials(design), [None, *FUNCTIONS]
    variables: dict[tuple[float, ...], int] = {}
    factors = []
    for m, monomial in enumerate(monomials):
        for factor, power, (centre, scale, low, high, _) in monomial:
            if factor.name is None:
                own = (
                    (0, 1, (low - centre) / scale, (high - centre) / scale) if is_scaled else (centre, scale, low, high)
                )
                variable = variables.setdefault((functions.index(factor.function), *own), len(variables))
                factors.append((m, factor.lag - 1, power, variable))
    listed = np.array(list(variables), float).reshape(-1, 5)
    return TermTable(len(monomials), listed[:, 0].astype(int), listed[:, 1:], np.array(factors, int).reshape(-1, 4))


def multipliers_of(design: Design, everywhere: Ints, unit: float) -> Floats:
    """(monomial, position): the product of its factors that are covariates, which never change."""
    monomials = _monomials(design)
    multipliers = np.zeros((len(monomials), len(everywhere)))
    for m, monomial in enumerate(monomials):
        product = np.full(len(design.positions), 1 / unit if m == len(design.map.terms) else 1.0)
        for factor, power, (centre, scale, low, high, _) in monomial:
            if factor.name is not None:
                product *= ((np.clip(design.values_of(factor), low, high) - centre) / scale) ** power
        multipliers[m, design.positions - everywhere[0]] = product
    return multipliers
