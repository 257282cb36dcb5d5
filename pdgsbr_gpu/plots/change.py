"""How far a series has fallen, and may fall."""

import numpy as np
from matplotlib.axes import Axes

from ..analysis.trend import FALLS, Changes, changes_of
from ..errors import one_of
from ..model.model import Model
from ..trace.attributes import fitted_model
from ..trace.opening import Trace
from .common import COLOURS, axes, legend, plain

_FURTHEST = 150  # per cent of growth that is shown


def trend(
    trace: Trace, series: str | int = 0, steps: int = 10, *, ax: Axes | None = None, model: Model | None = None
) -> Axes:
    """The distribution of a series' change over the last steps and the next, against falls by 30, 50 and 80%.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        series: Its name, its position from 0, or "(total)".
        steps: The span.
        ax: The axes to draw on. By default, new ones.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        The axes.

    Examples:
        >>> model = pg.Model({"dogs": [77, 43, 45, 60, 30, 26, 22, 28, 15, 12]}, "drift", transform="log")
        >>> ax = pg.plots.trend(pg.sample(model), steps=5)
    """
    changes = changes_of(trace, fitted_model(trace, model), steps)
    is_position = isinstance(series, int) and 0 <= series < len(changes)
    name = list(changes)[int(series)] if is_position else one_of("series", series, changes)
    return draw_changes(name, changes[name], steps, axes(ax))


def draw_changes(name: str, changes: Changes, steps: int, ax: Axes) -> Axes:
    edges, beyond = np.linspace(-100, _FURTHEST, 76), 0.0
    for change, when, colour in zip(changes[1:], ("last", "next"), COLOURS, strict=False):
        if np.isnan(change).all():
            continue
        beyond = max(beyond, float(np.mean(100 * change > _FURTHEST)))
        if change.min() == change.max():
            ax.axvline(min(100 * change[0], _FURTHEST), color=colour, label=f"the {when} {steps} steps")
            continue
        shares = np.histogram(100 * change, edges)[0] / len(change)
        ax.fill_between(edges[1:], shares, step="pre", color=colour, alpha=0.5, label=f"the {when} {steps} steps")
    for fall in (0, *FALLS):
        ax.axvline(-100 * fall, color="black", linestyle=":" if fall else "-", linewidth=0.8)
    remark = f"\nup to {beyond:.0%} of the draws grow further" if beyond >= 0.01 else ""
    ax.set(title=plain(name) + remark, xlabel="change, in per cent", ylabel="probability", ylim=(0, None))
    ax.set_xticks([*(-100 * fall for fall in FALLS), 0, 50, 100, _FURTHEST])
    legend(ax)
    return ax
