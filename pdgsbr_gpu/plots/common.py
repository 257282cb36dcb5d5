"""What the figures share: colours, axes, labels and robust limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..arrays import Floats
from ..errors import InputError, one_of
from ..trace.attributes import fitted_model
from ..trace.opening import Trace
from ..trace.select import select, usable_scenarios

Traces = Trace | Mapping[str, Trace]

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#B8A800")
DATA = "#333333"
TRUTH: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.4, "label": "truth"}
MOST_DRAWS = 1000  # enough for a curve or a band
MOST_POINTS = 5000  # of a series, as dots


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object) -> str:
    """Matplotlib would read what lies between two dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def overlaid(traces: Traces) -> list[tuple[str, Trace, str]]:
    """The label, trace and colour of each scenario."""
    if isinstance(traces, Trace):
        names = usable_scenarios(traces)
        if len(names) > len(COLOURS):
            raise InputError(
                f"{len(names)} scenarios are too many to overlay. Pass up to {len(COLOURS)} as "
                "{name: pg.select(...)}."
            )
        traces = {name: select(traces, name) for name in names} or {"": traces}
    return [(plain(name), trace, COLOURS[i % len(COLOURS)]) for i, (name, trace) in enumerate(traces.items())]


def series_index(trace: Trace, series: str | int) -> tuple[int, str]:
    """A series by name or position: its position, and its name for a title."""
    names = fitted_model(trace).names
    j = series if isinstance(series, int) and 0 <= series < len(names) else names.index(one_of("series", series, names))
    return j, plain(names[j])


def truth_of(trace: Trace, name: str) -> Floats | None:
    return trace["truth"][name].values if "truth" in trace.children and name in trace["truth"] else None


def padded(low: float, high: float, share: float = 0.08) -> tuple[float, float]:
    margin = share * (high - low) or share * abs(high) or 1.0
    return low - margin, high + margin


def bulk(draws: Floats) -> tuple[float, float]:
    """A range that shows the body of the draws, whatever their tails."""
    finite = draws[np.isfinite(draws)]
    if not finite.size:
        return -1.0, 1.0
    first, low, high, last = np.quantile(finite, [0.005, 0.2, 0.8, 0.995])
    return padded(max(first, low - 3 * (high - low)), min(last, high + 3 * (high - low)))


def legend(ax: Axes, below: bool = False) -> None:
    """Every labelled artist once, even one whose name begins with an underscore."""
    labelled = {
        str(a.get_label()): a
        for a in [*ax.lines, *ax.collections]
        if a.get_label() and not str(a.get_label()).startswith("_child")
    }
    if labelled:
        ax.legend(
            list(labelled.values()),
            [f" {label}" for label in labelled],
            loc="upper center" if below else "best",
            bbox_to_anchor=(0.5, -0.25) if below else None,
            fontsize="small",
            framealpha=0.7,
            edgecolor="none",
            handletextpad=0.3,
        )
