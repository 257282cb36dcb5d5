"""The end of a series' sweep: its residuals under the new theta and x0, and its groups' totals."""

from .map import divided, fitted, whole_design
from .stack import StackedSeries
from .state import State, add_up


def update_residuals(series: StackedSeries, state: State, j: int) -> None:
    columns = divided(series, whole_design(series, state.x0[j]), state.theta[j])
    state.squared[j] = (series.target - fitted(series, columns, state.theta[j])) ** 2 + series.blur
    slots = state.groups.count.shape[2]
    state.groups.count[:, j] = add_up(state.label[j], slots)
    state.groups.squares[:, j] = add_up(state.label[j], slots, state.squared[j])
