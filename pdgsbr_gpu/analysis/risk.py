"""The chance that a series, or the total, passes a threshold."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import Array, Floats
from ..errors import InputError, first_few, listing, notify, option
from ..model.by_series import for_each_series
from ..model.data.transforms import to_original
from ..model.priors.prior import numbers
from ..prediction.totals import sum_of
from .forecast import TOTAL, Paths, by_scenario, parts_of_total, warn_of_total


def risk(paths: Paths, below: Any = None, above: Any = None) -> pd.DataFrame:
    """The chance that each series is past a threshold, at each step of a forecast.

    With observation error, it is that of the states.

    Args:
        paths: What `forecast` gave; or {scenario: that}, which adds a first level to the index.
        below: In the data's units: a number for every series, or {series: number}, which may name "(total)". A share
            such as "50%" is of each draw's last state.
        above: The same. With both, a series is past either.

    Returns:
        A table whose rows are (series, step), with their `time`. `chance` is that of being past the threshold then,
        and `chance_by` of having been at any step so far. Both are NaN where the forecast has stopped.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> list(pg.risk(pg.forecast(trace, horizon=5), below={"C2": -1}))
        ['time', 'chance', 'chance_by']
    """
    if below is None and above is None:
        raise InputError(f"A risk needs a threshold. Give {option('below')} or {option('above')}.")
    return by_scenario(paths, partial(_table, below=below, above=above))


def _thresholds(what: str, given: Any, paths: xr.Dataset, values: Floats) -> dict[str, Floats]:
    """Each is a number, or (chain, draw, 1)."""
    names, found = list(map(str, paths["series"].values)), {}
    own = for_each_series(what, given, [*names, TOTAL]) if isinstance(given, Mapping) else [given] * len(names)
    for name, one in zip([*names, TOTAL], own, strict=False):
        if isinstance(one, str) and re.fullmatch(r"\s*\d+\.?\d*\s*%", one):
            found[name] = float(one[:-1]) / 100 * _now(what, name, paths, values)[..., None]
        elif one is not None:
            found[name] = numbers(f"{what}, for {name!r},", one, ndim=0)
            if np.isnan(found[name]):
                raise InputError(f"{what} holds NaN. Give a number, or leave that series out.")
    return found


def _now(what: str, name: str, paths: xr.Dataset, values: Floats) -> Floats:
    """(chain, draw): a series' last state; or the total's, at the step before its first."""
    if name == TOTAL:
        whole = np.concatenate([paths["last"].values[..., None], values], axis=3)
        now = sum(
            (
                whole[:, :, j, own.argmax() - own.max() + 1]
                for j, own in enumerate(paths["as_total_step"].values)
                if own.any()
            ),
            np.zeros(values.shape[:2]),
        )
    else:
        now = paths["last"].sel(series=name).values
    if np.median(now) < 0:
        raise InputError(f"{name!r} ends below 0, so a share of that is no threshold. Give {option(what)} as a number.")
    return now


def _in_data_units(paths: xr.Dataset) -> Floats:
    transform = paths["forecast_original"].attrs["transform"] if "forecast_original" in paths else None
    if "forecast_state" not in paths:
        return to_original(transform, paths["forecast"].values)
    return to_original("log" if paths["forecast"].attrs.get("counts") else transform, paths["forecast_state"].values)


def _rows(parts: list[Floats], times: Array, low: Floats | float, high: Floats | float) -> pd.DataFrame:
    """Of the sum of the parts. Where one has escaped past a threshold, no other that escaped can make up for it."""
    draws = sum_of(parts)
    is_past, has_stopped = (draws < low) | (draws > high), np.isnan(draws).all((0, 1))
    for part in parts:
        is_past |= np.isinf(part) & ((part < low) | (part > high))
    chances = {"chance": is_past, "chance_by": np.logical_or.accumulate(is_past, axis=2)}
    columns = {name: np.where(has_stopped, np.nan, own.mean((0, 1))) for name, own in chances.items()}
    return pd.DataFrame({"time": times.tolist()} | columns, pd.RangeIndex(1, len(times) + 1, name="step"))


def _table(paths: xr.Dataset, below: Any, above: Any) -> pd.DataFrame:
    names, values, times = list(map(str, paths["series"].values)), _in_data_units(paths), paths["time"].values
    lows, highs = _thresholds("below", below, paths, values), _thresholds("above", above, paths, values)
    draws = {name: ([values[:, :, j]], times[j]) for j, name in enumerate(names) if name in lows | highs}
    if TOTAL in lows | highs:
        if not paths.sizes["total_step"]:
            raise InputError(paths["total"].attrs["lacks"])
        warn_of_total(paths)
        draws[TOTAL] = parts_of_total(paths, values), paths["total_time"].values
    if not draws:
        raise InputError("The thresholds name no series. Give a number, or {series: number}.")
    tables = {name: _rows(*own, lows.get(name, -np.inf), highs.get(name, np.inf)) for name, own in draws.items()}
    stopped = {name: table["time"][table["chance"].isna()] for name, table in tables.items()}
    if cut := [f"{name!r} from time {own.iloc[0]} on" for name, own in stopped.items() if len(own)]:
        notify(f"The risk is not known where a forecast stops: for {first_few(cut)}.")
    if withheld := [name for name in paths.attrs.get("mostly_zero", []) if name in tables]:
        tables |= {name: tables[name].assign(chance=np.nan, chance_by=np.nan) for name in withheld}
        notify(
            f"No risk is given for {listing(withheld, 4)}: smooth noise misjudges counts that are mostly zero. Fit "
            f"with {option('observation', 'negative_binomial')}, and no transform."
        )
    return pd.concat(tables, names=["series"])
