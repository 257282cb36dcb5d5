"""Polynomial maps, held as a table of exponents."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats, Ints
from ...errors import InputError, true_or_false, whole_number
from .base import Map, Scaling
from .terms import Factor, Term, label_of, parse_terms


class Polynomial(Map):
    """Every monomial of the last `lag` values up to a total `degree`, or only the chosen `terms`.

    `inputs` names other series and covariates to take in beside x, or is "all". A series enters at lags 1 to
    `lag`, and a covariate at lag 0. Chosen terms name them directly: "x[t-1]*Hare[t-1]", "rain[t]".
    With `clip`, nonlinear terms see their inputs held to the fitted range. Beyond it the map goes on as a line.

    >>> Polynomial(degree=2).terms
    ('1', 'x[t-1]', 'x[t-1]^2')
    >>> Polynomial(terms=["1", "x[t-1]^2", "x[t-2]"]).lag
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
        factors = list(dict.fromkeys(factor for term in chosen for factor in term))
        self.lag = max([least_lag, *(factor.lag for factor in factors if factor.name is None)])
        if lag is not None and self.lag > lag:
            raise InputError(f"The terms reach back {self.lag} steps, but lag is {lag}. Leave lag out.")
        self.inputs, self.clip = names_of_inputs(inputs), true_or_false("clip", clip)
        self.slots = tuple(factor for factor in factors if factor.name is not None)
        self.degree = max(map(len, chosen))
        self._arguments = [*_own_factors(self.lag), *self.slots]
        self._factors = [tuple(sorted(map(self._arguments.index, term))) for term in chosen]
        self.exponents: Ints = np.array(
            [np.bincount(np.array(term, int), minlength=len(self._arguments)) for term in self._factors]
        )
        self.terms = tuple(map(label_of, self._named_terms))

    @property
    def _named_terms(self) -> list[Term]:
        return [tuple(self._arguments[i] for i in term) for term in self._factors]

    def over(self, inputs: tuple[Factor, ...]) -> "Polynomial":
        """Of the same degree, in these as well as x."""
        terms = _all_terms(self.degree, [*_own_factors(self.lag), *inputs])
        return of_terms(tuple(map(label_of, terms)), self.lag, self.clip)

    def as_own(self, names: Collection[str | None]) -> "Polynomial":
        """With x for these names of the series itself. Terms that become alike count once."""
        if not names:
            return self
        renamed = [[Factor(None, one.lag) if one.name in names else one for one in term] for term in self._named_terms]
        distinct = {frozenset(Counter(term).items()): label_of(tuple(term)) for term in renamed}
        return of_terms(tuple(distinct.values()), None, self.clip)

    @functools.cached_property
    def own_lags(self) -> Sequence[int]:
        if not self.slots:
            return range(1, self.lag + 1)
        return (1 + np.flatnonzero(self.exponents[:, : self.lag].any(0))).tolist()

    def can_centre(self, name: str | None) -> bool:
        """Whether the terms span the same maps about any origin of a variable: true if they hold its every divisor."""
        held = set(self._factors)
        places = [(term, i) for term in held for i, slot in enumerate(term) if self._arguments[slot].name == name]
        has_constant = name is not None or () in held  # x's centre is also that of the value predicted
        return has_constant and all(term[:i] + term[i + 1 :] in held for term, i in places)

    @functools.cached_property
    def centrable(self) -> bool:
        return self.can_centre(None)

    def scaling(self, values: Floats) -> Scaling:
        return scaling_of(values, self.centrable)

    def columns(self, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        units = list(zip(lagged, scaling.of_arguments(self.lag), strict=True))
        scaled = held = [(values - own.centre) / own.scale for values, own in units]
        if self.clip:
            held = [(np.clip(values, own.low, own.high) - own.centre) / own.scale for values, own in units]
        products: dict[tuple[int, ...], Floats] = {(): np.ones_like(scaled[0])}
        for term in self._factors:
            for size in range(1, len(term) + 1):
                if term[:size] not in products:
                    products[term[:size]] = products[term[: size - 1]] * held[term[size - 1]]
        return [scaled[term[0]] if len(term) == 1 else products[term] for term in self._factors]

    def slope(self, theta_scaled: Floats, lagged: Sequence[Floats], scaling: Scaling, slot: int, step: float) -> Floats:
        """Exact, within the fitted range. A slope that is the same at every state is shaped as a row of theta."""
        units, total = scaling.of_arguments(self.lag), 0 * theta_scaled[0]
        for t, power, others in self._terms_with[slot]:
            product = math.prod((lagged[i] - units[i].centre) / units[i].scale for i in others)
            total = total + theta_scaled[t] * (power / units[slot].scale * product)
        return total

    @functools.cached_property
    def _terms_with(self) -> list[list[tuple[int, int, tuple[int, ...]]]]:
        """For each argument: the terms that have it, its power in each, and the factors that one less of it leaves."""
        found: list[list[tuple[int, int, tuple[int, ...]]]] = [[] for _ in self._arguments]
        for t, term in enumerate(self._factors):
            for slot, power in Counter(term).items():
                found[slot].append((t, power, term[: term.index(slot)] + term[term.index(slot) + 1 :]))
        return found

    def unscaling(self, scaling: Scaling) -> Floats:
        """The binomial expansion of each scaled term."""
        from scipy.special import comb

        matrix = np.ones((len(self.terms),) * 2)
        for powers, own in zip(self.exponents.T, scaling.of_arguments(self.lag), strict=True):
            kept, whole = powers[:, None], powers[None, :]
            matrix *= comb(whole, kept).round() * (-own.centre / own.scale) ** np.maximum(whole - kept, 0)
        for powers, own in zip(self.exponents.T[self.lag :], scaling.inputs, strict=True):
            matrix *= own.scale ** -powers[:, None].astype(float)
        return matrix * scaling.scale ** -self.exponents[:, : self.lag].sum(1, keepdims=True).astype(float)

    def describe(self) -> dict[str, Any]:
        options = {name: value for name, value in [("inputs", self.inputs), ("clip", self.clip)] if value}
        return {"kind": "polynomial", "lag": self.lag, "terms": list(self.terms), **options}

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in list(self.describe().items())[3:])
        if len(self.terms) == math.comb(self.degree + self.lag, self.lag) and not self.slots:
            return f"Polynomial(degree={self.degree}, lag={self.lag}{options})"
        return f"Polynomial(terms={list(self.terms)}{options})"


@functools.lru_cache(maxsize=64)
def of_terms(terms: tuple[str, ...], lag: int | None, clip: bool) -> Polynomial:
    """Built once for all the series that have it."""
    return Polynomial(lag=lag, terms=terms, clip=clip)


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
