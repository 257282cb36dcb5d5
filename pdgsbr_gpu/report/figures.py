"""Figures that a command writes to a file."""

from matplotlib.figure import Figure

from ..analysis.forecast import TOTAL
from ..analysis.trend import Changes
from ..plots import recovery
from ..plots.change import draw_changes
from ..plots.common import axes
from ..trace.opening import Trace

_MOST_PANELS = 12


def calibration_figure(result: Trace, has_lengths: bool) -> Figure:
    panels = [recovery.coverage, recovery.truth_ranks, recovery.error_by_length][: 2 + has_lengths]
    figure = Figure((4.5 * len(panels), 4.5), layout="constrained")
    for panel, ax in zip(panels, figure.subplots(1, len(panels)), strict=True):
        panel(result, ax=ax)
    return figure


def trend_figure(changes: dict[str, Changes], steps: int) -> Figure:
    """The total comes first."""
    names = sorted(changes, key=lambda name: name != TOTAL)[:_MOST_PANELS]
    columns = min(len(names), 2 + (len(names) > 4))
    rows = -(-len(names) // columns)
    figure = Figure((4.8 * columns, 3 * rows), layout="constrained")
    for i, name in enumerate(names):
        draw_changes(name, changes[name], steps, axes(figure.add_subplot(rows, columns, i + 1)))
    return figure
