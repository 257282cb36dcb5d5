"""Which columns tell the time, by their names and their contents."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from .cells import month_of

_TIME_NAME = re.compile(
    r"(years?|yr|date|datetime|time|timestamp|ds|day|week|month|quarter|hour|generation|time ?step|"
    r"jahr|datum|année|año)( ?[(\[].*[)\]])?",
    re.IGNORECASE,
)
_COUNTER_NAME = re.compile(r"|t|i|index|idx|step|period|row|rownames|obs|id|no\.?|#|unnamed: \d+", re.IGNORECASE)
_PARTS = ("year", "month", "day", "hour")
_DATES, _NAMED, _YEARS, _COUNTER, _ROW_NUMBERS = range(5)  # what a column may be, the likeliest time axis first


class Time(NamedTuple):
    times: pd.Index | None
    used: list[int]  # the columns that they come from
    alike: list[int]  # those, and all others that hold times or row numbers
    is_counter: bool = False  # whether they may only number the rows


def find_time(columns: dict[int, pd.Series], names: list[str], groups: list[Ints], named: list[int]) -> Time:
    """`named` are the user's: one column, or those of the year, the month and the day."""
    is_alone = sum(column.dtype == float for column in columns.values()) <= 1 and len(columns) == len(names)
    ranks = {c: _rank(column, names[c], c == 0, groups, is_alone) for c, column in columns.items()}
    alike = [c for _, c in sorted((rank, c) for c, rank in ranks.items() if rank is not None)]
    dates, clocks = ([c for c in named or alike if columns[c].dtype.kind == kind] for kind in "Mm")
    if dates and clocks and (columns[dates[0]].dropna() == columns[dates[0]].dropna().dt.normalize()).all():
        return Time(pd.Index(columns[dates[0]] + columns[clocks[0]]), [dates[0], clocks[0]], alike)
    parts = dict(zip(_PARTS, named, strict=False)) if named or dates else _parts(columns, names)
    if len(parts) > 1:
        are_quarters = names[parts["month"]].lower() != "month" and parts.keys() == {"year", "month"}
        return Time(_composed({part: columns[c] for part, c in parts.items()}, are_quarters), [*parts.values()], alike)
    used = [*named, *alike][:1]
    is_counter = not named and bool(used) and ranks[used[0]] in (_COUNTER, _ROW_NUMBERS)
    return Time(pd.Index(columns[used[0]]) if used else None, used, alike, is_counter)


def _rank(column: pd.Series, name: str, is_first: bool, groups: list[Ints], is_alone: bool) -> int | None:
    """A table's only column of numbers is a series, unless it both is named like time and counts."""
    if column.dtype != float:
        return None if column.dtype == object else _DATES
    values = column.to_numpy()
    if _TIME_NAME.fullmatch(name):
        return _NAMED if not is_alone or counts_up(values, True, groups) else None
    lenient = is_first and (bool(_COUNTER_NAME.fullmatch(name)) or are_years(values))
    if is_alone or not counts_up(values, lenient, groups):
        return None
    return _YEARS if are_years(values) else _COUNTER if name else _ROW_NUMBERS


def _parts(columns: dict[int, pd.Series], names: list[str]) -> dict[str, int]:
    """The columns that make dates together. There are none without a month."""
    parts: dict[str, int] = {}
    for c, column in columns.items():
        name = {"yr": "year", "quarter": "month"}.get(names[c].lower(), names[c].lower())
        if column.dtype == float and name in _PARTS:
            parts.setdefault(name, c)
        elif column.dtype == object and month_of(column.iloc[0]) and all(map(month_of, column.unique())):
            parts.setdefault("month", c)
    if "day" not in parts:
        parts.pop("hour", None)
    return parts if "month" in parts else {}


def _composed(parts: dict[str, pd.Series], are_quarters: bool) -> pd.Index:
    """Without a year, the dates begin in 2001; or in 2000, if they have a 29 February."""
    month = parts["month"]
    month = (
        month.map(month_of) if month.dtype == object else 3 * month - 2 if are_quarters and month.max() <= 4 else month
    )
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
