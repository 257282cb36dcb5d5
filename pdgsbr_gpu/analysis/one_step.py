"""Predictions of each value from the observed ones before it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, listing, notify, unknown
from ..machine import exceeds_memory
from ..model.data.convert import as_observed
from ..model.data.design import Design, predictable, transformed, with_lines
from ..model.data.inputs import Catalogue
from ..model.data.transforms import to_original
from ..model.model import Model
from ..model.observation.errors import error_variances
from ..model.structure import ResolvedModel
from ..prediction.covariates import matched, updated
from ..prediction.extend import checked_newer, errors_of
from ..prediction.observation import draw_values
from ..prediction.one_step import SeriesDraws
from ..series.observed import OWN_TIMES, Observed
from ..series.timeaxis import TimeAxis, time_table
from ..streams import ONE_STEP, Stream, draw_streams
from ..trace.attributes import fitted_model, settings_of
from ..trace.opening import Trace
from .diagnostics.scalars import check_prob, quantiles
from .draws import parts_of

_OF_FILTER = 2**32  # a stream beyond those of the shocks


def predict(trace: Trace, data: Any = None, covariates: Any = None, *, model: Model | None = None) -> xr.Dataset:
    """Predict each value one step ahead, from the observed values before it, with no refit.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        data: Values of fitted series, by name. If they have times, the model's own values serve as those before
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
    fitted, posterior = fitted_model(trace, model), trace["posterior"]
    series = [design.series for design in fitted.designs] if data is None else _fitted_ones(as_observed(data), fitted)
    chains, longest = posterior["chain"].values, max(len(one.values) for one in series)
    shape = len(chains), posterior.sizes["draw"], len(series), longest
    _check_room(shape)
    observed, (means, values) = np.full(shape[2:], np.nan), np.full((2, *shape), np.nan)
    for i, one in enumerate(series):
        observed[i, : len(one.values)] = transformed(one, fitted.transform)
    designs = _designs(fitted, series, _covariates(fitted, series, data is not None, covariates))
    wanted = [design.positions[design.positions >= past] for design, past in designs]
    if lacking := [one.name for one, positions in zip(series, wanted, strict=True) if not positions.size]:
        notify(f"No value of {listing(lacking, 4)} has all the earlier ones that its map takes, so none is predicted.")

    for part in parts_of(trace, fitted, 8 * max(len(design.values) for design, _ in designs)):
        random = draw_streams(settings_of(trace).seed, ONE_STEP, chains, part.draws)
        for i, ((design, past), positions) in enumerate(zip(designs, wanted, strict=True)):
            if not positions.size:
                continue
            j, known = fitted.position[design.name], positions - past
            draws = replace(SeriesDraws.of(part, j), design=design)
            mean, streams = draws.fitted(positions), random.child(j).child(known[:, None])
            steps = known + (fitted.designs[j].series.axis.steps_to(series[i].axis) or 0)
            value = mean + part.noise.shocks(j, steps, part.noise.own_shocks(j, streams), random, knows_fitted=False).T
            if design.has_states:
                value = _as_observed(draws, positions, value, Stream(streams.keys.T.copy()))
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
        "series": [one.name for one in series],
        "index": np.arange(longest),
        "time": (dims[2:], time_table([one.axis for one in series], [0] * len(series), longest)),
    }
    predictions = xr.Dataset(variables, coordinates)
    if data is None and covariates is None:
        trace["posterior_predictive"] = predictions[["value"]].isel(index=slice(trace["observed_data"].sizes["index"]))
    return predictions


def _as_observed(draws: SeriesDraws, positions: Ints, states: Floats, random: Stream) -> Floats:
    """Adds what the filter does not know of the map's value, and then the error."""
    states = states + np.sqrt(draws.filtered.variance[:, positions]) * random.child(_OF_FILTER).normal()
    known = error_variances(draws.design.series, len(draws.design.values))[positions]
    return draw_values(draws.model.observation, states, draws.sigma[:, None], known, random.child(_OF_FILTER + 1))


def _covariates(fitted: ResolvedModel, series: list[Observed], are_newer: bool, given: Any) -> Sequence[Observed]:
    if given is None:
        if are_newer and fitted.covariates and any(one.axis == TimeAxis() for one in series):
            raise InputError("These data have no times to match the covariates by. Pass their covariates too.")
        return fitted.covariates
    newer = as_observed(given)
    if are_newer and all(one.axis == TimeAxis() for one in series):  # then positions in the old ones mean nothing
        return newer
    return updated(fitted.covariates, matched(fitted.covariates, newer))


def _designs(fitted: ResolvedModel, series: list[Observed], covariates: Sequence[Observed]) -> list[tuple[Design, int]]:
    """Each series' design on these values, and how many of the fitted ones stand before them. A filter takes all."""
    depth = max([fitted.longest_lag, *(slot.lag for law in fitted.maps.values() for slot in law.slots)])
    depth += max(len(design.series.values) for design in fitted.designs) if fitted.has_states else 0
    longer = [_with_past(one, fitted.designs[fitted.position[one.name]].series, depth) for one in series]
    catalogue, found = Catalogue(longer, covariates), []
    values = {one.name: transformed(one, fitted.transform) for one in longer}
    for one, whole in zip(series, longer, strict=True):
        design, past = fitted.designs[fitted.position[one.name]], len(whole.values) - len(one.values)
        if absent := [source.name for source in design.sources if source.is_series and source.name not in values]:
            raise InputError(f"The map of {one.name!r} takes in {absent[0]!r}. Pass that series too.")
        sources = catalogue.sources(whole, design.map, values)
        inputs = with_lines(values[one.name]) if fitted.gaps == "fill" else values[one.name]
        positions = np.flatnonzero(predictable(inputs, design.map, sources))
        if fitted.has_states and one.values is design.series.values:
            positions = np.union1d(positions, design.positions)
        errors = errors_of(whole, design.series) if one.errors is None else one.errors
        design = replace(design, series=replace(whole, errors=errors), values=values[one.name], sources=sources)
        found.append((replace(design, positions=positions), past))
    return found


def _with_past(new: Observed, old: Observed, depth: int) -> Observed:
    """After the fitted series' last `depth` values before it, if their times can be matched."""
    first = old.axis.steps_to(new.axis) if new.times == OWN_TIMES else None
    if (
        first is None
        or not 0 < first < len(old.values) + depth
        or not (len(new.values) == 1 or new.axis.has_step_of(old.axis))
    ):
        return new
    start = max(first - depth, 0)
    past = np.append(old.values, np.full(depth, np.nan))[start:first]
    return replace(new, values=np.concatenate([past, new.values]), axis=old.axis.shifted(start))


def _fitted_ones(series: list[Observed], fitted: ResolvedModel) -> list[Observed]:
    series = checked_newer(series, fitted)
    for one in series:
        if one.name not in fitted.position:
            raise InputError(f"Only a fitted series can be predicted. {unknown('series', one.name, fitted.names)}")
    return series


def _check_room(shape: tuple[int, ...]) -> None:
    size = 3 * 8 * np.prod(shape, dtype=float)
    if exceeds_memory(size):
        raise InputError(
            f"These predictions need {size / 2**30:,.0f} GiB, more than this machine has. Pass a part of the data, or "
            "fewer draws: trace.isel(draw=slice(None, None, 10), missing_dims='ignore')."
        )


def prediction_table(predictions: xr.Dataset, transform: str | None, prob: float) -> pd.DataFrame:
    """Each value that has a prediction, with its median and central interval, in the data's units."""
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
        tables.append(pd.DataFrame(table | dict(zip(("observed", "median", "low", "high"), columns, strict=True))))
    if not tables:
        raise InputError("No value can be predicted. Give more of the earlier ones, with their times and their inputs.")
    return pd.concat(tables, ignore_index=True)


def are_new(table: pd.DataFrame, trace: Trace, transform: str | None) -> Bools:
    """For each row of a `prediction_table`: whether the fit lacked that value at that time."""
    seen = trace["observed_data"]["value"].to_dataframe().reset_index()
    fitted = set(zip(seen["series"], seen["time"], to_original(transform, seen["value"].to_numpy()), strict=True))
    return np.array([row not in fitted for row in zip(table["series"], table["time"], table["observed"], strict=True)])
