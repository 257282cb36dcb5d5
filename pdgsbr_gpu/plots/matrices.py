"""Heat maps: who borrows from whom, and a result over a sweep's grid."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from ..analysis.summary import sweep_table
from ..arrays import Floats
from ..errors import InputError, one_of
from ..trace.attributes import axes_of, fitted_model, has_scenarios
from ..trace.opening import Trace
from ..trace.schema import stored_axis
from .common import axes, plain

_ERRORS_IN_THE_SCALE = 40  # Monte Carlo standard errors, at the least


def _label(value: object) -> str:
    text = f"{value:.3g}" if isinstance(value, float) else str(value)
    return plain(text if len(text) <= 24 else f"{text[:22]}...")


def _matrix(ax: Axes, table: pd.DataFrame, label: str, limits: tuple[float, float]) -> None:
    values = table.to_numpy(float)
    image = ax.imshow(
        np.ma.masked_invalid(values),
        cmap="viridis",
        vmin=limits[0],
        vmax=limits[1],
        aspect="auto",
        interpolation="nearest",
    )
    ax.figure.colorbar(image, ax=ax, label=label, format=ScalarFormatter(useOffset=False))
    for axis, labels in ((ax.xaxis, table.columns), (ax.yaxis, table.index)):
        every = -(-len(labels) // 16)
        axis.set_ticks(range(0, len(labels), every), [_label(value) for value in labels[::every]], fontsize="small")
    if sum(len(tick.get_text()) for tick in ax.get_xticklabels()) > 30:
        for tick in ax.get_xticklabels():
            tick.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")
    for (row, column), value in np.ndenumerate(values) if max(values.shape) <= 10 else []:
        if np.isfinite(value):
            text = f"{value:.2f}" if limits == (0, 1) else f"{value:.3g}"
            ax.text(
                column,
                row,
                text,
                ha="center",
                va="center",
                fontsize=8,
                color="white" if np.asarray(image.norm(value)) < 0.6 else "black",
            )


def borrowing(trace: Trace, variable: str = "p", *, ax: Axes | None = None) -> Axes:
    """Who borrows from whom.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        variable: "p" for the mean weights, or "shared" for the share of observations that really lie on shared
            atoms.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.borrowing(trace)
    """
    model = fitted_model(trace)
    if not model.table.borrows:
        raise InputError(f"Nothing is borrowed under {model.noise} noise. Fit with pairwise, common or subsets noise.")
    ax, table = (
        axes(ax),
        trace["posterior"][one_of("variable", variable, ["p", "shared"])].mean(("chain", "draw")).to_pandas(),
    )
    if table.ndim == 1:
        table = table.to_frame("any other").rename_axis(columns="partner")
    elif variable == "shared":
        table = table.mask(np.eye(len(table), dtype=bool))
    _matrix(ax, table, "E[p]" if variable == "p" else "share of the row's observations", (0, 1))
    ax.set(
        title="Weight on each measure" if variable == "p" else "Really shared",
        xlabel=str(table.columns.name),
        ylabel="series",
    )
    return ax


def varying_axes(result: Trace) -> list[str]:
    return [axis for axis in axes_of(result) if len(set(result["run"][axis].values.tolist())) > 1]


def _colour_limits(table: pd.DataFrame, column: str, values: Floats) -> tuple[float, float]:
    """Wide enough that a difference within Monte Carlo error stays close to one colour."""
    name, bracket, labels = column.partition("[")
    if name.startswith(("boi", "shared", "leaning", "coverage")) or not np.isfinite(values).any():
        return 0, 1
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    if name == "r_hat":
        return 1, max(high, 1.05)
    ends = [f"{name.removesuffix('_low').removesuffix('_high')}_{end}{bracket}{labels}" for end in ("low", "high")]
    if ends[0] not in table:  # a size, whose error is not known
        return min(low, 0), max(high, 1e-300)
    errors = (table[ends[1]] - table[ends[0]]) / 4 / np.sqrt(table["ess_bulk"].fillna(1).clip(lower=1))
    least = _ERRORS_IN_THE_SCALE * np.nan_to_num(errors[np.isfinite(errors)].median())
    margin = max(least - (high - low), 0) / 2
    return low - margin, high + margin


def heat_map(result: Trace, column: str, x: str | None = None, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A result over a sweep's grid. A cross marks a cell with a scenario that did not converge.

    Args:
        result: What `sweep` gave.
        column: Of its `summary`.
        x: The axis across. By default the two axes are the last two. Over any others it takes the median.
        y: The axis upwards.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> priors = pg.grid(pg.Prior(), {"alpha_own": [1, 10], "alpha_shared": [1, 10]})
        >>> result = pg.sweep(pg.Model(pg.simulate(2), pg.Polynomial(3)), priors, draws=500)
        >>> ax = pg.plots.heat_map(result, "boi[C2]")
    """
    if not has_scenarios(result):
        raise InputError("A heat map needs a sweep. For one fit, use pg.plots.borrowing.")
    ax, table, known = axes(ax), sweep_table(result), axes_of(result)
    one_of("column", column, table.select_dtypes("number").columns)
    x, y = (None if axis is None else stored_axis(axis) for axis in (x, y))
    spare = [axis for axis in varying_axes(result) or known if axis not in (x, y)]
    x = spare.pop() if x is None else one_of("axis", x, known)
    y = (spare.pop() if spare else None) if y is None else one_of("axis", y, known)

    cells = table.assign(**{" ": ""}).groupby([y or " ", x], sort=False)
    rows, columns = (list(dict.fromkeys(table[axis])) if axis else [""] for axis in (y, x))
    values, doubtful = (
        one.unstack().reindex(rows[::-1], columns=columns)
        for one in (cells[column].median(), ~cells["converged"].all())
    )
    _matrix(ax, values, "", _colour_limits(table, column, values.to_numpy(float)))
    marked = np.argwhere(doubtful.to_numpy() == 1)
    offset = 0.35 if max(values.shape) <= 10 else 0  # clear of the cell's number
    ax.plot(marked[:, 1] + offset, marked[:, 0] - offset, "x", color="red", markersize=4)
    ax.set(title=plain(column), xlabel=plain(x), ylabel=plain(y or ""))
    return ax
