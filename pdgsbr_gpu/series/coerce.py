"""Series from whatever holds them in Python."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError, listing, notify
from .cells import parse_times
from .observed import Observed
from .reading import Reading, TableOptions
from .table import Table
from .timeaxis import TimeAxis

_FIX = "pass its values alone (.to_numpy()) to take them in order"


def as_observed(data: Any) -> list[Observed]:
    """A DataFrame, a dict or list of series, a table with a column for each, or one series."""
    if isinstance(data, str | os.PathLike):
        raise InputError(f"The data must be series, not the path {str(data)!r}. Read it with pg.read_series first.")
    if isinstance(data, pd.DataFrame):
        return _from_frame(data)
    named = _named(data)
    check_size(len(named), sum(len(values) for _, values in named if _is_sequence(values)))
    found = [_one(name, values) for name, values in named]
    check_names([series.name for series in found])
    return found


def check_size(series: int, points: int) -> None:
    if series == 0:
        raise InputError("There are no series. Give at least one.")
    if series > limits.SERIES:
        raise InputError(
            f"There are {series:,} series, and the limit is {limits.SERIES}. Choose some with --series. "
            "If each row is a series, transpose the table: a series is a column."
        )
    if points > limits.POINTS:
        raise InputError(f"The series hold {points:,} points, and the limit is {limits.POINTS:,}. Use a part of them.")


def check_names(names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"Two series are named {name!r}. Rename one.")


def _is_sequence(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _named(data: Any) -> list[tuple[str, Any]]:
    if isinstance(data, Mapping):
        return [(str(name), values) for name, values in data.items()]
    if isinstance(data, np.ndarray) and data.ndim == 2:
        check_size(data.shape[1], data.size)
        data = list(data.T)
    elif not _is_sequence(data):
        raise InputError(f"The data must be a DataFrame, or a dict or list of arrays, not {type(data).__name__}.")
    elif len(data) and not (isinstance(data, list | tuple) and _is_sequence(data[0])):
        data = [data]
    names = [getattr(values, "name", None) for values in data]
    return [(f"x{j + 1}" if name is None else str(name), data[j]) for j, name in enumerate(names)]


def _one(name: str, values: Any) -> Observed:
    if isinstance(values, Observed):
        return values
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        if np.iscomplexobj(values) or np.asarray(values).dtype.kind in "mM":
            raise TypeError("they are not real numbers")
        numbers = (
            values.to_numpy(float, na_value=np.nan) if isinstance(values, pd.Series) else np.asarray(values, float)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"Series {name!r} must hold numbers, with NaN for a gap: {error}.") from None
    if numbers.ndim != 1:
        raise InputError(f"Series {name!r} has shape {numbers.shape}. A series has one dimension.")
    if not isinstance(values, pd.Series):
        return Observed.trimmed(name, numbers, TimeAxis())

    def where(row: int) -> str:
        return f"Series {name!r}, at position {row},"

    series, variable = (
        Observed.at_times(name, numbers, _times_of(values.index, name), where, _FIX),
        values.attrs.get("variable"),
    )
    return replace(series, variable=variable) if variable and name.endswith(f" {variable}") else series


def _times_of(index: pd.Index, name: str) -> pd.Index:
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex) or pd.api.types.is_numeric_dtype(index):
        return index
    cells = pd.Series([str(label) for label in index], dtype=object)
    times = parse_times(cells, None, lambda row: f"Series {name!r}, at position {row},")
    if times is None:
        raise InputError(f"The index of series {name!r} holds neither numbers nor dates. Index it by time, or {_FIX}.")
    return times


def _from_frame(frame: pd.DataFrame) -> list[Observed]:
    """The time axis is a column that holds times, or else the index."""
    if frame.shape[1] > 4 * limits.SERIES or frame.size > limits.POINTS or frame.empty:
        check_size(0 if frame.empty else frame.shape[1], frame.size)
    table = Table.of_frame(frame)
    numbered = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    reading = Reading(table, TableOptions(time=None if numbered else "none"))
    columns = reading.value_columns()
    check_size(len(columns), 0)
    timed = reading.time_columns[: reading.times is not None]
    if left_out := [table.title(c) for c in range(frame.shape[1]) if c not in (*columns.values(), *timed)]:
        notify(
            f"Left out the DataFrame's {listing(left_out)}, as text, times or row numbers. A dict keeps every series."
        )
    if reading.times is not None or (isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0):
        return reading.series()
    return [_one(name, pd.Series(reading.parsed[c].numbers, frame.index)) for name, c in columns.items()]
