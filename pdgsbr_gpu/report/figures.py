"""Figures that a command writes to a file."""

from matplotlib.figure import Figure

from ..plots import recovery
from ..trace.opening import Trace


def calibration_figure(result: Trace, has_lengths: bool) -> Figure:
    panels = [recovery.coverage, recovery.truth_ranks, recovery.error_by_length][: 2 + has_lengths]
    figure = Figure((4.5 * len(panels), 4.5), layout="constrained")
    for panel, ax in zip(panels, figure.subplots(1, len(panels)), strict=True):
        panel(result, ax=ax)
    return figure
