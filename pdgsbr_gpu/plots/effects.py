"""What an input does to a map."""

import numpy as np
from matplotlib.axes import Axes

from ..analysis.diagnostics.scalars import quantiles
from ..analysis.draws import parts_of
from ..arrays import Floats
from ..errors import InputError, one_of
from ..model.model import Model
from ..trace.attributes import fitted_model
from ..trace.opening import Trace
from .common import COLOURS, DATA, MOST_DRAWS, axes, plain, series_index

_MOST_POINTS = 2000


def input_effect(
    trace: Trace, series: str | int = 0, input: str | None = None, *, ax: Axes | None = None, model: Model | None = None
) -> Axes:
    """The map against one input, with its 95% band. All else is held at its mean.

    Each dot is a residual, added to the curve.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        series: Its name, or its position from 0.
        input: Such as `"rain[t]"`. By default, the first.
        ax: The axes to draw on. By default, new ones.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        The axes.

    Examples:
        >>> rain = {"rain": pd.Series(np.random.default_rng(0).normal(size=201), range(1, 202))}
        >>> trace = pg.sample(pg.Model(pg.simulate(2), "auto", covariates=rain))
        >>> ax = pg.plots.input_effect(trace, "C1", "rain[t]")
    """
    fitted, (j, name) = fitted_model(trace, model), series_index(trace, series)
    design = fitted.designs[j]
    if not (labels := [str(slot) for slot in design.map.slots]):
        raise InputError(f"The map of series {design.name!r} has no inputs. Use pg.plots.fitted_map.")
    label = labels[0] if input is None else one_of("input", input, labels)
    ax, slot, positions = axes(ax), design.map.lag + labels.index(label), design.scored[-_MOST_POINTS:]
    theta = np.hstack([part.theta_scaled[j] for part in parts_of(trace, fitted, most=MOST_DRAWS)])[..., None]
    arguments = design.lagged(positions)

    def along(values: Floats) -> Floats:
        held = [values if i == slot else np.full(len(values), own.mean()) for i, own in enumerate(arguments)]
        return design.map.evaluate(theta, held, design.scaling)

    grid = np.linspace(arguments[slot].min(), arguments[slot].max(), 60)
    low, middle, high = quantiles(along(grid), [0.025, 0.5, 0.975], 0)
    residuals = design.filled(positions) - design.map.evaluate(theta.mean(1), arguments, design.scaling)
    ax.fill_between(grid, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
    ax.plot(grid, middle, color=COLOURS[0], linewidth=1.2)
    ax.plot(arguments[slot], np.interp(arguments[slot], grid, middle) + residuals, ".", color=DATA, markersize=3)
    ax.set(title=name, xlabel=plain(label), ylabel="x[t]")
    return ax
