"""The data's attractor, beside that of the fitted model."""

import numpy as np
from matplotlib.axes import Axes

from ..analysis.draws import thinned
from ..analysis.forecast import forecast_of
from ..errors import InputError, whole_number
from ..model.model import Model
from ..trace.attributes import fitted_model
from ..trace.opening import Trace
from .common import COLOURS, DATA, MOST_POINTS, axes, legend, padded, series_index

_ORBITS, _STEPS = 20, 250


def attractor(
    trace: Trace, series: str | int = 0, lag: int = 1, *, ax: Axes | None = None, model: Model | None = None
) -> Axes:
    """Each value against an earlier one: the data, over orbits that the fitted maps and noise make.

    The orbits go on from the end of the data, each under a draw of its own. If the model is right, both cover the
    same shape.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        series: Its name, or its position from 0.
        lag: How many steps earlier.
        ax: The axes to draw on. By default, new ones.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.attractor(trace, "C1")
    """
    fitted, (j, name) = fitted_model(trace, model), series_index(trace, series)
    values = fitted.designs[j].values
    whole_number("lag", lag, 1, min(len(values), _STEPS) - 1)
    orbits = forecast_of(thinned(trace, _ORBITS), fitted, _STEPS)["forecast"].values[:, :, j].reshape(-1, _STEPS)
    if np.isnan(orbits[:, lag]).all():
        raise InputError(f"The orbits of {name} cannot be simulated: its last values, or future inputs, are missing.")

    ax, stride = axes(ax), -(-len(values) // MOST_POINTS)
    earlier, later = orbits[:, :-lag].ravel(), orbits[:, lag:].ravel()
    ax.plot(earlier, later, ".", color=COLOURS[5], markersize=2, alpha=0.5, label="simulated orbits")
    ax.plot(values[:-lag:stride], values[lag::stride], ".", color=DATA, markersize=2.5, label="data")
    limits = padded(np.nanmin(values), np.nanmax(values), 0.25)
    has_left = ((orbits < limits[0]) | (orbits > limits[1])).any(1)
    remark = f"\n{has_left.sum()} of {len(orbits)} orbits leave the picture" if has_left.any() else ""
    ax.set(title=name + remark, xlabel=f"x[t-{lag}]", ylabel="x[t]", xlim=limits, ylim=limits)
    legend(ax)
    return ax
