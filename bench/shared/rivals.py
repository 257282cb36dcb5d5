"""Other forecasters of a panel. Each gives a mean and a standard deviation for every value, one step ahead."""

import numpy as np
import pandas as pd

from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.data.design import lagged_values, transitions

from .panel_data import Panel

LAG = 4
Normals = dict[str, tuple[Floats, Floats | float]]


def _columns(values: Floats, lag: int) -> Floats:
    return np.column_stack([np.ones(len(values)), *lagged_values(values, np.arange(len(values)), lag)])


def _least_squares(columns: Floats, response: Floats, at: Floats) -> tuple[Floats, Floats]:
    theta = np.linalg.lstsq(columns, response)[0]
    variance = np.sum((response - columns @ theta) ** 2) / max(len(response) - len(theta), 1)
    leverage = np.sum(at @ np.linalg.pinv(columns.T @ columns) * at, axis=1)
    return at @ theta, np.sqrt(variance * (1 + leverage))


def random_walk(fitted: Panel, whole: Panel) -> Normals:
    return {
        name: (_columns(whole[name], 1)[:, 1], np.sqrt(np.nanmean(np.diff(values) ** 2)))
        for name, values in fitted.items()
    }


def ar_by_aic(fitted: Panel, whole: Panel) -> Normals:
    """For each series, of an order up to 4 that leaves two degrees of freedom."""
    found: Normals = {}
    for name, values in fitted.items():
        most = max(lag for lag in range(LAG + 1) if lag == 0 or len(transitions(values, lag)) >= lag + 3)
        common, criteria = transitions(values, most), []
        for lag in range(most + 1):
            columns = _columns(values, lag)[common]
            errors = values[common] - _least_squares(columns, values[common], columns)[0]
            criteria.append(len(common) * np.log(np.mean(errors**2) + 1e-300) + 2 * lag)
        lag = int(np.argmin(criteria))
        rows = transitions(values, lag)
        found[name] = _least_squares(_columns(values, lag)[rows], values[rows], _columns(whole[name], lag))
    return found


def pooled_ar(fitted: Panel, whole: Panel) -> Normals:
    """One AR(4) for all the series, each standardised."""
    units = {name: (np.nanmean(values), np.nanstd(values, ddof=1)) for name, values in fitted.items()}
    standard = [(fitted[name] - mean) / sd for name, (mean, sd) in units.items()]
    columns = np.vstack([_columns(values, LAG)[transitions(values, LAG)] for values in standard])
    response = np.concatenate([values[transitions(values, LAG)] for values in standard])
    found: Normals = {}
    for name, (mean, sd) in units.items():
        centre, spread = _least_squares(columns, response, _columns((whole[name] - mean) / sd, LAG))
        found[name] = mean + sd * centre, sd * spread
    return found


def s_map(fitted: Panel, whole: Panel) -> Normals:
    """pyEDM's, for each series. Its dimension and locality, and the sd, are by the error of leaving one out."""
    found: Normals = {}
    for name, values in fitted.items():
        lags = [lag for lag in range(1, LAG + 1) if len(transitions(values, lag)) >= lag + 4]
        errors = {
            (lag, locality): np.nanmean((_s_map_of(values, len(values), lag, locality) - values) ** 2)
            for lag in lags
            for locality in (0, 0.5, 1, 2, 4, 8)
        }
        if errors:
            best = min(errors, key=lambda choice: errors[choice])
            found[name] = _s_map_of(whole[name], len(values), *best), np.sqrt(errors[best])
    return found


def _s_map_of(values: Floats, library: int, lag: int, locality: float) -> Floats:
    """Predictions of the first `library` values, each from the others; or, if there are more, of those."""
    import pyEDM

    positions = transitions(values, lag)
    lagged = dict(zip("abcd", lagged_values(values, positions, lag), strict=False))
    table = pd.DataFrame({"time": positions, **lagged, "next": values[positions]})
    known, predictions = int((positions < library).sum()), np.full(len(values), np.nan)
    first = 0 if library == len(values) else known
    if first < len(table):
        rows = {"lib": [1, known], "pred": [min(first + 1, len(table) - 1), len(table)]}
        result = pyEDM.SMap(table, list(lagged), "next", E=lag, Tp=0, theta=locality, embedded=True, **rows)
        predictions[result["predictions"]["Time"].to_numpy(int)] = result["predictions"]["Predictions"]
    return predictions
