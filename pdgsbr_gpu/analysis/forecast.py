"""Forecasts from a trace, and their table."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import limits
from ..engine.variables import variables_of
from ..errors import notify, whole_number
from ..model.data.new_covariates import with_covariates
from ..model.forecast_paths import predictions_of
from ..model.model import Model
from ..model.structure import ResolvedModel
from ..streams import PREDICTIONS, draw_streams
from ..trace.attributes import fitted_model, settings_of
from ..trace.constants import forecast_times
from ..trace.opening import Trace
from ..trace.plan import STEPS_IN_A_CHUNK
from .chunked import CHUNK_BYTES
from .diagnostics.scalars import check_prob, quantiles
from .draws import parts_of
from .warnings import warnings_on_forecast


def forecast(
    trace: Trace, horizon: int = 1, covariates: Any = None, *, seed: int | None = None, model: Model | None = None
) -> xr.Dataset:
    """Iterate each draw's maps and noise `horizon` steps past the end of each series, all together.

    `covariates` holds their future values. Without those, a forecast stops where they do, and is NaN from there.

    Returns `forecast` (chain, draw, series, step), with a `time` coordinate, and `forecast_original`
    under a transform. With `observation` it is of the value as it will be seen, and `forecast_state` of the state.
    An orbit that has escaped is infinite. With the default seed, the trace's own,
    the first steps are those of its `predictions`. `model` is needed only for a `Basis`.
    """
    fitted = fitted_model(trace, model)
    if covariates is not None:
        fitted = with_covariates(fitted, covariates)
    predictions = forecast_of(trace, fitted, horizon, seed)
    for warning in warnings_on_forecast(fitted, predictions):
        notify(warning)
    return predictions


def forecast_of(trace: Trace, fitted: ResolvedModel, horizon: int, seed: int | None = None) -> xr.Dataset:
    posterior = trace["posterior"]
    horizon = whole_number("horizon", horizon, 1, limits.HORIZON)
    seed = settings_of(trace).seed if seed is None else whole_number("seed", seed, 0)
    chains, series = posterior["chain"].values, len(fitted.names)
    wanted = [one.name for one in variables_of(fitted, horizon) if one.dims == ("series", "step")]
    values = {name: np.empty((len(chains), posterior.sizes["draw"], series, horizon)) for name in wanted}
    # Each part pays for every step, so parts that shrank with the horizon would make the time grow as its square.
    for part in parts_of(trace, fitted, series * min(horizon, STEPS_IN_A_CHUNK)):
        random = draw_streams(seed, PREDICTIONS, chains, part.draws)
        found = predictions_of(fitted, part.theta_scaled, part.noise, part.latent, random, horizon)
        for name in wanted:
            values[name][:, part.at] = found[name].reshape(len(chains), -1, series, horizon)

    dims = "chain", "draw", "series", "step"
    attributes: dict[str, Any] = {"forecast_original": {"transform": fitted.transform}}
    attributes |= {"forecast": {"counts": 1}} if fitted.has_counts else {}
    variables = {name: (dims, values[name], attributes.get(name)) for name in wanted}
    coordinates = {dim: posterior[dim].values for dim in dims[:3]}
    return xr.Dataset(
        variables,
        coordinates | {"step": np.arange(1, horizon + 1), "time": (dims[2:], forecast_times(fitted, horizon))},
    )


def forecast_table(predictions: xr.Dataset, prob: float = 0.95) -> pd.DataFrame:
    """The median and central interval by series and time, and the share of orbits that have escaped.

    Quantiles, unlike narrowest intervals, are the same before and after a transform.
    """
    check_prob(prob)
    tables = []
    if sum(variable.nbytes for variable in predictions.values()) < 8 * CHUNK_BYTES:
        predictions = predictions.compute()  # which reads a store once, and not once for each series
    for j, name in enumerate(predictions["series"].values):
        table = {
            "series": str(name),
            "step": predictions["step"].values,
            "time": predictions["time"].values[j].tolist(),
        }
        draws = predictions["forecast"].variable[:, :, j].values
        if np.isnan(draws).all():
            continue
        for variable, suffix in (("forecast", ""), ("forecast_original", "_original")):
            if variable in predictions:
                found = quantiles(
                    predictions[variable].variable[:, :, j].values, [0.5, (1 - prob) / 2, (1 + prob) / 2], (0, 1)
                )
                table |= {column + suffix: row for column, row in zip(("median", "low", "high"), found, strict=True)}
        tables.append(pd.DataFrame(table | {"escaped": np.isinf(draws).mean((0, 1))})[~np.isnan(draws).all((0, 1))])
    empty = pd.DataFrame(columns=["series", "step", "time", "median", "low", "high", "escaped"])
    return pd.concat(tables, ignore_index=True) if tables else empty
