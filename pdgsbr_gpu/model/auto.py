"""maps="auto": the model for field data that needs no choices. docs/pooling.md gives the reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..series.observed import Observed
from .design import transitions
from .maps import Map, Polynomial
from .maps.options import maps_from

LAG = 4
HINT = "No map was named, so this is the paper's quintic. For field data, --map auto (maps='auto') suits better."


@dataclass(frozen=True)
class Auto:
    """The preset. Options of the command line or of a spec may change its map, as for `maps_from`."""

    shared: Mapping[str, Any] = field(default_factory=dict)
    own: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def maps(self, observed: Sequence[Observed], holdout: int) -> dict[str, Map]:
        shared = {"clip": True, **self.shared}
        if "terms" not in shared:
            lag = shared.setdefault("lag", _lag_for(observed, holdout))
            if "degree" not in shared:
                shared["terms"] = [*Polynomial(2, lag).terms, "x[t-1]^3"]
        return maps_from(shared, self.own, [series.name for series in observed])


def options_for(series: int) -> dict[str, Any]:
    """What the preset takes where the user says nothing."""
    pooling = "partial" if series > 1 else "none"
    return {"noise": "common", "initial": "condition", "standardize": True, "pooling": pooling}


def _lag_for(observed: Sequence[Observed], holdout: int) -> int:
    """The longest that leaves the median series two transitions."""
    fitted = [series.values[: max(len(series.values) - holdout, 0)] for series in observed]
    for lag in range(LAG, 1, -1):
        if np.median([len(transitions(values, lag)) for values in fitted]) >= 2:
            return lag
    return 1
