"""The series, their fitted maps and their forecasts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from ..analysis.diagnostics.scalars import quantiles
from ..analysis.draws import parts_of, thinned
from ..analysis.forecast import forecast_of
from ..arrays import Floats
from ..errors import InputError
from ..model.data.design import Design
from ..model.data.transforms import to_original
from ..model.maps import Scaling
from ..model.model import Model
from ..model.structure import Structure
from ..trace.attributes import fitted_model
from ..trace.opening import Trace
from .common import COLOURS, DATA, MOST_DRAWS, MOST_POINTS, TRUTH, axes, legend, padded, plain, series_index, truth_of

FORECAST_DRAWS = 2 * MOST_DRAWS


def _units(model: Structure) -> str:
    return f"{model.transform} of the value" if model.transform else "value"


def _time_axis(ax: Axes, design: Design) -> None:
    if isinstance(design.series.axis.start, str):
        locator = AutoDateLocator(maxticks=6)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=design.series.axis.step >= 1))
    ax.set_xlabel("time (UTC)" if design.series.axis.zone else "time")


def series(trace: Trace, series: str | int = 0, *, ax: Axes | None = None) -> Axes:
    """The values as they were fitted, with breaks at the gaps.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        series: Its name, or its position from 0.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.series(trace, "C2")
    """
    ax, model, (j, name) = axes(ax), fitted_model(trace), series_index(trace, series)
    design = model.designs[j]
    marker = "." if len(design.values) < 500 else ""
    ax.plot(
        design.series.axis.at(np.arange(len(design.values))),
        design.values,
        marker=marker,
        color=DATA,
        linewidth=0.7,
        markersize=3,
    )
    _time_axis(ax, design)
    ax.set(title=name, ylabel=_units(model))
    return ax


def states(trace: Trace, series: str | int = 0, *, ax: Axes | None = None) -> Axes:
    """The values, the median and 95% band of the states, and the gaps as they were filled.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        series: Its name, or its position from 0.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model({"A": [3, 5, 4, np.nan, 6, 9, 7, 8, 6, 9]}, "auto", observation="poisson"))
        >>> ax = pg.plots.states(trace)
    """
    model, (j, name) = fitted_model(trace), series_index(trace, series)
    if not model.has_states:
        raise InputError("This fit takes its values for its states. Fit it with observation= or gaps='fill'.")
    ax, design, draws = axes(ax), model.designs[j], _states_of(trace, model, j)
    bands = quantiles(draws, [0.025, 0.5, 0.975], 0)
    low, middle, high = np.exp(bands) if design.are_counts else bands
    time, is_gap = design.series.axis.at(np.arange(len(design.values))), np.isnan(design.values)
    ax.fill_between(time, low, high, color=COLOURS[0], alpha=0.25, linewidth=0, label="95% band of the state")
    ax.plot(time, middle, color=COLOURS[0], linewidth=1)
    seen = design.values / np.exp(design.series.log_exposures(len(time)))
    ax.plot(time, seen, ".", color=DATA, markersize=3, label="data")
    if is_gap.any():
        ax.plot(time[is_gap], middle[is_gap], "o", color=COLOURS[1], fillstyle="none", markersize=3, label="gap")
    _time_axis(ax, design)
    ax.set(title=name, ylabel=_units(model))
    legend(ax)
    return ax


def shared_shock(trace: Trace, *, ax: Axes | None = None) -> Axes:
    """The shock that the series share, at each time: its median and 95% interval, in standard deviations.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3), shocks="shared"))
        >>> ax = pg.plots.shared_shock(trace)
    """
    model = fitted_model(trace)
    if not model.shares_shocks:
        raise InputError("This fit has no shared shock. Fit it with shocks='shared'.")
    ax, time = axes(ax), model.designs[0].series.axis.at(model.shock_steps)
    low, middle, high = quantiles(thinned(trace, MOST_DRAWS)["posterior"]["shock"].values, [0.025, 0.5, 0.975], (0, 1))
    ax.axhline(0, color=DATA, linewidth=0.5)
    ax.vlines(time, low, high, color=COLOURS[0], alpha=0.4)
    ax.plot(time, middle, ".", color=COLOURS[0])
    _time_axis(ax, model.designs[0])
    ax.set_ylabel("shared shock")
    return ax


def _states_of(trace: Trace, model: Structure, j: int) -> Floats:
    """(draw, position)."""
    count = len(model.designs[j].values)
    return thinned(trace, MOST_DRAWS)["posterior"]["state"].variable[:, :, j, :count].values.reshape(-1, count)


def fitted_map(trace: Trace, series: str | int = 0, *, ax: Axes | None = None, model: Model | None = None) -> Axes:
    """The map and its 95% band, over each value against the one before.

    With several lags or inputs, it shows each value against its prediction.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        series: Its name, or its position from 0.
        ax: The axes to draw on. By default, new ones.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.fitted_map(trace, "C2")
    """
    ax, fitted, (j, name) = axes(ax), fitted_model(trace, model), series_index(trace, series)
    design = fitted.designs[j]
    positions = design.positions[:: -(-len(design.positions) // MOST_POINTS)]
    path = np.median(_states_of(trace, fitted, j), axis=0) if design.has_states else None
    lagged, values = design.lagged(positions, path), design.filled(positions, path)
    extent: tuple[float, float] = design.range if path is None else (path.min(), path.max())
    theta = np.hstack([part.theta_scaled[j] for part in parts_of(trace, fitted, most=MOST_DRAWS)])[..., None]

    if len(lagged) > 1:
        low, middle, high = quantiles(design.map.evaluate(theta, lagged, design.scaling), [0.025, 0.5, 0.975], 0)
        ax.hlines(values, low, high, color=COLOURS[0], alpha=0.35, linewidth=1, label="95% band of the map")
        ax.plot(middle, values, ".", color=DATA, markersize=3)
        ax.axline((design.range[0],) * 2, slope=1, color=COLOURS[0], linewidth=1)
        ax.set(xlabel="the map at the earlier values", xlim=padded(*extent))
    else:
        grid = np.linspace(*padded(lagged[0].min(), lagged[0].max(), 0.03), 200)
        low, middle, high = quantiles(design.map.evaluate(theta, [grid], design.scaling), [0.025, 0.5, 0.975], 0)
        ax.fill_between(grid, low, high, color=COLOURS[0], alpha=0.25, linewidth=0, label="95% band")
        ax.plot(grid, middle, color=COLOURS[0], linewidth=1.2)
        ax.plot(lagged[0], values, ".", color=DATA, markersize=3)
        if (truth := truth_of(trace, "theta")) is not None and not np.isnan(truth[j]).all():
            ax.plot(grid, design.map.evaluate(truth[j, fitted.columns_of(j)], [grid], Scaling()), **TRUTH)
        ax.set_xlabel("x[t-1]")
    ax.set(title=name, ylabel="x[t]", ylim=padded(*extent, 0.15))
    legend(ax)
    return ax


def forecast_fan(
    trace: Trace,
    series: str | int = 0,
    horizon: int | None = None,
    *,
    ax: Axes | None = None,
    original: bool = False,
    history: int | None = None,
    model: Model | None = None,
) -> Axes:
    """The last values, then the forecast's median and its 50%, 80% and 95% bands.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        series: Its name, or its position from 0.
        horizon: How many steps. By default, the stored forecast's.
        ax: The axes to draw on. By default, new ones.
        original: Whether to undo the transform.
        history: How many of the last values to show.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.forecast_fan(trace, "C2", horizon=8)
    """
    fitted, (j, _) = fitted_model(trace, model), series_index(trace, series)
    stored = trace["predictions"].to_dataset()
    horizon = stored.sizes.get("step", 1) if horizon is None else horizon
    if horizon > stored.sizes.get("step", 0):
        stored = forecast_of(thinned(trace, FORECAST_DRAWS), fitted, horizon)
    truth, draws = truth_of(trace, "forecast"), stored["forecast"].variable[:, :, j, :horizon].values
    return fan(fitted, j, draws, None if truth is None else truth[j], ax=ax, original=original, history=history)


def fan(
    fitted: Structure,
    j: int,
    draws: Floats,
    truth: Floats | None,
    *,
    ax: Axes | None,
    original: bool,
    history: int | None,
) -> Axes:
    """Of series j, whose forecast's `draws` are (chain, draw, step)."""
    ax, design, horizon = axes(ax), fitted.designs[j], draws.shape[2]
    end, start = len(design.values), max(len(design.values) - (history or max(25, 2 * horizon)), 0)

    def shown(values: Floats) -> Floats:
        return to_original(fitted.transform, values) if original else values

    time = design.series.axis.at(np.arange(start, end + horizon))
    ahead = time[end - start - 1 :]
    # The picture ends at the data's range again on each side. A band that goes further runs off its edge.
    extent = (0.0, float(np.nanmax(design.values))) if design.are_counts else design.range
    limits = padded(*extent, 1.0)
    bands = quantiles(draws, [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975], (0, 1))
    edges = shown(np.array(limits))
    runs_off = bands[0] < limits[0], bands[-1] > limits[1]
    bands = np.clip(bands, *padded(*extent, 3.0))
    bands = shown(np.column_stack([np.full(7, design.values[-1]), bands]))
    ax.plot(time[: end - start], shown(design.values[start:]), marker=".", color=DATA, linewidth=0.8, markersize=3)
    for i in range(3):
        ax.fill_between(ahead, bands[i], bands[-1 - i], color=COLOURS[0], alpha=0.18, linewidth=0)
    ax.plot(ahead, bands[3], color=COLOURS[0], linewidth=1.4)

    future = (design.held_out if truth is None else truth)[:horizon]
    if len(future):
        inside = np.where((future > limits[0]) & (future < limits[1]), future, np.nan)
        ax.plot(
            ahead[1 : 1 + len(future)],
            shown(inside),
            "x",
            color=COLOURS[1],
            markersize=5,
            label="held out" if truth is None else "truth",
        )
    if any(steps.any() for steps in runs_off):
        inside = np.clip(np.concatenate([bands.ravel(), shown(design.values[start:])]), *edges)
        low, high = padded(np.nanmin(inside), np.nanmax(inside), 0.05)
        ax.set_ylim(max(low, edges[0]), min(high, edges[1]))
    for marker, edge, steps in zip("v^", edges, runs_off, strict=True):
        if steps.any():
            times = ahead[1:][steps]
            ax.plot(times, np.full(len(times), edge), marker, color=COLOURS[0], clip_on=False, label="the band goes on")
    _time_axis(ax, design)
    if original and fitted.transform in ("log", "log10") and edges[1] > 1000 * edges[0]:
        ax.set_yscale("log")
    ax.set(title=plain(design.name) + _remark_on(draws), ylabel="value" if original else plain(_units(fitted)))
    legend(ax)
    return ax


def risk_curves(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """From one series' rows of a table of risks: a line for each scenario and threshold."""
    ax, times = axes(ax), table.drop_duplicates("step").set_index("step")["time"]
    keys = [key for key in ("scenario", "below", "above") if key in table and table[key].notna().any()]
    for i, (values, own) in enumerate(table.groupby(keys, sort=False, dropna=False)):
        words = [
            one if key == "scenario" else f"{key} {one:,.10g}"
            for key, one in zip(keys, values, strict=True)
            if pd.notna(one)
        ]
        ax.plot(own["step"], own["chance_by"], ".-", color=COLOURS[i % len(COLOURS)], label=plain(", ".join(words)))
    ticks = times.iloc[:: -(-len(times) // 4)]
    ax.set_xticks(ticks.index, [str(time)[:16] for time in ticks])
    ax.set(title=plain(table["series"].iloc[0]), xlabel="time", ylabel="risk by then", ylim=(-0.02, 1.02))
    ax.legend(frameon=False, fontsize="small")
    return ax


def _remark_on(forecasts: Floats) -> str:
    if np.isnan(forecasts).all():
        return "\nno forecast: an input is missing"
    escaped = np.isinf(forecasts).any(-1).mean()
    return f"\n{escaped:.0%} of orbits escape" if escaped >= 0.005 else ""
