"""Which columns tell the time, by their names and their contents."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..errors import notify
from .cells import SERIAL, month_of, week_dates
from .table import Table, ask, flag

_TIME_WORDS = "years?|yr|date|datetime|time|timestamp|ds|day|week|month|quarter|hour|generation|jahr|datum|année|año"
TIME_NAME = re.compile(rf"({_TIME_WORDS}|time ?step)( ?[(\[].*[)\]])?", re.IGNORECASE)
_HAS_TIME_WORD = re.compile(rf"(?<![a-z])({_TIME_WORDS})(?![a-z])", re.IGNORECASE)
_DATE_NAME = re.compile("date|datum|ds$|month|quarter|week|timestamp", re.IGNORECASE)
_COUNTER_NAME = re.compile(r"|t|i|index|idx|step|period|row|rownames|obs|id|no\.?|#|unnamed: \d+", re.IGNORECASE)
_DAYS_APART = [28, 29, 30, 31, 89, 90, 91, 92, 365, 366]  # of months, quarters and years
_PARTS = ("year", "month", "day", "hour")
_DATES, _NAMED, _YEARS, _COUNTER, _ROW_NUMBERS = range(5)  # what a column may be, the likeliest time axis first


class Time(NamedTuple):
    times: pd.Index | None
    used: list[int]  # the columns that they come from
    alike: list[int]  # those, and all others that hold times or row numbers
    is_counter: bool = False  # whether they may only number the rows


def find_time(
    columns: dict[int, pd.Series], table: Table, groups: list[Ints], named: list[int], form: str | None
) -> Time:
    """`named` are the user's: one column, or those of the year, the month and the day. `form` is that of dates."""
    names = table.names
    is_alone = sum(column.dtype == float for column in columns.values()) <= 1 and len(columns) == len(names)
    ranks = {c: _rank(column, names[c], c == 0, groups, is_alone) for c, column in columns.items()}
    alike = [c for _, c in sorted((rank, c) for c, rank in ranks.items() if rank is not None)]
    dates, clocks = ([c for c in named or alike if columns[c].dtype.kind == kind] for kind in "Mm")
    if dates and clocks and (columns[dates[0]].dropna() == columns[dates[0]].dropna().dt.normalize()).all():
        return Time(pd.Index(columns[dates[0]] + columns[clocks[0]]), [dates[0], clocks[0]], alike)
    parts = dict(zip(_PARTS, named, strict=False)) if named or dates else _parts(columns, names)
    if len(parts) > 1:
        within = names[parts["month"]].lower() if parts.keys() == {"year", "month"} else "month"
        return Time(_composed({part: columns[c] for part, c in parts.items()}, within), [*parts.values()], alike)
    if not (used := [*named, *alike][:1]):
        return Time(None, used, alike)
    column, is_counter = columns[used[0]], not named and ranks[used[0]] in (_COUNTER, _ROW_NUMBERS)
    if column.dtype.kind == "m" and column.is_unique:  # a clock that falls back by half a day has passed midnight
        column = column + pd.to_timedelta((column.diff() < pd.Timedelta(hours=-12)).cumsum(), "D")
    if column.dtype == float and names[used[0]] and (as_dates := _from_digits(column)) is not None:
        return Time(as_dates, used, alike)
    if column.dtype == float and (form == SERIAL or (column.min() > 10_000 and column.max() < 80_000)):
        if form == SERIAL or _DATE_NAME.search(names[used[0]]):
            table.notes.append(f"{table.label}: {table.titles(used)} holds a spreadsheet's serial numbers of dates")
            return Time(pd.Index(pd.to_datetime(column, unit="D", origin="1899-12-30").dt.round("s")), used, alike)
        doubt = f"{table.label}: the times in {table.titles(used)} are read as plain numbers."
        notify(str(ask(doubt, f"{flag('date_format', SERIAL)} if they are a spreadsheet's dates")))
    return Time(pd.Index(column), used, alike, is_counter)


def _from_digits(column: pd.Series) -> pd.Index | None:
    """Numbers such as 20011, 200101, 2001.01 or 20010131, as quarters, months or weeks, and days."""
    is_decimal = column.max() < 2200 and 0 < (column % 1).max() < 0.125
    numbers = (100 * column).round(6) if is_decimal else column
    size = next((size for size in (10, 100, 10**4) if 1500 <= numbers.min() / size <= numbers.max() / size < 2200), 0)
    if not size or (numbers % 1).any():
        return None
    year, rest = divmod(numbers, size)
    if size < 10**4 and not (rest.min() >= 1 and rest.max() <= (4 if size == 10 else 53 if year.nunique() > 1 else 12)):
        return None
    parts = {"year": year, "month": rest // 100, "day": rest % 100} if size == 10**4 else {"year": year, "month": rest}
    dates = _composed(parts, "quarter" if size == 10 else "week" if size == 100 and rest.max() > 12 else "month")
    return dates if (dates.isna() == column.isna()).all() else None


def _rank(column: pd.Series, name: str, is_first: bool, groups: list[Ints], is_alone: bool) -> int | None:
    """A table's only column of numbers is a series, unless it both is named like time and counts."""
    if column.dtype != float:
        return None if column.dtype == object else _DATES
    values = column.to_numpy()
    if TIME_NAME.fullmatch(name):
        return _NAMED if not is_alone or counts_up(values, True, groups) else None
    if not is_alone and (_HAS_TIME_WORD.search(name) or (is_first and _from_digits(column) is not None)):
        rising = [column.iloc[rows].dropna() for rows in groups]
        if max(map(len, rising)) > 4 and all(own.is_monotonic_increasing and own.is_unique for own in rising):
            return _NAMED
    are_serials = is_first and values[0] > 10_000 and np.isin(np.diff(values[:99]), _DAYS_APART).all()
    lenient = is_first and (bool(_COUNTER_NAME.fullmatch(name)) or are_years(values) or bool(are_serials))
    if is_alone or not counts_up(values, lenient, groups):
        return None
    return _YEARS if are_years(values) else _COUNTER if name else _ROW_NUMBERS


def _parts(columns: dict[int, pd.Series], names: list[str]) -> dict[str, int]:
    """The columns that make dates together. There are none without a month."""
    parts: dict[str, int] = {}
    for c, column in sorted(columns.items(), key=lambda item: names[item[0]].lower() != "month"):
        name = {"yr": "year", "quarter": "month", "week": "month"}.get(names[c].lower(), names[c].lower())
        if column.dtype == float and name in _PARTS:
            parts.setdefault(name, c)
        elif column.dtype == object and month_of(column.iloc[0]) and all(map(month_of, column.unique())):
            parts.setdefault("month", c)
    if "month" in parts and names[parts["month"]].lower() == "week" and parts.keys() != {"year", "month"}:
        return {}
    if "day" not in parts:
        parts.pop("hour", None)
    return parts if "month" in parts else {}


def _composed(parts: dict[str, pd.Series], within: str) -> pd.Index:
    """`within` names what the part "month" counts within a year. Without a year, the dates begin in 2001; or in 2000,
    if they have a 29 February."""
    month = parts["month"]
    if month.dtype == object:
        month = month.map(month_of)
    elif within.startswith(("day", "doy")) or (within != "month" and month.max() > 53):
        return _composed(parts | {"month": month * 0 + 1}, "month") + pd.to_timedelta(month.to_numpy() - 1, "D")
    elif "week" in within or (within != "month" and month.max() > 12):
        return pd.Index(week_dates(parts["year"], month))
    elif within != "month" and month.max() <= 4:
        month = 3 * month - 2
    numbers = {"day": 1.0, **{part: column.to_numpy() for part, column in parts.items()}, "month": month.to_numpy()}
    if "year" not in parts:
        numbers["year"] = np.cumsum(np.diff(numbers["month"], prepend=0) == -11)
        numbers["year"] += 2000 - next(iter(numbers["year"][(numbers["month"] == 2) & (numbers["day"] == 29)]), -1)
    return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(numbers), errors="coerce"))


def are_years(values: Floats) -> bool:
    return not ((values < 1000) | (values > 2200)).any()


def counts_up(values: Floats, lenient: bool, groups: list[Ints] | None = None) -> bool:
    """Whether the values go by even steps in each group of rows.

    A `lenient` column, one that is placed and named like time, may be shuffled or repeat itself.
    """
    even = total = 0
    for own in [values] if groups is None else (values[rows] for rows in groups):
        times = own[~np.isnan(own)]
        steps = np.diff(np.unique(times) if lenient else times)
        if len(times) < len(own) * 0.9 or not np.isfinite(times).all() or not ((steps > 0).all() or (steps < 0).all()):
            return False
        if steps.size:
            # Sorted counts of anything are evenly spaced too, but they repeat without order.
            if len(steps) + 1 < 0.9 * len(times) and (np.diff(times) >= 0).mean() < 0.85:
                return False
            even += int((abs(steps / np.median(steps) - 1) < (0.15 if lenient else 1e-3)).sum())
            total += len(steps)
    return total >= (2 if lenient else 4) and even >= 0.75 * total
