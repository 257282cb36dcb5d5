"""Which columns tell the time, by their names and their contents."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from .advice import Doubt, advise, choice
from .cells import SERIAL, WEEK, month_of
from .table import ReadOptions, Table
from .years import WEEKS, YEARS, calendar_years, span_in_order, week_dates

_TIME_WORDS = "years?|yr|date|datetime|time|timestamp|ds|day|week|month|quarter|hour|generation|jahr|datum|année|año"
TIME_NAME = re.compile(rf"({_TIME_WORDS}|time ?step)( ?[(\[].*[)\]])?", re.IGNORECASE)
_HAS_TIME_WORD = re.compile(rf"(?<![a-z])({_TIME_WORDS})(?![a-z])", re.IGNORECASE)
_DATE_NAME = re.compile("date|datum|ds$|month|quarter|week|timestamp", re.IGNORECASE)
_COUNTER_NAME = re.compile(r"|t|i|index|idx|step|period|row|rownames|obs|id|no\.?|#|unnamed: \d+", re.IGNORECASE)
_DAYS_APART = [28, 29, 30, 31, 89, 90, 91, 92, 365, 366]  # of months, quarters and years
_PARTS = {  # by the names of their columns. A year has one of the three after it
    "year": r"(.*[ _.])?(year|yr|yyyy|fy|wy|season)",
    "month": "month|mon|mm",
    "quarter": "quarter|qtr",
    "week": r"(epi|iso|mmwr)?[ _.]?(week|wk)([ _.]?(no\.?|number))?",
    "day": "day|dd",
    "hour": "hour",
}
_DATES, _NAMED, _YEARS, _COUNTER, _ROW_NUMBERS = range(5)  # what a column may be, the likeliest time axis first


class Time(NamedTuple):
    times: pd.Index | None
    used: list[int]  # the columns that they come from
    alike: list[int]  # those, and all others that hold times or row numbers
    is_counter: bool = False  # whether they may only number the rows
    has_week_numbers: bool = False


Parts = dict[str, Floats]  # of dates, by the names of `_PARTS`


def find_time(
    columns: dict[int, pd.Series], table: Table, groups: list[Ints], named: list[int], options: ReadOptions
) -> Time:
    """`named` are the user's: one column, or those of the year, the month and the day."""
    names, form = table.names, options.date_format
    is_alone = sum(column.dtype == float for column in columns.values()) <= 1 and len(columns) == len(names)
    ranks = {c: _rank(column, names[c], c == 0, groups, is_alone) for c, column in columns.items()}
    ranks |= {c: _NAMED for c in table.split_years if c in ranks}
    alike = [c for _, c in sorted((rank, c) for c, rank in ranks.items() if rank is not None)]
    dates, clocks = ([c for c in named or alike if columns[c].dtype.kind == kind] for kind in "Mm")
    if dates and clocks and (columns[dates[0]].dropna() == columns[dates[0]].dropna().dt.normalize()).all():
        return Time(pd.Index(columns[dates[0]] + columns[clocks[0]]), [dates[0], clocks[0]], alike)
    composing = _named_parts(named, columns, names) if named or _DATES in ranks.values() else _parts(columns, names)
    used = [*composing.values()] if len(composing) > 1 else [*named, *alike][:1]
    if not used:
        return Time(None, used, alike)
    column, is_counter = columns[used[0]], not named and ranks[used[0]] in (_COUNTER, _ROW_NUMBERS)
    if len(used) > 1:
        parts = {
            part: columns[c].map(month_of) if columns[c].dtype == object else columns[c]
            for part, c in composing.items()
        }
        parts = {part: own.to_numpy(float) for part, own in parts.items()}
    else:
        parts = _parts_of(column, names[used[0]])
    if parts:
        options = replace(options, years=options.years or "start") if used[0] in table.split_years else options
        return Time(_composed(parts, table, groups, options), used, alike, has_week_numbers="week" in parts)
    if column.dtype.kind == "m" and column.is_unique:  # a clock that falls back by half a day has passed midnight
        column = column + pd.to_timedelta((column.diff() < pd.Timedelta(hours=-12)).cumsum(), "D")
    if column.dtype == float and (form == SERIAL or (column.min() > 10_000 and column.max() < 80_000)):
        if form == SERIAL or _DATE_NAME.search(names[used[0]]):
            table.notes.append(f"{table.label}: {table.titles(used)} holds a spreadsheet's serial numbers of dates")
            return Time(pd.Index(pd.to_datetime(column, unit="D", origin="1899-12-30").dt.round("s")), used, alike)
        doubt = f"{table.label}: the times in {table.titles(used)} are read as plain numbers."
        advise(doubt, choice("if they are a spreadsheet's dates", date_format=SERIAL))
    return Time(pd.Index(column), used, alike, is_counter and used[0] not in table.split_years)


def _parts_of(column: pd.Series, name: str) -> Parts:
    """Of one column, if it has weeks, digits such as 20011, 200101, 2001.01 or 20010131, or months out of order."""
    if column.dtype == object:
        return dict(zip(("year", "week"), column.str.extract(WEEK).to_numpy(float).T, strict=True))
    if column.dtype.kind == "M" and not column.dt.tz and not column.is_monotonic_increasing:
        parts = {"year": column.dt.year.to_numpy(float), "month": column.dt.month.to_numpy(float)}
        return parts if ((_dates(parts) == column) | column.isna()).all() else {}
    if column.dtype != float or not name:
        return {}
    numbers = (100 * column).round(6) if column.max() < 2200 and 0 < (column % 1).max() < 0.125 else column
    size = next((size for size in (10, 100, 10**4) if 1500 <= numbers.min() / size <= numbers.max() / size < 2200), 0)
    if not size or (numbers % 1).any():
        return {}
    year, rest = divmod(numbers, size)
    if size == 10**4:
        parts = {"year": year.to_numpy(), "month": rest.to_numpy() // 100, "day": rest.to_numpy() % 100}
        return parts if (_dates(parts).isna() == column.isna()).all() else {}
    within = "quarter" if size == 10 else "week" if rest.max() > 12 else "month"
    most = 4 if size == 10 else 53 if year.nunique() > 1 else 12
    return {"year": year.to_numpy(), within: rest.to_numpy()} if 1 <= rest.min() <= rest.max() <= most else {}


def _rank(column: pd.Series, name: str, is_first: bool, groups: list[Ints], is_alone: bool) -> int | None:
    """A table's only column of numbers is a series, unless it both is named like time and counts."""
    if column.dtype != float:
        has_weeks = column.dtype == object and column.iloc[:20].str.match(WEEK).mean() > 0.5
        return None if column.dtype == object and not has_weeks else _DATES
    values = column.to_numpy()
    if TIME_NAME.fullmatch(name):
        return _NAMED if not is_alone or counts_up(values, True, groups) else None
    if not is_alone and (_HAS_TIME_WORD.search(name) or (is_first and _parts_of(column, "digits"))):
        rising = [column.iloc[rows].dropna() for rows in groups]
        if max(map(len, rising)) > 4 and all(own.is_monotonic_increasing and own.is_unique for own in rising):
            return _NAMED
    are_serials = is_first and values[0] > 10_000 and np.isin(np.diff(values[:99]), _DAYS_APART).all()
    lenient = is_first and (bool(_COUNTER_NAME.fullmatch(name)) or are_years(values) or bool(are_serials))
    if is_alone or not counts_up(values, lenient, groups):
        return None
    return _YEARS if are_years(values) else _COUNTER if name else _ROW_NUMBERS


def _parts(columns: dict[int, pd.Series], names: list[str]) -> dict[str, int]:
    """The columns that make dates together. There are none without a month, a quarter or a week."""
    found: dict[str, int] = {}
    for c, column in sorted(columns.items(), key=lambda item: names[item[0]].lower() not in _PARTS):
        if column.dtype == float and (part := _part_named(names[c])):
            if part != "year" or names[c].lower() in ("year", "yr") or are_years(column.to_numpy()):
                found.setdefault(part, c)
        elif column.dtype == object and month_of(column.iloc[0]) and all(map(month_of, column.unique())):
            found.setdefault("month", c)
    if {"month", "day"} <= found.keys():
        return {part: found[part] for part in ("year", "month", "day", "hour") if part in found}
    within = "week" if {"year", "week"} <= found.keys() else "month" if "month" in found else "quarter"
    return {part: found[part] for part in ("year", within) if part in found} if within in found else {}


def _part_named(name: str) -> str | None:
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, name, re.IGNORECASE)), None)


def _named_parts(named: list[int], columns: dict[int, pd.Series], names: list[str]) -> dict[str, int]:
    """Of two columns, the second is what its name says, or else what its largest value does."""
    if len(named) != 2 or columns[named[1]].dtype == object:
        return dict(zip(("year", "month", "day", "hour"), named, strict=False))
    most = columns[named[1]].max()
    by_size = "quarter" if most <= 4 else "month" if most <= 12 else "week" if most <= 53 else "day"
    within = "day" if names[named[1]].lower().startswith(("day", "doy")) else _part_named(names[named[1]]) or by_size
    return {"year": named[0], within: named[1]}


def _dates(parts: Parts, weeks: str = "monday") -> pd.DatetimeIndex:
    """A day without a month is a day of the year."""
    if "week" in parts:
        return week_dates(parts["year"], parts["week"], weeks)
    month = 3 * parts["quarter"] - 2 if "quarter" in parts else parts.get("month", 1)
    day = parts.get("day", 1) if "month" in parts else 1
    dates = pd.to_datetime(pd.DataFrame({"year": parts["year"], "month": month, "day": day}), errors="coerce")
    return pd.DatetimeIndex(dates) + pd.to_timedelta(24 * (parts.get("day", 1) - day) + parts.get("hour", 0), "h")


def _composed(parts: Parts, table: Table, groups: list[Ints], options: ReadOptions) -> pd.DatetimeIndex:
    """Of the readings that keep the rows in order, the one with the fewest gaps; and of those, the likeliest."""
    unit, within = next((part, parts[part]) for part in ("week", "month", "quarter", "day") if part in parts)
    if "year" not in parts:  # the dates then begin in 2001; or in 2000, if they have a 29 February
        year = np.cumsum(np.diff(within, prepend=0) == -11)
        return _dates(parts | {"year": year + 2000 - next(iter(year[(within == 2) & (parts.get("day") == 29)]), -1)})
    years = calendar_years(parts["year"], within, groups)
    mostly_late = unit != "week" and np.mean(years.get("start", 0) > parts["year"]) > 0.5
    likelier = options.years or ("end" if mostly_late else "start")
    order = ["", "turn" * (unit == "week"), likelier, options.years or "end"]
    kinds = [options.weeks] if options.weeks else list(WEEKS) if unit == "week" else ["monday"]
    readings = {
        (name, kind): _dates(parts | {"year": years[name]}, kind) for name in order if name in years for kind in kinds
    }
    is_given = np.isfinite(parts["year"] + within)

    def misfit(reading: tuple[str, str]) -> tuple[bool, bool, float]:
        span = span_in_order(readings[reading], groups) if len(readings) > 1 else 0
        return span == np.inf, bool(readings[reading][is_given].hasnans), np.round(span / 7) if unit == "week" else 0

    name, kind = min(readings, key=misfit)
    if (is_void := readings[name, kind].isna() & is_given).any():
        row = int(is_void.argmax())
        shown = ", ".join(f"{part} {own[row]:.0f}" for part, own in parts.items() if part != "year")
        cause = f"has a time that does not exist: {parts['year'][row]:.0f} has no {shown}. Correct it, if it is wrong."
        in_order = [choice("to take the rows in order", time="none")] if unit == "week" else []
        raise Doubt(f"{table.where(table.cells.index[row])} {cause}", *in_order)
    if name in ("start", "end") and not options.years:
        doubt = f"{table.label}: its years begin after January, and are taken to be named after their {name}."
        advise(doubt, *(choice(f"if they are named after their {one}", years=one) for one in YEARS))
    table.notes += [f"{table.label}: its weeks begin on Sundays"] * (kind == "sunday")
    return readings[name, kind]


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
            even += int((abs(steps / np.median(steps) - 1) < (0.15 if lenient else 0.02)).sum())
            total += len(steps)
    return total >= (2 if lenient else 4) and even >= 0.75 * total
