"""Forecasts from a trace, and their table."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .. import limits
from ..arrays import Array, Floats
from ..engine.variables import variables_of
from ..errors import InputError, listing, notify, option, whole_number
from ..model.data.convert import as_observed
from ..model.model import Model
from ..model.structure import ResolvedModel, Structure
from ..prediction.covariates import with_covariates
from ..prediction.extend import checked_newer, pool_for, with_newer
from ..prediction.forecast import predictions_of
from ..prediction.harvest import Harvest, harvests_of
from ..prediction.parameters import Parameters
from ..prediction.update import part_for
from ..streams import NEWER, PREDICTIONS, draw_streams
from ..trace.attributes import fitted_model, settings_of
from ..trace.constants import forecast_times
from ..trace.opening import Trace
from ..trace.plan import STEPS_IN_A_CHUNK
from .chunked import CHUNK_BYTES
from .diagnostics.scalars import check_prob, quantiles
from .draws import parts_of
from .warnings import warnings_on_forecast

TOTAL = "(total)"

Paths = xr.Dataset | Mapping[str, xr.Dataset]  # what `forecast` gave; or that for each scenario


def forecast(
    trace: Trace,
    horizon: int = 1,
    covariates: Any = None,
    *,
    data: Any = None,
    harvest: Any = None,
    seed: int | None = None,
    model: Model | None = None,
) -> xr.Dataset:
    """Iterate each draw's maps and noise past the end of each series, all together.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        horizon: How many steps.
        covariates: Their future values. Without those, a forecast stops where they do, and is NaN from there.
        data: Newer values to start from, with no refit. A series that the fit never saw is drawn from its pool.
        harvest: What is removed after each step, in the data's units: a share such as "20%" or an amount, for every
            series or as {series: harvest}. The forecast is of what is left.
        seed: By default the trace's own, with which the first steps are those of its `predictions`.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        Draws, which `forecast_table`, `risk` and `summary` take. An orbit that has escaped is infinite.

        - `forecast`: (chain, draw, series, step), with a `time` coordinate. With `observation` it is of the value as
            it will be recorded, and `forecast_state` is of the state.
        - `forecast_original`: under a transform, the same in the data's units.
        - `total`: (chain, draw, total_step), the sum of the series in the data's units, at each `total_time` that
            all of them reach.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> pg.forecast(trace, horizon=5)["forecast"].shape
        (4, 2000, 2, 5)
    """
    fitted = start = fitted_model(trace, model)
    if covariates is not None:
        start = with_covariates(fitted, covariates)
    pools: dict[str, str] | None = None
    if data is not None:
        series, groups = checked_newer(as_observed(data), fitted), getattr(data, "groups", None)
        groups = groups if isinstance(groups, Mapping) else {}
        pools = {one.name: pool_for(one, fitted, groups) for one in series if one.name not in fitted.position}
        start = with_newer(start, series, pools)
        if pools:
            notify(f"The fit never saw {listing(pools, 4)}, so their maps are drawn from the pool.")
    predictions = forecast_of(trace, fitted, horizon, seed, Start(start, pools, harvests_of(start, harvest)))
    for warning in warnings_on_forecast(start, predictions):
        notify(warning)
    return with_total(predictions, start)


class Start(NamedTuple):
    """How a forecast differs from the fit's own."""

    model: ResolvedModel
    pools: Mapping[str, str] | None = None  # of the series that the fit never saw; None unless there are newer data
    harvests: Mapping[int, Harvest] | None = None


def forecast_of(
    trace: Trace, fitted: ResolvedModel, horizon: int, seed: int | None = None, start: Start | None = None
) -> xr.Dataset:
    posterior, (model, pools, harvests) = trace["posterior"], start or Start(fitted)
    horizon = whole_number("horizon", horizon, 1, limits.HORIZON)
    seed = settings_of(trace).seed if seed is None else whole_number("seed", seed, 0)
    chains, series = posterior["chain"].values, len(model.names)
    wanted = [one.name for one in variables_of(model, horizon) if one.dims == ("series", "step")]
    values = {name: np.empty((len(chains), posterior.sizes["draw"], series, horizon)) for name in wanted}
    # Each part pays for every step, so parts that shrank with the horizon would make the time grow as its square.
    for part in parts_of(trace, fitted, series * min(horizon, STEPS_IN_A_CHUNK)):
        parameters: Parameters = replace(part, noise=replace(part.noise, model=model))
        if pools is not None:
            parameters = part_for(model, pools, part, draw_streams(seed, NEWER, chains, part.draws))
        random = draw_streams(seed, PREDICTIONS, chains, part.draws)
        found = predictions_of(parameters, random, horizon, harvests)
        for name in wanted:
            values[name][:, part.at] = found[name].reshape(len(chains), -1, series, horizon)

    dims = "chain", "draw", "series", "step"
    attributes: dict[str, Any] = {"forecast_original": {"transform": model.transform}}
    attributes |= {"forecast": {"counts": 1}} if model.has_counts else {}
    variables = {name: (dims, values[name], attributes.get(name)) for name in wanted}
    coordinates = {"chain": chains, "draw": posterior["draw"].values, "series": np.array(model.names, object)}
    return xr.Dataset(
        variables,
        coordinates | {"step": np.arange(1, horizon + 1), "time": (dims[2:], forecast_times(model, horizon))},
    )


def with_total(predictions: xr.Dataset, model: Structure) -> xr.Dataset:
    """Its attribute `lacks` says why it has no time, or which series it leaves out."""
    values = predictions["forecast_original" if model.transform else "forecast"]
    behind, horizon = model.steps_behind, predictions.sizes["step"]
    count = 0 if behind is None else max(horizon - max(behind), 0)
    attributes = dict(values.attrs)
    if behind is None:
        attributes["lacks"] = "There is no total, since the series' times cannot be matched. Resample them."
    elif not count:
        attributes["lacks"] = (
            f"There is no total, since {model.names[int(np.argmax(behind))]!r} ends {max(behind)} steps before the "
            f"last series does. Forecast with {option('horizon', max(behind) + 1)} or more."
        )
    elif model.left_out:
        attributes["lacks"] = f"The total is without {listing(model.left_out, 4)}, which the fit left out."
    times = predictions["time"].values[int(np.argmin(behind or [0])), :count]
    total = ("chain", "draw", "total_step"), sum_at(values.values, predictions["time"].values, times), attributes
    return predictions.assign(total=total).assign_coords(
        total_step=np.arange(1, count + 1), total_time=("total_step", times)
    )


def sum_at(values: Floats, times: Array, wanted: Array) -> Floats:
    """Of `values` (chain, draw, series, step) over the series, at a run of their `times` that all of them have."""
    total = np.zeros((*values.shape[:2], len(wanted)))
    with np.errstate(invalid="ignore"):
        for j, own in enumerate(times if len(wanted) else []):
            first = int((own == wanted[0]).argmax() if own.dtype.kind != "f" else abs(own - wanted[0]).argmin())
            total += values[:, :, j, first : first + len(wanted)]
    return total


def by_scenario(paths: Paths, table_of: Callable[[xr.Dataset], pd.DataFrame], needs: str = "total") -> pd.DataFrame:
    """With a first level of the index for any scenarios. Each must have the variable that the table `needs`."""
    if isinstance(paths, xr.Dataset) and needs in paths:
        return table_of(paths)
    if isinstance(paths, Trace) or not isinstance(paths, Mapping) or isinstance(paths, xr.Dataset) or not paths:
        raise InputError("Pass what pg.forecast gave, or a dict of those by scenario.")
    return pd.concat({name: by_scenario(own, table_of, needs) for name, own in paths.items()}, names=["scenario"])


def warn_of_total(paths: xr.Dataset) -> None:
    if "lacks" in paths["total"].attrs:
        notify(paths["total"].attrs["lacks"])
    if (is_void := np.isnan(paths["total"].values).all((0, 1))).any():
        notify(f"The total is not known from time {paths['total_time'].values[is_void][0]} on, where a forecast stops.")


def forecast_table(paths: Paths, prob: float = 0.95, *, total: bool = False) -> pd.DataFrame:
    """A forecast as a tidy table.

    Args:
        paths: What `forecast` gave; or {scenario: that}, which adds a first column.
        prob: The probability of each interval.
        total: Whether to add the series "(total)".

    Returns:
        A row for each series and time, with the median and the central interval. Under a transform, the columns that
        end in `_original` are in the data's units. `escaped` is the share of orbits that are infinite.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> list(pg.forecast_table(pg.forecast(trace, horizon=5)))
        ['series', 'step', 'time', 'median', 'low', 'high', 'escaped']
    """
    check_prob(prob)
    table = by_scenario(paths, partial(_table, prob=prob, total=total), "total" if total else "forecast")
    return table.reset_index(0).reset_index(drop=True) if table.index.nlevels > 1 else table


def _table(paths: xr.Dataset, prob: float, total: bool) -> pd.DataFrame:
    """Quantiles, unlike narrowest intervals, are the same before and after a transform."""

    def rows(name: str, times: Array, draws: Floats, by_suffix: Mapping[str, Floats]) -> pd.DataFrame:
        table = {"series": name, "step": np.arange(1, len(times) + 1), "time": times.tolist()}
        for suffix, own in by_suffix.items():
            found = quantiles(own, [0.5, (1 - prob) / 2, (1 + prob) / 2], (0, 1))
            table |= {column + suffix: row for column, row in zip(("median", "low", "high"), found, strict=True)}
        return pd.DataFrame(table | {"escaped": np.isinf(draws).mean((0, 1))})

    if sum(variable.nbytes for variable in paths.values()) < 8 * CHUNK_BYTES:
        paths = paths.compute()  # which reads a store once, and not once for each series
    tables, suffixes = [], ["", "_original"] if "forecast_original" in paths else [""]
    for j, name in enumerate(paths["series"].values):
        draws = {suffix: paths["forecast" + suffix].variable[:, :, j].values for suffix in suffixes}
        if (is_made := ~np.isnan(draws[""]).all((0, 1))).any():
            tables.append(rows(str(name), paths["time"].values[j], draws[""], draws)[is_made])
    if total:
        warn_of_total(paths)
        sums = paths["total"].values
        tables += [rows(TOTAL, paths["total_time"].values, sums, {suffixes[-1]: sums})] if sums.size else []
    empty = pd.DataFrame(columns=["series", "step", "time", "median", "low", "high", "escaped"])
    return pd.concat(tables, ignore_index=True) if tables else empty
