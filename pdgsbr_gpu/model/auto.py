"""maps="auto": the model for field data that needs no choices. docs/pooling.md gives the reasons."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import option, whole_number
from .design import transitions
from .inputs import Catalogue, by_own_name
from .maps import Map, Polynomial
from .maps.options import maps_from
from .maps.polynomial import names_of_inputs
from .maps.terms import Factor

LAG = 4
TREND = 0.8  # the correlation of a series' ranks with time


@dataclass(frozen=True)
class Auto:
    """The preset. Options of the command line or of a spec may change its map, as for `maps_from`."""

    shared: Mapping[str, Any] = field(default_factory=dict)
    own: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def maps(self, catalogue: Catalogue, holdout: int) -> dict[str, Map]:
        """Unless inputs are named, they are the covariates."""
        observed, shared = list(catalogue.series.values()), {"clip": True, **self.shared}
        own, inputs = by_own_name(self.own, observed), shared.pop("inputs", None)
        fitted = [series.values[: max(len(series.values) - holdout, 0)] for series in observed]
        if "terms" not in shared:
            shared.setdefault("lag", _lag_for(fitted))
        is_linear = _mostly_trend(fitted)
        for series in observed:
            options = own[series.name] = dict(own.get(series.name, {}))
            if "terms" in shared | options:
                continue
            named = options.pop("inputs", inputs)
            names = catalogue.covariates_for(series) if named is None else names_of_inputs(named)
            if "degree" in shared | options:
                options["inputs"] = names
            else:
                lag = whole_number("lag", (shared | options)["lag"], 1, limits.LAG)
                options["terms"] = _terms(lag, tuple(catalogue.factors(series, names, lag)), is_linear)
        return maps_from(shared, own, list(catalogue.series))


@functools.lru_cache(maxsize=64)
def _terms(lag: int, inputs: tuple[Factor, ...], is_linear: bool) -> list[str]:
    """Each input enters linearly, and at its latest also squared and times x[t-1]."""
    if is_linear:
        return [*Polynomial(1, lag).terms, *map(str, inputs)]
    latest = [factor for factor in inputs if factor.lag <= 1]
    of_inputs = [*map(str, inputs), *(f"x[t-1]*{factor}" for factor in latest), *(f"{factor}^2" for factor in latest)]
    return [*Polynomial(2, lag).terms, "x[t-1]^3", *of_inputs]


# What the preset takes where the user says nothing. It also pools whichever series have one map.
OPTIONS = {"noise": "common", "initial": "condition", "standardize": True}


def hint() -> str:
    return f"No map was named, so this is the paper's quintic. For field data, {option('maps', 'auto')} suits better."


def _lag_for(fitted: Sequence[Floats]) -> int:
    """The longest that leaves the median series two transitions."""
    for lag in range(LAG, 1, -1):
        if np.median([len(transitions(values, lag)) for values in fitted]) >= 2:
            return lag
    return 1


def _mostly_trend(fitted: Sequence[Floats]) -> bool:
    """A series that trends never returns to a state. Nonlinear terms could then only learn its past shocks by heart."""
    known = [values[~np.isnan(values)] for values in fitted]
    ranks = [np.unique(values, return_inverse=True)[1] for values in known]
    trends = [abs(np.corrcoef(own, np.arange(len(own)))[0, 1]) for own in ranks if len(own) > LAG and own.any()]
    return bool(trends) and bool(np.median(trends) > TREND)
