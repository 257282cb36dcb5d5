"""A series' map, (X theta) / Q, at its observations. Q = 1 + Z phi, unless it is a polynomial."""

import numpy as np

from ....arrays import Floats
from ..stack import Stacked
from ..state import State, add_up


def monomials(series: Stacked, x0: Floats, lags: int) -> Floats:
    """(row, initial, monomial), over the `lags` most recent lagged values."""
    shape = series.shape
    history = np.hstack([x0[:, ::-1], series.first])
    values = np.ones((len(x0), len(shape.first), shape.table.monomials))
    for m, l, power, variable in shape.table.factor[shape.table.factor[:, 1] < lags].tolist():
        low, high = series.table.scaling[:, variable, 2:].T[..., None]
        lagged = np.clip(history[:, shape.lag - 1 - l :][:, : len(shape.first)], low, high)
        for _ in range(power):
            values[..., m] *= lagged
    return values


def initial_design(series: Stacked, x0: Floats) -> Floats:
    """(row, initial, parameter): X and Z at the observations whose lagged values include x0."""
    return monomials(series, x0, series.shape.lag) @ series.to_scaled[:, : series.shape.table.monomials]


def whole_design(series: Stacked, x0: Floats) -> Floats:
    return np.hstack([series.design, initial_design(series, x0)]) if series.shape.lag else series.design


def divided(series: Stacked, design: Floats, theta: Floats) -> Floats:
    """X / Q and Z / Q. They are NaN at a pole, which makes every density there a refusal."""
    terms = series.shape.terms
    if not series.shape.rational:
        return design
    denominator = 1 + design[..., terms:] @ theta[:, terms:, None]
    return design / np.where(denominator > 0, denominator, np.nan)


def fitted(series: Stacked, columns: Floats, theta: Floats) -> Floats:
    """The map's values, from the `divided` design."""
    terms = series.shape.terms
    return (columns[..., :terms] @ theta[:, :terms, None])[..., 0]


def update_residuals(series: Stacked, state: State, j: int) -> None:
    columns = divided(series, whole_design(series, state.x0[j]), state.theta[j])
    residual = series.target - fitted(series, columns, state.theta[j])
    state.squared[j] = residual**2 + series.rounding
    if state.jump:
        state.residual[j : j + 1] = [residual]
    slots = state.clusters.count.shape[2]
    state.clusters.count[:, j] = add_up(state.label[j], slots)
    state.clusters.squares[:, j] = add_up(state.label[j], slots, state.squared[j])
