"""Densities: of the noise, of each measure, of initial values and of future values."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from scipy import ndimage

from ..analysis.draws import parts_of
from ..arrays import Floats
from ..errors import InputError, whole_number
from ..trace.attributes import fitted_model
from ..trace.opening import Trace
from .common import COLOURS, MOST_DRAWS, TRUTH, Traces, axes, bulk, legend, overlaid, plain, series_index, truth_of


def _densities(trace: Trace, j: int, grid: Floats, link: int | None = None) -> Floats:
    """(draw, point): the density of series j's shocks, or of those that it takes from one link."""
    model = fitted_model(trace)
    scale, densities = model.designs[j].noise_scale, []
    for part in parts_of(trace, model, 4 * len(grid), MOST_DRAWS // 2):
        noise = part.noise
        if link is not None:
            noise = replace(noise, p=np.broadcast_to(np.eye(model.table.width)[link], noise.p.shape))
        densities.append(np.exp(noise.mixture(j).log_density(grid[None] / scale)) / scale)
    return np.vstack(densities)


def _noise_grid(traces: list[Trace], j: int, log: bool) -> Floats:
    """Points that crowd towards 0, so that a narrow component is drawn as well as a wide one."""
    sizes = abs(np.concatenate([trace["predictions"]["noise"].variable[:, :, j].values.ravel() for trace in traces]))
    low, high = fitted_model(traces[0]).designs[j].range
    sizes = sizes[sizes < high - low]
    median, most, nearly_all = np.quantile(sizes, [0.5, 0.75, 0.995]) if sizes.size else [high - low] * 3
    reach = nearly_all if log else min(4 * most, nearly_all)
    return median * np.sinh(np.linspace(-1, 1, 201) * np.arcsinh(reach / median))


def _finish_noise(ax: Axes, title: str, log: bool, legend_below: bool = False) -> Axes:
    ax.set(title=title, xlabel="shock", ylabel="density")
    ax.locator_params(axis="x", nbins=5)
    if log:
        heights = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
        ax.set(yscale="log", ylim=(max(heights.min() / 2, heights.max() * 1e-6), heights.max() * 2))
        ax.minorticks_off()
    else:
        ax.set_ylim(bottom=0)
    legend(ax, legend_below)
    return ax


def noise_density(traces: Traces, series: str | int = 0, *, ax: Axes | None = None, log: bool = False) -> Axes:
    """The predictive density of a series' shocks, with a 95% credible band at each point.

    Args:
        traces: A fit; or {name: fit}, or a small sweep, to overlay them.
        series: Its name, or its position from 0.
        ax: The axes to draw on. By default, new ones.
        log: Whether the density is on a logarithmic scale, which shows the tails.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.noise_density(trace, "C2", log=True)
    """
    ax, scenarios = axes(ax), overlaid(traces)
    first = scenarios[0][1]
    j, name = series_index(first, series)
    grid = _noise_grid([trace for _, trace, _ in scenarios], j, log)
    for label, trace, colour in scenarios:
        densities = _densities(trace, j, grid)
        ax.fill_between(grid, *np.quantile(densities, [0.025, 0.975], 0), color=colour, alpha=0.2, linewidth=0)
        ax.plot(grid, densities.mean(0), color=colour, label=label)
    weights, sds = truth_of(first, "noise_weight"), truth_of(first, "noise_sd")
    if weights is not None and sds is not None and (sds[j] > 0).any():
        weight, sd = weights[j, sds[j] > 0], sds[j, sds[j] > 0]
        ax.plot(grid, (weight / sd * np.exp(-((grid[:, None] / sd) ** 2) / 2)).sum(1) / np.sqrt(2 * np.pi), **TRUTH)
    return _finish_noise(ax, name, log)


def measure_densities(trace: Trace, series: str | int = 0, *, ax: Axes | None = None, log: bool = False) -> Axes:
    """The density of each measure that a series draws from, for the four that it weights most.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        series: Its name, or its position from 0.
        ax: The axes to draw on. By default, new ones.
        log: Whether the density is on a logarithmic scale, which shows the tails.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.measure_densities(trace, "C2", log=True)
    """
    ax, model, (j, name) = axes(ax), fitted_model(trace), series_index(trace, series)
    table, grid = model.table, _noise_grid([trace], j, log)
    weights = np.vstack([part.noise.p[:, j] for part in parts_of(trace, model, most=MOST_DRAWS)]).mean(0)
    for link, colour in zip(np.argsort(-weights)[:4], COLOURS, strict=False):
        partners = [model.names[other] for other in table.members[table.measure[j, link]] if other != j]
        shared = "common" if model.noise == "common" else f"with {'+'.join(partners)}"
        label = f"{shared if partners else 'own'} ({weights[link]:.2f})"
        ax.plot(grid, _densities(trace, j, grid, link).mean(0), color=colour, label=plain(label))
    return _finish_noise(ax, name, log, legend_below=True)


def _draw_density(
    ax: Axes, draws: Floats, limits: tuple[float, float], label: str, colour: str, smoothing: float
) -> None:
    """A smoothed histogram. Draws outside the limits, escaped ones too, keep their share of the mass."""
    counts, edges = np.histogram(draws[np.isfinite(draws)], 300, limits)
    heights = ndimage.gaussian_filter1d(counts / (draws.size * (edges[1] - edges[0])), smoothing)
    ax.plot((edges[1:] + edges[:-1]) / 2, heights, color=colour, label=label)


def _finish_value(ax: Axes, title: str, label: str, truth: float) -> Axes:
    if np.isfinite(truth):
        ax.axvline(truth, **TRUTH)
    ax.set(title=title, xlabel=label, ylabel="density", ylim=(0, None))
    ax.locator_params(axis="x", nbins=5)
    legend(ax)
    return ax


def initial_density(traces: Traces, series: str | int = 0, lag: int = 1, *, ax: Axes | None = None) -> Axes:
    """The posterior of a value before a series began, over the whole of its prior.

    Args:
        traces: A fit; or {name: fit}, or a small sweep, to overlay them.
        series: Its name, or its position from 0.
        lag: How many steps before.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.initial_density(trace, "C2")
    """
    ax, scenarios = axes(ax), [one for one in overlaid(traces) if "x0" in one[1]["posterior"]]
    if not scenarios:
        raise InputError("The initial values were not estimated. Fit the model with initial='estimate'.")
    first = scenarios[0][1]
    (j, name), model = series_index(first, series), fitted_model(first)
    whole_number("lag", lag, 1, model.designs[j].map.lag)
    for label, trace, colour in scenarios:
        _draw_density(
            ax,
            trace["posterior"]["x0"].variable[:, :, j, lag - 1].values,
            tuple(model.prior.x0_bounds[j]),
            label,
            colour,
            1.2,
        )
    truth = truth_of(first, "x0")
    return _finish_value(ax, name, f"x0, lag {lag}", np.nan if truth is None else truth[j, lag - 1])


def future_density(traces: Traces, series: str | int = 0, step: int = 1, *, ax: Axes | None = None) -> Axes:
    """The predictive density of one future value.

    Args:
        traces: A fit; or {name: fit}, or a small sweep, to overlay them.
        series: Its name, or its position from 0.
        step: How many steps after the series' end. The stored forecast must reach it.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.future_density(trace, "C2")
    """
    ax, scenarios = axes(ax), overlaid(traces)
    first = scenarios[0][1]
    j, name = series_index(first, series)
    whole_number("step, which the stored forecast must reach,", step, 1, first["predictions"].sizes.get("step", 0))
    draws = [trace["predictions"]["forecast"].variable[:, :, j, step - 1].values for _, trace, _ in scenarios]
    ranges = np.array([bulk(one) for one in draws])
    for (label, _, colour), one in zip(scenarios, draws, strict=True):
        _draw_density(ax, one, (ranges.min(), ranges.max()), label, colour, 4)
    truth = truth_of(first, "forecast")
    known = (
        truth is not None and step <= truth.shape[1] and abs(truth[j, step - 1] - ranges.mean()) < 2 * np.ptp(ranges)
    )
    time = first["predictions"]["time"].values[j, step - 1]
    return _finish_value(
        ax, name, f"value at time {time}", truth[j, step - 1] if known and truth is not None else np.nan
    )
