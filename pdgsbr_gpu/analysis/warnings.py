"""What a reader should know of a forecast and of observation error, beside the figures."""

import numpy as np
import xarray as xr

from ..errors import listing, option
from ..model.data.transforms import advice_on_transforms
from ..model.structure import ResolvedModel
from ..model.warnings import forecast_warnings, on_far_covariates
from .diagnostics.scalars import quantiles

_WELL_BELOW = 0.25  # standard deviations of the series
_UNDECIDED = 0.25  # either kind of noise may have under a quarter of the variance


def warnings_on_forecast(
    model: ResolvedModel, predictions: xr.Dataset, fitted: ResolvedModel | None = None
) -> list[str]:
    """`fitted` is given if the model has newer data than the fit had."""
    horizon = predictions.sizes.get("step", 0)
    far = on_far_covariates(model, fitted or model, horizon)
    return [*forecast_warnings(model, horizon), *far, *_sign_warnings(model, predictions)]


def warnings_on_sigma(model: ResolvedModel, posterior: xr.Dataset) -> list[str]:
    if not model.prior.sigma_scale:
        return []
    variance = posterior["dispersion"].values if model.has_counts else posterior["observation_sd"].values ** 2
    low, high = quantiles(variance / (variance + posterior["process_sd"].values ** 2), [0.025, 0.975], (0, 1))
    if not (low < 0.5 - _UNDECIDED and high > 0.5 + _UNDECIDED):
        return []
    known = (
        ""
        if model.has_counts
        else f"; or what you know of the error, as {option('errors')} or {option('observation_sd')}"
    )
    return [
        f"The data cannot tell process noise from observation error: the error's share of their variance lies between "
        f"{low:.0%} and {high:.0%} (95% interval). The map is as unsure, and leans on the priors. More series that are "
        f"pooled would help{known}."
    ]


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
