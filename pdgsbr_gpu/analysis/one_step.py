"""Predictions of each value from the observed ones before it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import Bools
from ..errors import InputError, listing, notify
from ..machine import exceeds_memory
from ..model.data.transforms import to_original
from ..model.model import Model
from ..model.structure import ResolvedModel
from ..prediction.extend import Extended, extend
from ..prediction.one_step import SeriesDraws
from ..prediction.update import with_newcomers
from ..series.timeaxis import time_table
from ..streams import NEWER, ONE_STEP, Stream, draw_streams
from ..trace.attributes import fitted_model, settings_of
from ..trace.opening import Trace
from .diagnostics.scalars import check_prob, quantiles
from .draws import parts_of


def predict(trace: Trace, data: Any = None, covariates: Any = None, *, model: Model | None = None) -> xr.Dataset:
    """Predict each value one step ahead, from the observed values before it, with no refit.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        data: Newer values, as for `forecast`. If they have times, the model's own values serve as those before
            them. By default they are the model's own, held-out values included, and the trace then gains the group
            `posterior_predictive`, for ArviZ.
        covariates: Values to add to the model's own.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        Draws by (chain, draw, series, index), in the transformed units. They are NaN where an input is missing.

        - `fitted`: the map's value. With states, the earlier values are filtered, and it is the mean of the state.
        - `value`: the same with a shock. Under a transform, `value_original` is in the data's units.
        - `observed`: what they predict, by (series, index).

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> pg.predict(trace)["value"].dims
        ('chain', 'draw', 'series', 'index')
    """
    fitted = fitted_model(trace, model)
    predictions = predictions_from(trace, with_data(fitted, data, covariates))
    if data is None and covariates is None:
        trace["posterior_predictive"] = predictions[["value"]].isel(index=slice(trace["observed_data"].sizes["index"]))
    return predictions


def with_data(fitted: ResolvedModel, data: Any, covariates: Any) -> Extended:
    """By default the data are the model's own, of which its user has been warned already."""
    if data is not None:
        return extend(fitted, data, covariates)
    return extend(fitted, [design.series for design in fitted.designs], covariates, are_checked=True)


def predictions_from(trace: Trace, extended: Extended) -> xr.Dataset:
    fitted, model, posterior = extended.fitted, extended.model, trace["posterior"]
    designs, spans = [model.designs[model.position[name]] for name in extended.given], list(extended.given.values())
    chains, longest, seed = posterior["chain"].values, max(map(len, spans)), settings_of(trace).seed
    shape = len(chains), posterior.sizes["draw"], len(designs), longest
    _check_room(shape)
    observed, (means, values) = np.full(shape[2:], np.nan), np.full((2, *shape), np.nan)
    for i, (design, span) in enumerate(zip(designs, spans, strict=True)):
        observed[i, : len(span)] = design.values[span.start :]
    wanted = [design.positions[design.positions >= span.start] for design, span in zip(designs, spans, strict=True)]
    if lacking := [one.name for one, positions in zip(designs, wanted, strict=True) if not positions.size]:
        notify(f"No value of {listing(lacking, 4)} has all the earlier ones that its map takes, so none is predicted.")

    for part in parts_of(trace, fitted, (40 if extended.pools else 8) * max(len(design.values) for design in designs)):
        parameters = with_newcomers(part, extended, draw_streams(seed, NEWER, chains, part.draws))
        random, noise = draw_streams(seed, ONE_STEP, chains, part.draws), parameters.noise
        for i, (design, span, positions) in enumerate(zip(designs, spans, wanted, strict=True)):
            if not positions.size:
                continue
            j, known = model.position[design.name], positions - span.start
            draws = SeriesDraws.of(parameters, j)
            # The streams go by the position in the series, so a value's draws do not depend on which are asked for.
            mean, streams = draws.fitted(positions), random.child(j).child(positions[:, None])
            value = mean + noise.shocks(j, positions, noise.own_shocks(j, streams), random).T
            value = draws.as_observed(positions, value, Stream(streams.keys.T.copy()))
            by_chain = len(chains), len(part.draws), len(known)
            means[:, :, i][:, part.at, known] = mean.reshape(by_chain)
            values[:, :, i][:, part.at, known] = value.reshape(by_chain)

    dims = "chain", "draw", "series", "index"
    variables: dict[str, Any] = {"fitted": (dims, means), "value": (dims, values), "observed": (dims[2:], observed)}
    if fitted.has_counts:
        variables["value"] = dims, values, {"counts": 1}
    if fitted.transform:
        variables["value_original"] = dims, to_original(fitted.transform, values), {"transform": fitted.transform}
    coordinates = {
        "chain": chains,
        "draw": posterior["draw"].values,
        "series": list(extended.given),
        "index": np.arange(longest),
        "time": (dims[2:], time_table([one.series.axis for one in designs], [span.start for span in spans], longest)),
    }
    return xr.Dataset(variables, coordinates)


def _check_room(shape: tuple[int, ...]) -> None:
    size = 3 * 8 * np.prod(shape, dtype=float)
    if exceeds_memory(size):
        raise InputError(
            f"These predictions need {size / 2**30:,.0f} GiB, more than this machine has. Pass a part of the data, or "
            "fewer draws: trace.isel(draw=slice(None, None, 10), missing_dims='ignore')."
        )


def prediction_table(predictions: xr.Dataset, transform: str | None, prob: float) -> pd.DataFrame:
    """Each value that has a prediction, with its median and central interval, in the data's units.

    The index is its position among its series' predictions.
    """
    check_prob(prob)
    tables = []
    for j, name in enumerate(predictions["series"].values):
        draws = predictions["value"].values[:, :, j]
        known = ~np.isnan(draws[0, 0])
        if not known.any():
            continue
        found = quantiles(draws[..., known], [0.5, (1 - prob) / 2, (1 + prob) / 2], (0, 1))
        columns = to_original(transform, np.vstack([predictions["observed"].values[j, known], found]))
        table = {"series": str(name), "time": predictions["time"].values[j, known].tolist()}
        tables.append(
            pd.DataFrame(
                table | dict(zip(("observed", "median", "low", "high"), columns, strict=True)), np.flatnonzero(known)
            )
        )
    if not tables:
        raise InputError("No value can be predicted. Give more of the earlier ones, with their times and their inputs.")
    return pd.concat(tables)


def are_new(table: pd.DataFrame, extended: Extended) -> Bools:
    """For each row of a `prediction_table`: whether that value had no say in its series' map."""
    is_new, model = np.zeros(len(table), bool), extended.model
    for old in extended.fitted.designs:
        if (rows := (table["series"] == old.name).to_numpy()).any():
            design = model.designs[model.position[old.name]]
            positions = extended.given[old.name].start + table.index[rows].to_numpy()
            first = old.series.axis.steps_to(design.series.axis) if design.series.times == old.series.times else None
            at = np.full(len(positions), -1) if first is None else np.clip(positions + first, -1, len(old.values))
            is_new[rows] = np.append(old.values, np.nan)[at] != design.values[positions]
    return is_new
