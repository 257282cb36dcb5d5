"""The prior of pooled and of shrunk coefficients, in standard units. docs/reference/pooling.md gives the reasons."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..data.design import Design, with_lines
from ..data.seasons import Wave
from ..data.standardize import standard_units
from ..maps import Polynomial, Radial

# The kinds of term. Each has its own learned scale of the spread. INPUT is linear in another series or a covariate.
CONSTANT, LINEAR, NONLINEAR, INPUT = range(4)

# By kind, for a term of the first lag, and if it is nonlinear, of degree 2.
POPULATION_SD = np.array([1, 0.4, 0.033, 0.1])  # the last two are each times a learned scale
SPREAD_SD = np.array([0.6, 0.2, 0.01, 0.05])  # each is times a learned scale
LAST_VALUE = 1.0, 0.5  # the mean and sd of the population's coefficient of x[t-1], which leans to a random walk
PULL = 0.2  # for each series that is centred on its own mean, which makes it seem less persistent than it is
_DECAY = 0.25  # of a nonlinear term, for each further degree, and if none of its factors is of the last step
_WAVE_SIZE = 4  # of a season's first harmonic, beside a covariate
_FUNCTION_SIZE = 15  # a function of the series, as in a Basis, may well be the map's main term

# For a map that is held in terms of changes: the mean and sd of the population's coefficient, and the members' spread.
CONSTANT_IF_RETURNING, DRIFT = (0, 0.5, 0.5), (0, 0.35, 0.15)
LEVEL, CHANGE = (0.65, 0.3, 0.12), (0, 0.35, 0.1)  # the last is for the latest change
_RETURN_IN_A_STEP = 0.5  # of the way to its level
FIXED = 1e-9  # of its usual sd: that of a coefficient which a pool that wanders lacks


class Wandering(NamedTuple):
    """A pool's second prior."""

    mean: Floats  # (term)
    population_sd: Floats
    spread_sd: Floats
    is_fixed: Ints
    log_odds: float  # on this prior, against the first


class Pool(NamedTuple):
    """Series whose coefficients come from one population. One that is only shrunk is a pool of its own."""

    members: tuple[int, ...]
    kind: Ints  # (term)
    spread: Floats  # (term): the sd of a member's coefficient about the population's, at a scale of 1
    pull: float = 0  # the precision of a normal about 1, on the sum of the population's linear coefficients
    wandering: Wandering | None = None


class Sizes(NamedTuple):
    """What is expected of each term of a map."""

    kind: Ints
    mean: Floats
    population_sd: Floats
    spread_sd: Floats
    pull: float  # where each series is centred on its own mean
    wandering: Wandering | None = None


def renewal_of(designs: Sequence[Design]) -> float:
    """The median series' usual change over its spread, up to 1. It is near 0 if they seldom return to a state."""
    return float(f"{min(np.median([one.usual_change / one.spread for one in designs]), 1):.4g}")


def sizes_of(designs: Sequence[Design]) -> Sizes:
    """Terms matter less the further back they reach, and the higher their degree."""
    law = designs[0].map
    if isinstance(law, Radial):
        named = [bool(term) and term[0].name is not None for term in law.factors_by_term]
        kind = np.full(len(law.terms), NONLINEAR)
        kind[: len(named)] = [CONSTANT, *np.where(named[1:], INPUT, LINEAR)]
        size, is_last = np.where(kind == NONLINEAR, _FUNCTION_SIZE, 2.0), np.zeros(len(kind), bool)
    elif isinstance(law, Polynomial):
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
    sizes = Sizes(kind, mean, sd, SPREAD_SD[kind] * size, PULL * len(designs))
    return _of_changes(designs, sizes) if designs[0].step else sizes


def _of_changes(designs: Sequence[Design], sizes: Sizes) -> Sizes:
    """The prior of a pool that returns, with that of one that wanders."""
    law, kind = designs[0].map, sizes.kind
    assert isinstance(law, Polynomial)
    returning, is_level = np.array([sizes.mean, sizes.population_sd, sizes.spread_sd]), np.array(law.terms) == "x[t-1]"
    for t in np.flatnonzero(kind == LINEAR):
        lag = law.factors_by_term[t][0].lag
        returning[:, t] = LEVEL if lag == 1 else np.array(CHANGE) / np.sqrt(lag - 1)
    returning[:, law.terms.index("1")] = CONSTANT_IF_RETURNING
    modelled = {None, *(source.factor.name for source in designs[0].sources if source.is_series)}
    feeds_back = np.array([any(factor.name in modelled for factor in term) for term in law.factors_by_term])
    is_fixed = is_level | (feeds_back & (kind != LINEAR))
    wandering = np.vstack([1.0 * is_level, returning[1:] * np.where(is_fixed, FIXED, 1)])
    wandering[:, law.terms.index("1")] = DRIFT
    mean, sd, spread = wandering
    other = Wandering(mean, sd, spread, is_fixed.astype(int), _cost_of_the_means(designs))
    return Sizes(kind, returning[0], returning[1], returning[2], 0, other)


def _cost_of_the_means(designs: Sequence[Design]) -> float:
    """What a pool that returns loses in log odds, for being told where its series' means lie.

    It is expected to return to those, which forecasts best. But they have seen the future, which makes any walk look
    as if it returned. The first values, on which the fit conditions, have not. This is how much less a prior about
    those expects the constants that lead to the means.
    """
    firsts = np.array([with_lines(one.levels)[: one.map.lag].mean() for one in designs])
    means, steps = np.transpose([(np.nanmean(one.levels), one.step) for one in designs])
    constants, (_, sd, spread) = _RETURN_IN_A_STEP * (means - firsts) / steps, CONSTANT_IF_RETURNING
    if len(designs) == 1:
        return float(constants[0] ** 2 / (2 * sd**2))
    shared = (sd * constants.sum()) ** 2 / (spread**2 + len(designs) * sd**2)
    return float((constants @ constants - shared) / (2 * spread**2))
