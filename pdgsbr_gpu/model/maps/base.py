"""What every family of maps provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from .terms import Factor


class Scaling(NamedTuple):
    """`theta_scaled` multiplies the terms of (x - centre) / scale. Nonlinear ones see x held from `low` to `high`."""

    centre: float = 0.0
    scale: float = 1.0
    low: float = -np.inf
    high: float = np.inf
    inputs: tuple["Scaling", ...] = ()  # of each of the map's `slots`, and then of its `functions`

    @property
    def has_limits(self) -> bool:
        return self.low > -np.inf or self.high < np.inf

    def unclipped(self) -> "Scaling":
        return Scaling(self.centre, self.scale, inputs=tuple(one.unclipped() for one in self.inputs))

    def of_variables(self, law: "Map") -> list["Scaling"]:
        return [self] * law.lag + list(self.inputs or [Scaling()] * len(law.slots + law.functions))


class Map(ABC):
    """The law that takes a series' last `lag` values to its next.

    Its arguments, `lagged`, are x[t-1] to x[t-lag], and then the value of each of its `slots`.
    """

    lag: int
    terms: tuple[str, ...]
    slots: tuple[Factor, ...] = ()  # the other series and the covariates that it takes in, each at one lag
    functions: tuple[Factor, ...] = ()  # the factors of its terms that are functions of an argument
    offset: str | None = None  # a term whose coefficient is 1
    clip = False
    least_error = 0.0  # of the series' spread: under the default prior, the map is taken to be no more exact
    can_evaluate = True  # whether `columns` can be evaluated

    @abstractmethod
    def columns(self, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        """The value of each term."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The map as JSON."""

    @property
    def own_lags(self) -> Sequence[int]:
        """Those at which the series itself must be known."""
        return range(1, self.lag + 1)

    @property
    def linear_terms(self) -> int:
        """How many of the first terms enter linearly."""
        return len(self.terms)

    @property
    def free_terms(self) -> int:
        """How many coefficients there are to estimate."""
        return len(self.terms)

    def scaling(self, values: Floats) -> Scaling:
        return Scaling()

    def unscaling(self, scaling: Scaling) -> Floats:
        """The matrix that takes scaled coefficients to reported ones."""
        return np.eye(len(self.terms))

    def reported(self, theta_scaled: Floats, unscaling: Floats) -> Floats:
        """Theta. Terms are the first axis."""
        return combine(unscaling, theta_scaled)

    def offset_at(self, lagged: Sequence[Floats]) -> Floats | float:
        return 0.0

    def evaluate(self, theta_scaled: Floats, lagged: Sequence[Floats], scaling: Scaling) -> Floats:
        """The next value, without noise. Terms are the first axis of `theta_scaled`."""
        total = weighted_sum(theta_scaled, self.columns(lagged, scaling))
        return total + self.offset_at(lagged) if self.offset else total

    def gradient(self, theta_scaled: Floats, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        """The derivative by each coefficient."""
        return self.columns(lagged, scaling)

    def slopes(
        self, theta_scaled: Floats, lagged: Sequence[Floats], scaling: Scaling, steps: Mapping[int, float]
    ) -> dict[int, Floats]:
        """The derivative by each argument that has a step, from differences over that. Shaped as `evaluate` is."""

        def at(slot: int, by: float) -> Floats:
            return self.evaluate(
                theta_scaled, [own + by if i == slot else own for i, own in enumerate(lagged)], scaling
            )

        return {slot: (at(slot, step) - at(slot, -step)) / (2 * step) for slot, step in steps.items()}

    def equation(self, theta: Sequence[float]) -> str:
        return sum_text(theta, self.terms) + (f" + {self.offset}" if self.offset else "")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Map) and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash((self.lag, self.terms))


def weighted_sum(weights: Floats, columns: Sequence[Floats]) -> Floats:
    total = weights[0] * columns[0]
    for weight, column in zip(weights[1:], columns[1:], strict=True):
        total = total + weight * column
    return total


def combine(matrix: Floats, vectors: Floats) -> Floats:
    """`matrix @ vectors` over the first axis. Unlike BLAS, it rounds alike for any number of draws.

    Any further axes of the matrix broadcast against those of the vectors.
    """
    result, product = np.zeros((len(matrix), *vectors.shape[1:])), np.empty(vectors.shape[1:])
    for a, b in np.argwhere(matrix.any(tuple(range(2, matrix.ndim)))).tolist():
        result[a] += np.multiply(vectors[b], matrix[a, b], out=product)
    return result


def sum_text(coefficients: Sequence[float], terms: Sequence[str]) -> str:
    parts = [
        f"{'-' if value < 0 else '+'} {abs(value):.4g}" + ("" if term == "1" else f" {term}")
        for value, term in zip(coefficients, terms, strict=True)
    ]
    text = " ".join(parts)
    return text[2:] if text[0] == "+" else "-" + text[2:]
