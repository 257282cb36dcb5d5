"""A line plus Gaussian bumps, for smooth maps that are no low polynomial."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ... import limits
from ...arrays import Floats
from ...errors import whole_number
from .base import Scaling
from .polynomial import Polynomial

CENTRES = 50


class Bumps(NamedTuple):
    """In standard units."""

    slots: list[int]  # the map's arguments that they see
    centres: Floats  # (bump, slot)
    widths: Floats  # (bump)

    def at(self, arguments: Sequence[Floats] | Floats) -> Floats:
        """(..., bump), from the values of those slots."""
        points = np.stack(np.broadcast_arrays(*arguments), axis=-1)
        products = np.einsum("...s,bs->...b", points, self.centres)  # which, unlike BLAS, rounds alike for any shape
        squares = (points**2).sum(-1, keepdims=True) - 2 * products + (self.centres**2).sum(1)
        return np.exp(-squares / (2 * self.widths**2))


class Radial(Polynomial):
    """A map that is a line plus Gaussian bumps, in a few earlier values. It suits one coordinate of a flow.

    The bumps are placed on the data, and their width is chosen by the marginal likelihood. Their heights are shrunk.

    Args:
        lag: How many earlier values the map takes. By default, the best number up to 6.
        delay: The steps between those values, or "auto". With 3 they are x[t-3], x[t-6] and so on, which suits a
            finely sampled flow.
        centres: How many bumps.
        inputs: Other series and covariates to take in beside x, or "all", as for a `Polynomial`.

    Examples:
        >>> model = pg.Model(pg.simulate(2), pg.Radial(lag=1, centres=8))
        >>> model.maps["C1"].terms[:3]
        ('1', 'x[t-1]', 'bump 1')
    """

    least_error = 0.005  # a map that is told to be more exact than this may be wild just off the data
    bumps: Bumps | None = None  # until they are placed, the map is a line of one lag

    def __init__(
        self,
        lag: int | str = "auto",
        delay: int | str = 1,
        centres: int = CENTRES,
        *,
        inputs: Sequence[str] | str | None = None,
    ) -> None:
        super().__init__(1, inputs=inputs, clip=True)
        self.values_taken = None if lag == "auto" else whole_number("lag", lag, 1, limits.LAG)
        self.delay = None if delay == "auto" else whole_number("delay", delay, 1, limits.LAG)
        self.centres = whole_number("centres", centres, 2, limits.TERMS - limits.LAG)
        reach = (self.values_taken or 1) * (self.delay or 1)
        whole_number("How far the lags and the delay reach back", reach, 1, limits.LAG)

    def with_terms(self, terms: Sequence[str], lag: int | None) -> "Radial":
        """Of its line."""
        changed = Radial(self.values_taken or "auto", self.delay or "auto", self.centres)
        Polynomial.__init__(changed, lag=lag, terms=terms, clip=True)
        changed.bumps = self.bumps
        changed.terms += tuple(f"bump {b + 1}" for b in range(self.centres if self.bumps else 0))
        return changed

    def placed(self, line: Sequence[str], delay: int, bumps: Bumps) -> "Radial":
        changed = copy.copy(self)
        changed.bumps, changed.delay = bumps, delay
        changed.values_taken = sum(term.startswith("x[") for term in line)
        return changed.with_terms(line, None)

    @property
    def own_lags(self) -> Sequence[int]:
        return self._own_lags

    @property
    def is_linear(self) -> bool:
        return False

    def _seen(self, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        assert self.bumps is not None
        units = scaling.of_variables(self)
        return [(lagged[slot] - units[slot].centre) / units[slot].scale for slot in self.bumps.slots]

    def columns(self, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        line = super().columns(lagged, scaling)
        return [*line, *np.moveaxis(self.bumps.at(self._seen(lagged, scaling)), -1, 0)] if self.bumps else line

    def slopes(
        self, theta_scaled: Floats, lagged: Sequence[Floats], scaling: Scaling, steps: Mapping[int, float]
    ) -> dict[int, Floats]:
        assert self.bumps is not None
        found, seen = super().slopes(theta_scaled, lagged, scaling, steps), self._seen(lagged, scaling)
        heights = np.moveaxis(theta_scaled[-self.centres :], 0, -1)
        pulls = self.bumps.at(seen) / self.bumps.widths**2 * heights
        total, towards, units = pulls.sum(-1), pulls @ self.bumps.centres, scaling.of_variables(self)
        for i, slot in enumerate(self.bumps.slots):
            if slot in found:
                found[slot] = found[slot] + (towards[..., i] - total * seen[i]) / units[slot].scale
        return found

    def unscaling(self, scaling: Scaling) -> Floats:
        return block_diag(super().unscaling(scaling), np.eye(len(self.terms) - len(self.powers)))

    def equation(self, theta: Sequence[float]) -> str:
        return f"{Polynomial(terms=self.powers).equation(theta[: len(self.powers)])} + {self.centres} bumps"

    def describe(self) -> dict[str, Any]:
        shape = {"lag": self.values_taken or "auto", "delay": self.delay or "auto", "centres": self.centres}
        bumps = self.bumps and [self.bumps.slots, self.bumps.centres.tolist(), self.bumps.widths.tolist()]
        return {"kind": "radial", "shape": shape, "inputs": self.inputs, "line": list(self.powers), "bumps": bumps}

    @classmethod
    def described(cls, description: Mapping[str, Any]) -> "Radial":
        (slots, centres, widths), shape = description["bumps"], description["shape"]
        return cls(**shape).placed(
            description["line"], shape["delay"], Bumps(slots, np.array(centres), np.array(widths))
        )

    def __repr__(self) -> str:
        inputs = self.inputs or list(dict.fromkeys(str(slot.name) for slot in self.slots))
        given = self.describe()["shape"] | ({"inputs": inputs} if inputs else {})
        return f"Radial({', '.join(f'{name}={value!r}' for name, value in given.items())})"
