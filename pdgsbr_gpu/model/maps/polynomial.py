"""Polynomial maps, held as a table of exponents."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats, Ints
from ...errors import InputError, true_or_false, whole_number
from .base import Map, Scaling
from .terms import Factor, Term, label_of, parse_terms


class Polynomial(Map):
    """A map that is a polynomial in earlier values: every term up to a degree, or only chosen ones.

    Args:
        degree: The highest total degree of a term.
        lag: How many earlier values the map takes.
        terms: In place of a degree, such as `"x[t-1]*Hare[t-1]"` or `"rain[t]"`. A factor may be exp, log, sqrt, sin
            or cos of a value, and a covariate may lead: `"exp(x[t-1])"`, `"rain[t+2]"`.
        inputs: Other series and covariates to take in beside x, or "all". A series enters at lags 1 to `lag`, and a
            covariate at lag 0.
        clip: Whether nonlinear terms see their inputs held to the fitted range. Beyond it the map goes on as a line.
        offset: A further term, whose coefficient is 1.

    Examples:
        >>> pg.Polynomial(degree=2).terms
        ('1', 'x[t-1]', 'x[t-1]^2')
        >>> pg.Polynomial(terms=["1", "x[t-1]^2", "x[t-2]"]).lag
        2
    """

    def __init__(
        self,
        degree: int | None = None,
        lag: int | None = None,
        *,
        terms: Sequence[str] | str | None = None,
        inputs: Sequence[str] | str | None = None,
        clip: bool = False,
        offset: str | None = None,
    ) -> None:
        if (degree is None) == (terms is None):
            raise InputError("A Polynomial takes a degree or a list of terms. Give one of the two.")
        if inputs is not None and terms is not None:
            raise InputError("Chosen terms name their inputs themselves, as in Hare[t-1]. Leave inputs out.")
        least_lag = 1 if lag is None else whole_number("lag", lag, 1, limits.LAG)
        if terms is None:
            chosen = _all_terms(whole_number("degree", degree, 0, limits.DEGREE), _own_factors(least_lag))
        else:
            chosen = parse_terms(terms)
        if offset is not None and (not isinstance(offset, str) or "," in offset):
            raise InputError(f"offset takes one term, such as 'log(spawners[t-4])', not {offset!r}.")
        self.offset_factors = () if offset is None else parse_terms([offset])[0]
        self.offset = None if offset is None else label_of(self.offset_factors)
        factors = list(dict.fromkeys(factor.argument for term in (*chosen, self.offset_factors) for factor in term))
        self._own_lags = sorted(factor.lag for factor in factors if factor.name is None)
        self.lag = max([least_lag, *self._own_lags])
        if lag is not None and self.lag > lag:
            raise InputError(f"The terms reach back {self.lag} steps, but lag is {lag}. Leave lag out.")
        self.inputs, self.clip = names_of_inputs(inputs), true_or_false("clip", clip)
        self.slots = tuple(factor for factor in factors if factor.name is not None)
        self.degree = max(map(len, chosen))
        self.functions = tuple(dict.fromkeys(factor for term in chosen for factor in term if factor.function))
        self.variables = [*_own_factors(self.lag), *self.slots, *self.functions]  # the arguments come first
        self._factors = [tuple(sorted(map(self.variables.index, term))) for term in chosen]
        self.exponents: Ints = np.array(
            [np.bincount(np.array(term, int), minlength=len(self.variables)) for term in self._factors]
        )
        self.terms = self.powers = tuple(map(label_of, self.factors_by_term))  # a Radial has further terms

    @property
    def factors_by_term(self) -> list[Term]:
        return [tuple(self.variables[i] for i in term) for term in self._factors]

    def with_terms(self, terms: Sequence[str], lag: int | None) -> "Polynomial":
        return of_terms(tuple(terms), lag, self.clip, self.offset)

    def over(self, inputs: tuple[Factor, ...]) -> "Polynomial":
        """Of the same degree, in these as well as x."""
        terms = _all_terms(self.degree, [*_own_factors(self.lag), *inputs])
        return self.with_terms(list(map(label_of, terms)), self.lag)

    def as_own(self, names: Collection[str | None]) -> "Polynomial":
        """With x for these names of the series itself. Terms that become alike count once."""
        if not names:
            return self

        def renamed(term: Term) -> Term:
            return tuple(one._replace(name=None) if one.name in names else one for one in term)

        distinct = {frozenset(Counter(term).items()): label_of(term) for term in map(renamed, self.factors_by_term)}
        if not self.offset:
            return self.with_terms(list(distinct.values()), None)
        return of_terms(tuple(distinct.values()), None, self.clip, label_of(renamed(self.offset_factors)))

    @property
    def own_lags(self) -> Sequence[int]:
        return self._own_lags if self.slots else range(1, self.lag + 1)

    @property
    def is_linear(self) -> bool:
        return all(map(is_linear, (*self.factors_by_term, self.offset_factors)))

    def can_centre(self, name: str | None, function: str | None = None) -> bool:
        """Whether the terms span the same maps about any origin of a variable: true if they hold its every divisor."""
        held, alike = set(self._factors), [(one.name, one.function) == (name, function) for one in self.variables]
        places = [(term, i) for term in held for i, slot in enumerate(term) if alike[slot]]
        is_x = name is None and function is None  # whose centre is also that of the value predicted
        has_constant = () in held or not is_x
        return has_constant and all(term[:i] + term[i + 1 :] in held for term, i in places)

    @functools.cached_property
    def centrable(self) -> bool:
        return self.can_centre(None)

    def value_of(self, factor: Factor, lagged: Sequence[Floats]) -> Floats:
        return factor.of(lagged[self.variables.index(factor.argument)])

    def offset_at(self, lagged: Sequence[Floats]) -> Floats | float:
        return math.prod(self.value_of(factor, lagged) for factor in self.offset_factors) if self.offset else 0.0

    def scaling(self, values: Floats) -> Scaling:
        return scaling_of(values, self.centrable)

    def columns(self, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        of_functions = [self.value_of(factor, lagged) for factor in self.functions]
        units = list(zip([*lagged, *of_functions], scaling.of_variables(self), strict=True))
        scaled = [(values - own.centre) / own.scale for values, own in units]
        held = [
            (np.clip(values, own.low, own.high) - own.centre) / own.scale if self.clip and own.has_limits else whole
            for (values, own), whole in zip(units, scaled, strict=True)
        ]
        products: dict[tuple[int, ...], Floats] = {(i,): values for i, values in enumerate(held)}
        for term in self._products:
            products[term] = products[term[:-1]] * held[term[-1]]
        products |= {(i,): scaled[i] for i in range(len(lagged))} | {(): np.ones_like(scaled[0])}
        return [products[term] for term in self._factors]

    @functools.cached_property
    def _products(self) -> list[tuple[int, ...]]:
        """Those of two or more variables that the terms need, each after the one that it extends."""
        return list(dict.fromkeys(term[:size] for term in self._factors for size in range(2, len(term) + 1)))

    def slopes(
        self, theta_scaled: Floats, lagged: Sequence[Floats], scaling: Scaling, steps: Mapping[int, float]
    ) -> dict[int, Floats]:
        """Exact for powers, within the fitted range. One that is the same at every state is shaped as theta[0]."""
        if self.functions or self.offset:
            return super().slopes(theta_scaled, lagged, scaling.unclipped(), steps)
        units, found = scaling.of_variables(self), {}
        scaled = [(values - own.centre) / own.scale for values, own in zip(lagged, units, strict=True)]
        for slot in steps:
            total = 0 * theta_scaled[0]
            for t, power, others in self._terms_with[slot]:
                total = total + math.prod((scaled[i] for i in others), start=power) * theta_scaled[t]
            found[slot] = total / units[slot].scale
        return found

    @functools.cached_property
    def _terms_with(self) -> list[list[tuple[int, int, tuple[int, ...]]]]:
        """For each argument: the terms that have it, its power in each, and the factors that one less of it leaves."""
        found: list[list[tuple[int, int, tuple[int, ...]]]] = [[] for _ in self.variables]
        for t, term in enumerate(self._factors):
            for slot, power in Counter(term).items():
                found[slot].append((t, power, term[: term.index(slot)] + term[term.index(slot) + 1 :]))
        return found

    def unscaling(self, scaling: Scaling) -> Floats:
        """The binomial expansion of each scaled term."""
        from scipy.special import comb

        matrix = np.ones((len(self.powers),) * 2)
        for powers, own in zip(self.exponents.T, scaling.of_variables(self), strict=True):
            kept, whole = powers[:, None], powers[None, :]
            matrix *= comb(whole, kept).round() * (-own.centre / own.scale) ** np.maximum(whole - kept, 0)
        for powers, own in zip(self.exponents.T[self.lag :], scaling.of_variables(self)[self.lag :], strict=True):
            matrix *= own.scale ** -powers[:, None].astype(float)
        return matrix * scaling.scale ** -self.exponents[:, : self.lag].sum(1, keepdims=True).astype(float)

    def describe(self) -> dict[str, Any]:
        options = {name: value for name in ("inputs", "clip", "offset") if (value := getattr(self, name))}
        return {"kind": "polynomial", "lag": self.lag, "terms": list(self.terms), **options}

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in list(self.describe().items())[3:])
        if len(self.terms) == math.comb(self.degree + self.lag, self.lag) and not self.slots + self.functions:
            return f"Polynomial(degree={self.degree}, lag={self.lag}{options})"
        return f"Polynomial(terms={list(self.terms)}{options})"


@functools.lru_cache(maxsize=64)
def of_terms(terms: tuple[str, ...], lag: int | None, clip: bool, offset: str | None) -> Polynomial:
    """Built once for all the series that have it."""
    return Polynomial(lag=lag, terms=terms, clip=clip, offset=offset)


def is_linear(term: Term) -> bool:
    return len(term) <= 1 and not any(factor.function for factor in term)


def names_of_inputs(given: Any) -> list[str] | str:
    """A list, or "all". One string holds names between commas."""
    if isinstance(given, str):
        return given if given == "all" else [name.strip() for name in given.split(",") if name.strip()]
    if given is not None and not isinstance(given, Collection):
        raise InputError(f'inputs must be a list of names, or "all", not {given!r}.')
    return [] if given is None else [str(name) for name in given]


def scaling_of(values: Floats, centred: bool) -> Scaling:
    """A scaling that takes the values into [-1, 1]."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    return Scaling((low + high) / 2, (high - low) / 2) if centred else Scaling(0.0, max(abs(low), abs(high)))


def standard_scaling(values: Floats, centred: bool, otherwise: float) -> Scaling:
    """By the mean and standard deviation, or else the root mean square. `otherwise` is the scale where that is 0."""
    if not centred:
        return Scaling(0.0, float(np.sqrt(np.nanmean(values**2))) or otherwise)
    is_level = np.nanmin(values) == np.nanmax(values)
    return Scaling(float(np.nanmean(values)), otherwise if is_level else float(np.nanstd(values, ddof=1)))


def _own_factors(lag: int) -> list[Factor]:
    return [Factor(None, l) for l in range(1, lag + 1)]


def _all_terms(degree: int, factors: list[Factor]) -> list[Term]:
    count = math.comb(degree + len(factors), degree)
    if count > limits.TERMS:
        has_inputs = factors[-1].name is not None
        reach = f"in {len(factors)} lagged values and inputs" if has_inputs else f"with lag {len(factors)}"
        raise InputError(
            f"Degree {degree} {reach} has {count:,} terms, and the limit is {limits.TERMS}. "
            "Lower the degree or the lag, or choose the terms."
        )
    return [term for size in range(degree + 1) for term in itertools.combinations_with_replacement(factors, size)]
