"""The forecasts and the risks that a command was asked for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd
import xarray as xr

from ..model.structure import ResolvedModel
from .forecast import TOTAL, Paths, forecast_table
from .risk import risk


class Asked(NamedTuple):
    paths: Paths
    model: ResolvedModel  # with any newer values
    thresholds: Sequence[Mapping[str, Mapping[str, float | str]]] = ()  # the arguments of `risk`, for each set of them
    total: bool = False

    @property
    def scenarios(self) -> Mapping[str, xr.Dataset]:
        return {"": self.paths} if isinstance(self.paths, xr.Dataset) else self.paths

    def table(self, prob: float) -> pd.DataFrame:
        """With the columns `below` and `above` beside any risks. A row comes again for each further threshold."""
        total = self.total or any(TOTAL in own for limits in self.thresholds for own in limits.values())
        table, risks = forecast_table(self.paths, prob, total=total), []
        for limits in self.thresholds:
            found = risk(self.paths, **limits).drop(columns="time").reset_index()
            risks.append(found.assign(**{side: found["series"].map(own) for side, own in limits.items()}))
        keys = [key for key in ("scenario", "series", "step") if key in table]
        return table.merge(pd.concat(risks).drop_duplicates(), "left", keys) if risks else table
