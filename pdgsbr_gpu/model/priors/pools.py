"""The prior of pooled and of shrunk coefficients, in standard units. docs/reference/pooling.md gives the reasons."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..data.design import Design
from ..data.seasons import Wave
from ..data.standardize import standard_units
from ..maps import Polynomial

# The kinds of term. Each has its own learned scale of the spread. INPUT is linear in another series or a covariate.
CONSTANT, LINEAR, NONLINEAR, INPUT = range(4)

# By kind, for a term of the first lag, and if it is nonlinear, of degree 2.
POPULATION_SD = np.array([1, 0.4, 0.033, 0.1])  # the last two are each times a learned scale
SPREAD_SD = np.array([0.6, 0.2, 0.01, 0.05])  # each is times a learned scale
LAST_VALUE = 1.0, 0.5  # the mean and sd of the population's coefficient of x[t-1], which leans to a random walk
PULL = 0.2  # for each series that is centred on its own mean, which makes it seem less persistent than it is
_DECAY = 0.25  # of a nonlinear term, for each further degree, and if none of its factors is of the last step
_GATE = 8  # series that never return to a state could teach nonlinear terms only their past shocks
_WAVE_SIZE = 4  # of a season's first harmonic, beside a covariate
_FUNCTION_SIZE = 15  # a function of the series, as in a Basis, may well be the map's main term


class Pool(NamedTuple):
    """Series whose coefficients come from one population. One that is only shrunk is a pool of its own."""

    members: tuple[int, ...]
    kind: Ints  # (term)
    spread: Floats  # (term): the sd of a member's coefficient about the population's, at a scale of 1
    pull: float = 0  # the precision of a normal about 1, on the sum of the population's linear coefficients


class Sizes(NamedTuple):
    """What is expected of each term of a map."""

    kind: Ints
    mean: Floats
    population_sd: Floats
    spread_sd: Floats
    pull: float  # where each series is centred on its own mean


def renewal_of(designs: Sequence[Design]) -> float:
    """The median series' usual change over its spread, up to 1. It is near 0 if they seldom return to a state."""
    return float(f"{min(np.median([one.usual_change / one.spread for one in designs]), 1):.4g}")


def sizes_of(designs: Sequence[Design], is_auto: bool = False) -> Sizes:
    """Terms matter less the further back they reach, and the higher their degree.

    Under maps="auto" they follow the series' usual change instead of its spread, which a trend makes ever larger.
    """
    law = designs[0].map
    if isinstance(law, Polynomial):
        lags = np.array([max(one.lag, 1) for one in law.variables], float)
        degree, reach = law.exponents.sum(1), np.prod(lags**law.exponents, axis=1)
        is_input = (degree == 1) & law.exponents[:, [one.name is not None for one in law.variables]].any(1)
        is_function = (degree == 1) & law.exponents[:, law.lag :].any(1) & ~is_input
        kind = np.select([is_input, is_function], [INPUT, NONLINEAR], np.minimum(degree, NONLINEAR))
        is_last = (np.array(law.terms) == "x[t-1]") & (law.offset is None)
        is_remote = ~law.exponents[:, lags == 1].any(1)
        size = np.where(degree > 1, _DECAY ** (degree - 2.0 + is_remote) / reach, 1 / np.sqrt(reach))
        size = np.where(is_function, _FUNCTION_SIZE, size)
        for t, term in enumerate(law.factors_by_term):
            if len(term) == 1 and (wave := Wave.named(term[0].name)):
                size[t] = _WAVE_SIZE / np.sqrt(wave.harmonic)
    else:
        is_constant = np.arange(len(law.terms)) == standard_units(designs).constant
        kind, is_last = np.where(is_constant, CONSTANT, NONLINEAR), np.zeros(len(law.terms), bool)
        size = np.where(is_constant, 1.0, _FUNCTION_SIZE)
    mean, sd = np.where(is_last, np.array(LAST_VALUE)[:, None], [np.zeros(len(kind)), POPULATION_SD[kind] * size])
    if not is_auto:
        return Sizes(kind, mean, sd, SPREAD_SD[kind] * size, PULL * len(designs))
    renewal = renewal_of(designs)
    factor = np.where(kind == NONLINEAR, renewal**_GATE, renewal)
    sd = sd * np.where(kind == LINEAR, 1, factor)
    return Sizes(kind, mean, sd, SPREAD_SD[kind] * size * factor, len(designs) / renewal**4)
