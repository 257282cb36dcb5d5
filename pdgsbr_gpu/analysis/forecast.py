"""Forecasts from a trace, and their table."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import limits
from ..arrays import Array, Floats
from ..engine.variables import variables_of
from ..errors import InputError, listing, notify, one_of, option, whole_number
from ..model.data.transforms import to_original
from ..model.model import Model
from ..model.observation.checks import is_mostly_zero
from ..model.structure import ResolvedModel, Structure
from ..prediction.extend import Extended, extend
from ..prediction.forecast import predictions_of
from ..prediction.harvest import Harvest, harvests_of
from ..prediction.totals import sum_of, sums_of_others
from ..prediction.update import ready_to_forecast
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
    total_without: str | Sequence[str] = (),
    seed: int | None = None,
    model: Model | None = None,
) -> xr.Dataset:
    """Iterate each draw's maps and noise past the end of each series, all together.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        horizon: How many steps.
        covariates: Their future values. Without those, a forecast stops where they do, and is NaN from there.
        data: Newer values to start from, with no refit. A series that the fit never saw leans on its pool.
        harvest: What is removed after each step, in the data's units: a share such as "20%" or an amount, for every
            series or as {series: harvest}. The forecast is of what is left. It begins after the last series' end.
        total_without: Series to leave out of the total. One that is the sum of the others always is.
        seed: By default the trace's own, with which the first steps are those of its `predictions`.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        Draws, which `forecast_table`, `risk` and `summary` take. An orbit that has escaped is infinite.

        - `forecast`: (chain, draw, series, step), with a `time` coordinate. With `observation` it is of the value as
            it will be recorded, and `forecast_state` is of the state.
        - `forecast_original`: under a transform, the same in the data's units.
        - `total`: (chain, draw, total_step), the sum of the series in the data's units, at each `total_time` that
            all of them reach.
        - `last`: a coordinate, (chain, draw, series), with the state that each path starts from, in the data's units.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)), draws=1000)
        >>> pg.forecast(trace, horizon=5)["forecast"].shape
        (4, 1000, 2, 5)
    """
    extended = extend(fitted_model(trace, model), data, covariates, is_ahead=True)
    return forecast_from(trace, extended, horizon, harvest, total_without, seed)


def forecast_from(
    trace: Trace, extended: Extended, horizon: int, harvest: Any, total_without: str | Sequence[str], seed: int | None
) -> xr.Dataset:
    """With its total, and its warnings."""
    model, harvests = extended.model, harvests_of(extended.model, harvest)
    without = [total_without] if isinstance(total_without, str) else list(total_without)
    without = [one_of("series", name, [*model.names, *model.left_out]) for name in without]
    predictions = forecast_of(trace, extended.fitted, horizon, seed, extended, harvests)
    for warning in warnings_on_forecast(model, predictions, extended.fitted):
        notify(warning)
    if behind := [model.names[j] for j in harvests if model.steps_behind[j]]:
        notify(f"No harvest is taken from {listing(behind, 4)} in the steps that they ended before the last series.")
    if not model.has_counts and (model.auto or model.is_default):
        predictions.attrs["mostly_zero"] = [one.name for one in model.designs if is_mostly_zero(one.series)]
    return _with_total(predictions, model, without)


def forecast_of(
    trace: Trace,
    fitted: ResolvedModel,
    horizon: int,
    seed: int | None = None,
    extended: Extended | None = None,
    harvests: Mapping[int, Harvest] | None = None,
) -> xr.Dataset:
    posterior, model = trace["posterior"], extended.model if extended else fitted
    horizon = whole_number("horizon", horizon, 1, limits.HORIZON)
    seed = settings_of(trace).seed if seed is None else whole_number("seed", seed, 0)
    chains, series = posterior["chain"].values, len(model.names)
    wanted = [one.name for one in variables_of(model, horizon) if one.dims == ("series", "step")]
    values = {name: np.empty((len(chains), posterior.sizes["draw"], series, horizon)) for name in wanted}
    last = np.empty(values[wanted[0]].shape[:3])
    # Each part pays for every step, so parts that shrank with the horizon would make the time grow as its square.
    of_newer = (
        max((40 * len(model.designs[model.position[name]].values) for name in extended.given), default=0)
        if extended
        else 0
    )
    for part in parts_of(trace, fitted, series * min(horizon, STEPS_IN_A_CHUNK) + of_newer):
        parameters = (
            ready_to_forecast(part, extended, draw_streams(seed, NEWER, chains, part.draws)) if extended else part
        )
        random = draw_streams(seed, PREDICTIONS, chains, part.draws)
        found = predictions_of(parameters, random, horizon, harvests)
        ends = [
            one.along(np.array([len(one.values) - 1]), own)
            for one, own in zip(model.designs, parameters.states, strict=True)
        ]
        last[:, part.at] = np.hstack([np.broadcast_to(end, (len(parameters.noise.p), 1)) for end in ends]).reshape(
            len(chains), -1, series
        )
        for name in wanted:
            values[name][:, part.at] = found[name].reshape(len(chains), -1, series, horizon)

    dims = "chain", "draw", "series", "step"
    attributes: dict[str, Any] = {"forecast_original": {"transform": model.transform}}
    attributes |= {"forecast": {"counts": 1}} if model.has_counts else {}
    variables = {name: (dims, values[name], attributes.get(name)) for name in wanted}
    coordinates: dict[str, Any] = {
        "chain": chains,
        "draw": posterior["draw"].values,
        "series": np.array(model.names, object),
    }
    coordinates["last"] = dims[:3], to_original(model.transform_of_states, last)
    return xr.Dataset(
        variables,
        coordinates | {"step": np.arange(1, horizon + 1), "time": (dims[2:], forecast_times(model, horizon))},
    )


def _with_total(predictions: xr.Dataset, model: Structure, without: list[str]) -> xr.Dataset:
    """Its attribute `lacks` says why it has no time, or which series it leaves out.

    The coordinate `as_total_step` says which step of the total each of a series' steps goes into, or else is 0.
    """
    values, horizon = predictions["forecast_original" if model.transform else "forecast"], predictions.sizes["step"]
    sums = [name for name in sums_of_others(model) if name not in without]
    parts = [j for j, name in enumerate(model.names) if name not in (*sums, *without)]
    if not parts:
        raise InputError(f"No series is left for the total. Name fewer in {option('total_without')}.")
    behind = np.array(model.steps_behind) - min(model.steps_behind[j] for j in parts)
    earliest, latest = max(parts, key=behind.__getitem__), min(parts, key=behind.__getitem__)
    count, lacks = max(horizon - int(behind[earliest]), 0), []
    if len({model.place_in_time[j][0] for j in parts}) > 1:
        count, lacks = 0, ["There is no total, since the series' times cannot be matched. Resample them."]
    elif not count:
        lacks.append(
            f"There is no total, since {model.names[earliest]!r} ends {behind[earliest]} steps before the last series "
            f"does. Forecast with {option('horizon', int(behind[earliest]) + 1)} or more, or leave it out of the "
            f"total with {option('total_without', model.names[earliest])}."
        )
    if count and sums:
        lacks.append(f"The total is without {listing(sums)}, which is itself the sum of the other series.")
    if count and (left_out := [name for name in model.left_out if name not in without]):
        lacks.append(f"The total is without {listing(left_out, 4)}, which the fit left out.")

    steps = np.zeros((len(model.names), horizon), int)
    for j in parts:
        steps[j, behind[j] : behind[j] + count] = np.arange(1, count + 1)
    predictions = predictions.assign_coords(
        as_total_step=(("series", "step"), steps),
        total_step=np.arange(1, count + 1),
        total_time=("total_step", predictions["time"].values[latest, :count]),
    )
    attributes = values.attrs | ({"lacks": " ".join(lacks)} if lacks else {})
    total = sum_of(parts_of_total(predictions, values.values))
    return predictions.assign(total=(("chain", "draw", "total_step"), total, attributes))


def parts_of_total(paths: xr.Dataset, values: Floats) -> list[Floats]:
    """Each is (chain, draw, total_step), from `values` of (chain, draw, series, step)."""
    steps, wanted = paths["as_total_step"].values, paths["total_step"].values
    parts = [values[:, :, j, np.isin(own, wanted)] for j, own in enumerate(steps) if own.any()]
    if any(part.shape[2] != len(wanted) for part in parts):
        raise InputError(
            "This forecast lacks some of the steps that make up its total. Pass all that pg.forecast gave."
        )
    return parts or [values[:, :, 0, :0]]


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
