"""Polynomial maps, held as a table of exponents."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats, Ints
from ...errors import InputError, true_or_false, whole_number
from .base import Map, Scaling

_FACTOR = re.compile(r"x\[t-([1-9]\d{0,5})\](?:\^([1-9]\d{0,5}))?")


class Polynomial(Map):
    """Every monomial of the last `lag` values up to a total `degree`, or only the chosen `terms`.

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
        clip: bool = False,
    ) -> None:
        if (degree is None) == (terms is None):
            raise InputError("A Polynomial takes a degree or a list of terms. Give one of the two.")
        least_lag = 1 if lag is None else whole_number("lag", lag, 1, limits.LAG)
        if terms is None:
            factors = _all_terms(whole_number("degree", degree, 0, limits.DEGREE), least_lag)
        else:
            factors = _chosen_terms(terms.split(",") if isinstance(terms, str) else terms)
        self.lag = max([least_lag, *(l + 1 for term in factors for l in term)])
        if lag is not None and self.lag > lag:
            raise InputError(f"The terms reach back {self.lag} steps, but lag is {lag}. Leave lag out.")
        self.degree = max(map(len, factors))
        self.exponents: Ints = np.array([np.bincount(np.array(term, int), minlength=self.lag) for term in factors])
        self.terms = tuple(_label(powers) for powers in self.exponents)
        self._factors = factors
        self.clip = true_or_false("clip", clip)

    @property
    def centrable(self) -> bool:
        """Whether the terms span the same maps about any origin: true if they hold every divisor."""
        held = set(self._factors)
        return all(term[:i] + term[i + 1 :] in held for term in held for i in range(len(term)))

    def scaling(self, values: Floats) -> Scaling:
        return scaling_of(values, self.centrable)

    def columns(self, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        scaled = held = [(values - scaling.centre) / scaling.scale for values in lagged]
        if self.clip:
            held = [(np.clip(values, scaling.low, scaling.high) - scaling.centre) / scaling.scale for values in lagged]
        products: dict[tuple[int, ...], Floats] = {(): np.ones_like(scaled[0])}
        for term in self._factors:
            for size in range(1, len(term) + 1):
                if term[:size] not in products:
                    products[term[:size]] = products[term[: size - 1]] * held[term[size - 1]]
        return [scaled[term[0]] if len(term) == 1 else products[term] for term in self._factors]

    def unscaling(self, scaling: Scaling) -> Floats:
        """The binomial expansion of each scaled term."""
        from scipy.special import comb

        matrix = np.ones((len(self.terms),) * 2)
        for powers in self.exponents.T:
            kept, whole = powers[:, None], powers[None, :]
            matrix *= comb(whole, kept).round() * (-scaling.centre / scaling.scale) ** np.maximum(whole - kept, 0)
        return matrix * scaling.scale ** -self.exponents.sum(1, keepdims=True).astype(float)

    def describe(self) -> dict[str, Any]:
        return {"kind": "polynomial", "lag": self.lag, "terms": list(self.terms)} | (
            {"clip": True} if self.clip else {}
        )

    def __repr__(self) -> str:
        clip = ", clip=True" if self.clip else ""
        if len(self.terms) == math.comb(self.degree + self.lag, self.lag):
            return f"Polynomial(degree={self.degree}, lag={self.lag}{clip})"
        return f"Polynomial(terms={list(self.terms)}{clip})"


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


def _all_terms(degree: int, lag: int) -> list[tuple[int, ...]]:
    """Each term as its factors' lags, counted from 0."""
    count = math.comb(degree + lag, lag)
    if count > limits.TERMS:
        raise InputError(
            f"Degree {degree} with lag {lag} has {count:,} terms, and the limit is {limits.TERMS}. "
            "Lower the degree or the lag, or choose the terms."
        )
    return [term for size in range(degree + 1) for term in itertools.combinations_with_replacement(range(lag), size)]


def _chosen_terms(labels: Sequence[str]) -> list[tuple[int, ...]]:
    whole_number("The number of terms", len(labels), 1, limits.TERMS)
    terms: list[tuple[int, ...]] = []
    for label in labels:
        text = str(label).replace(" ", "").replace("**", "^")
        matches = [] if text == "1" else [_FACTOR.fullmatch(part) for part in text.split("*")]
        lags: list[int] = []
        for match in matches:
            if match is None:
                raise InputError(f"{label!r} is not a term. Write terms like 1, x[t-1], x[t-1]^2 or x[t-1]*x[t-2].")
            lags += [whole_number(f"The lag of {label!r}", int(match[1]), 1, limits.LAG) - 1] * int(match[2] or 1)
        whole_number(f"The degree of {label!r}", len(lags), 0, limits.DEGREE)
        if tuple(sorted(lags)) in terms:
            raise InputError(f"The term {label!r} is listed twice. Remove one.")
        terms.append(tuple(sorted(lags)))
    return terms


def _label(powers: Ints) -> str:
    factors = [f"x[t-{l + 1}]" + (f"^{power}" if power > 1 else "") for l, power in enumerate(powers) if power]
    return "*".join(factors) or "1"
