"""What a reader should know of a forecast, beside its figures."""

import numpy as np
import xarray as xr

from ..errors import listing
from ..model.data.transforms import advice_on_transforms
from ..model.structure import ResolvedModel
from ..model.warnings import forecast_warnings
from .diagnostics.scalars import quantiles

_WELL_BELOW = 0.25  # standard deviations of the series


def warnings_on_forecast(model: ResolvedModel, predictions: xr.Dataset) -> list[str]:
    stopped = forecast_warnings(model, predictions.sizes.get("step", 0)) if model.has_inputs else []
    return [*stopped, *_sign_warnings(model, predictions)]


def _sign_warnings(model: ResolvedModel, predictions: xr.Dataset) -> list[str]:
    """On series that are never negative, but whose 95% interval reaches well below zero."""
    if model.transform or "forecast" not in predictions:
        return []
    strayed = []
    for j, design in enumerate(model.designs):
        if design.range[0] >= 0:
            lowest = quantiles(predictions["forecast"].variable[:, :, j].values, 0.025, (0, 1))
            if np.any(lowest < -_WELL_BELOW * design.spread):
                strayed.append(design.name)
    if not strayed:
        return []
    advice = advice_on_transforms([design.series.values for design in model.designs], None, stronger=True)
    advice = advice or "but apart from the series that do go below zero"
    return [
        f"The forecast of {listing(strayed)} reaches well below zero, where the data never go. If these are counts "
        f"or amounts, fit them with a transform: {advice}."
    ]
