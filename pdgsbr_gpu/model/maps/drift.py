"""maps="drift": a random walk with a drift, seen with error. It is the usual model of a population's trend."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...series.observed import Observed
from ..data.inputs import Catalogue
from .base import Map
from .polynomial import of_terms


@dataclass(frozen=True)
class Drift:
    def maps(self, catalogue: Catalogue) -> dict[str, Map]:
        """Each covariate has a linear effect on the change."""
        inputs = {one.name: catalogue.factors(one, catalogue.covariates_for(one), 1) for one in catalogue.kept}
        return {name: of_terms(("1", *map(str, own)), None, False, "x[t-1]") for name, own in inputs.items()}

    def options(self, series: Sequence[Observed], can_pool: bool) -> dict[str, Any]:
        first = series[0].axis
        has_one_calendar = all(first.has_step_of(one.axis) and first.steps_to(one.axis) is not None for one in series)
        return {
            "observation": "normal",
            "jumps": True,
            "noise": "common",
            "pooling": "partial" if can_pool else "none",
            "shocks": "shared" if len(series) > 1 and has_one_calendar else "independent",
        }
