"""maps="auto": the model for field data that needs no choices. docs/reference/pooling.md gives the reasons."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats
from ...errors import InputError, option, whole_number
from ...series.observed import Observed
from ..data.design import transitions, with_lines
from ..data.inputs import Catalogue
from . import Map, Polynomial
from .options import OF_BUMPS, maps_from
from .polynomial import names_of_inputs
from .terms import Factor

LAG = 4
_MOST_WASTED = 0.2  # of the transitions, before gaps are filled


@dataclass(frozen=True)
class Auto:
    """The preset. Options of the command line or of a spec may change its map, as for `maps_from`."""

    shared: Mapping[str, Any] = field(default_factory=dict)
    own: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def may_add_bumps(self) -> bool:
        """Not to a map whose form was given."""
        return not self.own and self.shared.keys() <= {"inputs"}

    def gains_by_filling(self, catalogue: Catalogue, ends: Mapping[str, int]) -> bool:
        """Whether gaps would break much of what the values could tell of a map of the preset's lag."""
        lag = self.shared["lag"] if isinstance(self.shared.get("lag"), int) else LAG
        fitted = [series.values[: ends[series.name]] for series in catalogue.kept]
        whole = sum(len(transitions(values, max(lag, 1))) for values in fitted)
        return whole < (1 - _MOST_WASTED) * sum(np.isfinite(values[lag:]).sum() for values in fitted)

    def maps(self, catalogue: Catalogue, ends: Mapping[str, int], fills_gaps: bool) -> dict[str, Map]:
        """From each series' values up to its end. Unless inputs are named, they are the covariates."""
        observed, shared = catalogue.kept, {"clip": True, **self.shared}
        own, inputs = catalogue.of_kept(self.own), shared.pop("inputs", None)
        fitted = [series.values[: ends[series.name]] for series in observed]
        if "terms" in shared and names_of_inputs(inputs):
            raise InputError("Chosen terms name their inputs themselves, as in Hare[t-1]. Leave inputs out.")
        if not {"terms", *OF_BUMPS} & shared.keys():
            shared.setdefault("lag", _lag_for(list(map(with_lines, fitted)) if fills_gaps else fitted))
        for series in observed:
            options = own[series.name] = dict(own.get(series.name, {}))
            if "terms" in shared | options:
                continue
            named = options.pop("inputs", inputs)
            names = catalogue.covariates_for(series) if named is None else names_of_inputs(named)
            if {"degree", *OF_BUMPS} & (shared | options).keys():
                options["inputs"] = names
            else:
                lag = whole_number("lag", (shared | options)["lag"], 1, limits.LAG)
                options["terms"] = _terms(lag, tuple(catalogue.factors(series, names, lag)))
        return maps_from(shared, own, [series.name for series in observed])


@functools.lru_cache(maxsize=64)
def _terms(lag: int, inputs: tuple[Factor, ...]) -> list[str]:
    """Each input enters linearly, and at its latest also squared and times x[t-1]."""
    latest = [factor for factor in inputs if factor.lag <= 1]
    of_inputs = [*map(str, inputs), *(f"x[t-1]*{factor}" for factor in latest), *(f"{factor}^2" for factor in latest)]
    return [*Polynomial(2, lag).terms, "x[t-1]^3", *of_inputs]


def full_map(catalogue: Catalogue, series: Observed) -> Polynomial:
    """Every term that the preset may choose for a series."""
    inputs = catalogue.factors(series, catalogue.covariates_for(series), LAG)
    return Polynomial(terms=_terms(LAG, tuple(inputs)), clip=True)


def hint() -> str:
    better = f"For field data, {option('maps', 'auto')} suits better."
    return f"No map was named, so this is a quintic, clipped and shrunk. {better}"


def _lag_for(fitted: Sequence[Floats]) -> int:
    """The longest that leaves the median series two transitions."""
    for lag in range(LAG, 1, -1):
        if np.median([len(transitions(values, lag)) for values in fitted]) >= 2:
            return lag
    return 1
