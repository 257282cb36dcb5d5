"""What cells mean: numbers, dates, gaps or text. pandas parses them; this finds where they could mean two things."""

import calendar
import re
import warnings
import zoneinfo
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from ..arrays import Ints
from .advice import Doubt, choice
from .table import ReadOptions, Table
from .years import split_years

_MONTHS = {name.lower(): m for names in (calendar.month_abbr, calendar.month_name) for m, name in enumerate(names) if m}
SERIAL = "serial"  # the form of dates that are a spreadsheet's counts of days
_ANOTHER_FORM = choice("with their form, in the codes of strptime", date_format=None)
_THOUSANDS = " \u00a0\u202f\u2009'\u2019"  # and the mark that is not the decimal one
_NUMBER = {
    mark: re.compile(
        rf"[-+\u2212]?(?:(?:\d+|[1-9]\d?\d?(?:[{other}{_THOUSANDS}]\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:e[-+]?\d+)?|[-+]?inf(?:inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, other in (".,", ",.")
}
# As accounts and weather stations write.
_MARKED = re.compile(r"\((?P<negative>[\d.,]+)\)|(?P<flagged>.*\d) ?[*#\u2020]+")
WEEK = r"^(\d{4})[- ]?W(\d\d?)$"
_MONTH = "|".join(_MONTHS)
_TIME = re.compile(rf"(?=.*\d\d)(?:\d+|{_MONTH})(?:(?:[-/.:+, TQMW]+)(?:\d++|{_MONTH}))+ ?(?:Z|[AP]M)?", re.IGNORECASE)


def _unmarked(text: str) -> str:
    marked = _MARKED.fullmatch(text)
    return text if marked is None else marked["flagged"] or f"-{marked['negative']}"


def is_number(cell: object) -> bool:
    return any(pattern.fullmatch(_unmarked(str(cell))) for pattern in _NUMBER.values())


def is_value(cell: object) -> bool:
    """A number, or what looks like a date or a time of day."""
    return is_number(cell) or _TIME.fullmatch(str(cell)) is not None


def month_of(cell: object) -> int | None:
    """From its name, or from that of a quarter, which stands for its first month."""
    name = str(cell).strip().lower()
    return 3 * int(name[-1]) - 2 if re.fullmatch("q(tr)?[1-4]", name) else _MONTHS.get(name)


def texts_of(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    texts = [f"{cell:.15g}" if isinstance(cell, float) else str(cell).replace("\xa0", " ").strip() for cell in distinct]
    return pd.Series(np.array([*texts, ""], object)[codes], cells.index, object)


def labels_of(cells: pd.DataFrame, columns: list[int]) -> pd.Series:
    """What these columns say together."""
    first, *others = (texts_of(cells[c]) for c in columns)
    return first.str.cat(others, sep=" ").str.strip() if others else first


def are_gaps(cells: pd.Series, options: ReadOptions) -> pd.Series:
    """The mark -999 also hides -999.0."""
    codes = pd.to_numeric(pd.Series(list(options.missing)), errors="coerce").dropna()
    if cells.dtype == float:
        return cells.isna() | np.isin(cells, codes)
    return texts_of(cells).str.lower().isin(options.missing) | cells.isin(codes)


def typed(table: Table, c: int, options: ReadOptions, is_time: bool) -> pd.Series:
    """A column as numbers, dates or times of day; or else as it is. What is wrong with it goes to `table.faults`."""
    cells, has_format = table.cells[c], is_time and options.date_format not in (None, SERIAL)
    if cells.dtype.kind in "mM" or isinstance(cells.dtype, pd.PeriodDtype):
        return cells
    if cells.dtype.kind in "iuf" and not has_format:
        numbers = cells.astype(float)
    else:
        texts = texts_of(cells)
        is_there = ~texts.isin(marks_of(options))
        sample, is_dated = texts[is_there].iloc[:20], is_there & texts.str.contains(r"\d")
        if not has_format and (years := split_years(texts[is_dated])) is not None:
            table.split_years.add(c)
            return _spread(years, np.flatnonzero(is_dated), cells)
        if 2 * sum(has_format or (is_value(text) and not is_number(text)) for text in sample) > len(sample):
            _note_strays(table, c, texts[is_there & ~is_dated])
            try:
                return _spread(dates_in(texts[is_dated], table, options), np.flatnonzero(is_dated), cells)
            except Doubt as doubt:
                table.faults[c] = doubt
                return texts
        numbers = numbers_in(cells, table.decimal)
        strays = texts[numbers.isna() & is_there]
        strays = strays[~are_gaps(strays, options)]
        if len(strays) > 9 * numbers.count():
            return texts
        _note_strays(table, c, strays)
        if len(marked := texts[numbers.notna() & texts.str.endswith(tuple(")*#\u2020"))]):
            table.notes.append(
                f"{table.where(marked.index[0])} holds {marked.iloc[0]!r}, which is read as {_unmarked(marked.iloc[0])}"
            )
    return numbers.mask(are_gaps(numbers, options)) if numbers.count() else texts_of(cells)


def _spread(values: pd.Series, rows: Ints, cells: pd.Series) -> pd.Series:
    return values.set_axis(rows).reindex(range(len(cells))).set_axis(cells.index)


def _note_strays(table: Table, c: int, strays: pd.Series) -> None:
    """A cell with a digit may be a real value, so it is never offered as the mark of a gap."""
    for line, cell in strays.iloc[:1].items():
        cause = f"{table.where(line)} holds {cell!r} among the numbers of {table.titles([c])}."
        as_decimal = choice("if that is the decimal mark", decimal="," if table.decimal == "." else ".")
        remedy = as_decimal if re.search(r"\d", cell) else choice("if it marks a gap", missing=cell)
        table.faults[c] = Doubt(f"{cause} If it is a value, write it as a plain number.", remedy)


def marks_of(options: ReadOptions) -> list[str]:
    """The usual spellings of the marks of a gap."""
    return [form for mark in options.missing for form in (mark, mark.upper(), mark.title(), "NaN", "NaT")]


def numbers_in(cells: pd.Series, decimal: str) -> pd.Series:
    """NaN wherever a cell is no number. One that a spreadsheet holds as a number is taken as it is."""
    plain = str.maketrans(f"\u2212{decimal}", "-.", _THOUSANDS + ",.".replace(decimal, ""))

    def number(cell: object) -> float:
        if isinstance(cell, str):
            cell = _unmarked(cell.strip())
            return float(cell.translate(plain)) if _NUMBER[decimal].fullmatch(cell) else np.nan
        return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else np.nan

    codes, distinct = pd.factorize(cells)
    return pd.Series(np.array([*map(number, distinct.tolist()), np.nan])[codes], cells.index)


def decimal_mark(cells: pd.Series, label: str, doubt_points: bool) -> str:
    """The one that these texts use. They are indexed by line, and one that settles it settles all.

    1,234 is doubtful. So is 1.234 beside small whole numbers, if the delimiter is of a country that groups so.
    """
    by_point, by_comma = numbers_in(cells, "."), numbers_in(cells, ",")
    if (settles := by_point.isna() != by_comma.isna()).any():
        return "," if np.isnan(by_point[settles].iloc[0]) else "."
    doubt_points &= bool(((by_point == by_comma) & (by_point.abs() < 1000)).any())
    for line, cell in cells[by_point.notna() & (by_point != by_comma)].items():
        if "," in cell or doubt_points:
            mark, other = ",." if "," in cell else ".,"
            doubt = f"{label}, line {line}, holds {cell!r}, where {mark!r} may be a decimal mark or group thousands."
            raise Doubt(doubt, choice("for the first", decimal=mark), choice("for the second", decimal=other))
    return "."


def dates_in(texts: pd.Series, table: Table, options: ReadOptions) -> pd.Series:
    """A time of day alone becomes the time since midnight."""
    if re.fullmatch(r"\d+:\d\d(:[\d.]+)?", texts.iloc[0]):  # the hours may go past 24
        return pd.to_timedelta(texts.where(texts.str.count(":") > 1, texts + ":00"), errors="coerce")
    if re.match(WEEK, texts.iloc[0]):  # their dates depend on the order of the rows
        return texts
    if re.match(r"\d\d?:\d\d", texts.iloc[0]):
        times = pd.to_datetime(texts, format="mixed", errors="coerce")
        return times - times.dt.normalize()
    if re.fullmatch(period := r"(?i)(\d{4})[- ]?(?:(Q[1-4])|M(\d\d))", texts.iloc[0]):
        texts = texts.str.replace(period, lambda match: f"{match[1]}-{match[3] or month_of(match[2]):0>2}", regex=True)
    is_zoned = re.search(r":\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$", texts.iloc[0]) is not None
    readings = {}
    for form in [options.date_format] if options.date_format else _formats_of(texts):
        try:
            readings[form] = pd.to_datetime(texts, format=form, errors="coerce", utc=is_zoned)
        except ValueError as error:
            raise Doubt(f"{table.label}: the dates cannot be read as {form!r}: {error}.", _ANOTHER_FORM) from None
    best, *others = sorted(readings, key=lambda form: readings[form].isna().sum())
    if (failed := readings[best].isna()).any():
        doubt = f"{table.where(failed.idxmax())} holds {texts[failed].iloc[0]!r}, which is no date like the others."
        raise Doubt(f"{doubt} Correct it, if it is wrong.", _ANOTHER_FORM)
    for form in others:
        if readings[form].notna().all() and (differs := readings[form] != readings[best]).any():
            doubt = (
                f"{table.where(differs.idxmax())} holds {texts[differs].iloc[0]!r}, which may be read in two orders."
            )
            raise Doubt(doubt, choice(date_format=best), choice(date_format=form))
    has_short_year = re.match(r"\d\d([-/.])\d\d\1\d\d\b", texts.iloc[0]) and best[:2] + best[3:5] == "%d%m"
    if has_short_year and not options.date_format:  # it may come first, if that packs the dates far closer
        other = pd.to_datetime(texts, format=(form := f"%y{best[2:6]}%d{best[8:]}"), errors="coerce", utc=is_zoned)
        if other.notna().all() and 10 * (other.max() - other.min()) < readings[best].max() - readings[best].min():
            doubt = f"{table.where(texts.index[0])} holds {texts.iloc[0]!r}, with the year first or last."
            raise Doubt(doubt, choice(date_format=form), choice(date_format=best))
    return readings[best].dt.tz_convert(options.zone or _zone_of(texts, best)) if is_zoned else readings[best]


@cache
def zones() -> tuple[str, ...]:
    """The most populous with a change of the clocks come first."""
    first = ["Europe/Berlin", "Europe/London", "America/New_York", "America/Chicago"]
    return (*first, *sorted(filter(_is_known_to_pandas, zoneinfo.available_timezones())))


def _is_known_to_pandas(zone: str) -> bool:
    """pandas 2 looks zones up in pytz, which lacks some of the system's."""
    try:
        pd.DatetimeTZDtype(tz=zone)
    except KeyError:
        return False
    return True


def _zone_of(texts: pd.Series, form: str) -> Any:
    """The last time's offset from UTC; or if the offsets change, a zone whose clocks changed at just those times."""
    changes = np.flatnonzero(np.diff(pd.factorize(texts.str[-5:].str.replace(".*Z", "00:00", regex=True))[0]))[:8]
    stamps = [pd.to_datetime(texts.iloc[row], format=form) for row in (*changes, *(changes + 1), -1)]
    if not changes.size:
        return stamps[-1].tz
    fitting = (zone for zone in zones() if all(one.tz_convert(zone).utcoffset() == one.utcoffset() for one in stamps))
    return next(fitting, stamps[-1].tz)


def _formats_of(texts: pd.Series) -> list[str]:
    """Those that pandas sees in the first cells. It needs four digits to see a year."""
    if re.match(r"\d{4}-\d\d", texts.iloc[0]):
        return ["ISO8601"]
    formats = []
    for text in texts.iloc[:40]:
        longer = text if re.search(r"\d{4}", text) else re.sub(r"(?<=[-/. ])\d\d(?=$| \d+:)", r"20\g<0>", text)
        for day_first in [False] if text[:4].isdigit() else [True, False]:
            with warnings.catch_warnings(action="ignore"):  # that the day is not where it was said to be
                form = guess_datetime_format(longer, dayfirst=day_first)
            formats += [] if form is None else [form if longer == text else form.replace("%Y", "%y")]
    return list(dict.fromkeys(formats)) or ["mixed"]
