"""The data of a `Model`: series, from whatever holds them in Python."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ... import limits
from ...errors import InputError, notify
from ...series.advice import Doubt
from ...series.calendars import calendar_of, regularise
from ...series.cells import typed
from ...series.columns import NIXTLA, Columns
from ...series.observed import DEFAULT_INDEX, NO_TIMES, OWN_TIMES, Observed, check_names, check_size
from ...series.read import can_read, read_series
from ...series.table import ReadOptions, Table
from ...series.tables.files import frame_table
from ...series.timeaxis import NUMBER
from ...series.times import find_time

_FIX = "pass its values alone (.to_numpy()) to take them in order"


def as_observed(data: Any) -> list[Observed]:
    """A DataFrame, a dict or list of series, a table with a column for each, or one series."""
    if isinstance(data, str | os.PathLike):
        raise InputError(f"The data must be series, not the path {str(data)!r}. Read it with pg.read_series first.")
    if isinstance(data, pd.Series) and data.index.nlevels > 1:
        data = data.to_frame()
    if isinstance(data, pd.DataFrame):
        if data.index.nlevels == 1 and not {*data.columns, data.index.name} >= NIXTLA:
            return _from_frame(data)
        data = read_series(data)
    named = _named(data)
    check_size(len(named), sum(len(values) for _, values in named if _is_sequence(values)))
    found = [_one(name, values) for name, values in named]
    check_names([series.name for series in found])
    return found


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
        return Observed.trimmed(name, numbers)

    def where(row: int) -> str:
        return f"Series {name!r}, at position {row},"

    times = _times_of(values.index, name)
    rows = np.flatnonzero(~(np.isnan(numbers) & times.isna()))
    if not rows.size:
        return Observed.trimmed(name, numbers)
    times = times if len(rows) == len(times) else times[rows]
    try:
        place = regularise(times, calendar_of([times]), lambda i: where(rows[i]))
    except Doubt as doubt:
        raise InputError(f"{doubt} Otherwise {_FIX}." if times.is_unique else str(doubt)) from None
    series = Observed.placed(name, numbers[rows], *place)
    variable = values.attrs.get("variable")
    is_variable = variable and name.endswith(f" {variable}")
    series = replace(series, has_week_numbers=bool(values.attrs.get("has_week_numbers")) and series.axis.unit != NUMBER)
    return replace(series, variable=variable if is_variable else None, times=_origin_of_times(values))


def _origin_of_times(values: pd.Series) -> str:
    index = values.index
    if pd.api.types.is_integer_dtype(index) and 0 <= index.min() <= index.max() <= values.attrs.get("last_row", -1):
        return NO_TIMES
    return DEFAULT_INDEX if index.name is None and index.equals(pd.RangeIndex(len(index))) else OWN_TIMES


def _times_of(index: pd.Index, name: str) -> pd.Index:
    if index.nlevels > 1:
        raise InputError(f"Series {name!r} has a MultiIndex. Pass it alone, as a long table; or index it by time.")
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex) or pd.api.types.is_numeric_dtype(index):
        return index
    times = typed(
        table := Table.of_frame(pd.DataFrame(list(map(str, index))), f"Series {name!r}"), 0, ReadOptions(), is_time=True
    )
    if table.faults:
        raise table.faults[0]
    if times.dtype.kind not in "mM" and not table.split_years:
        raise InputError(f"The index of series {name!r} holds neither numbers nor dates. Index it by time, or {_FIX}.")
    return find_time({0: times}, table, [np.arange(len(times))], [0], ReadOptions()).times


@contextmanager
def _as_advice_for_read_series() -> Iterator[None]:
    try:
        yield
    except Doubt as error:
        if not error.choices:
            raise
        raise InputError(f"{error} Such arguments are those of pg.read_series(frame, ...).") from None


def _from_frame(frame: pd.DataFrame) -> list[Observed]:
    """The time axis is a column that holds times, or else the index."""
    if frame.shape[1] > 4 * limits.SERIES or frame.size > limits.POINTS or frame.empty:
        check_size(0 if frame.empty else frame.shape[1], frame.size)
    table, _ = frame_table(frame.reset_index(drop=True), ReadOptions())
    numbered = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    with _as_advice_for_read_series():
        try:
            columns = Columns(table, ReadOptions(time=None if numbered else "none"))
            found = None if columns.time.times is None else columns.series()
        except Doubt as doubt:
            raise doubt.tried(partial(can_read, frame, {})) from None
    check_size(len(columns.values), 0)
    if left_out := columns.left_out():
        notify(
            f"Left out the DataFrame's {table.titles(left_out)}, as text, times or row numbers. "
            "A dict keeps every series."
        )
    if found is not None:
        return found
    if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0:
        return [replace(one, times=DEFAULT_INDEX if numbered else OWN_TIMES) for one in columns.series()]
    return [_one(name, columns.typed[c].set_axis(frame.index)) for name, c in columns.values.items()]
