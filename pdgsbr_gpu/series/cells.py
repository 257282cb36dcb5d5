"""What the text of a cell means: a number, a date, a gap, or just text."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats
from ..errors import InputError

MISSING = frozenset(["", "na", "n/a", "nan", "-nan", "-", "\u2013", "\u2014", "#n/a", "<na>", "nat", "null", "none"])

_SPACES = " \u00a0\u202f\u2009'\u2019"  # these only ever group thousands
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPACED = re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{_SPACES}]\d{{3}})+(?:[.,]\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{other}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+){_EXPONENT}|[+-]?inf(?:inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?:\d{4}-\d\d|\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{1,2}/\d{4}|\d{4}/\d{1,2}|\d{4}[- ]?Q[1-4]"
    rf"|(?:\d{{1,2}}[- ])?{_MONTH}[- ](?:\d{{1,2}},? )?\d{{2,4}})(?:[T ]\d{{1,2}}:\d\d.*)?",
    re.IGNORECASE,
)
_DAYS = [
    *(
        f"{first}{mark}{second}{mark}{year}"
        for first, second in [("%d", "%m"), ("%m", "%d")]
        for mark in "/.-"
        for year in ("%Y", "%y")
    ),
    *("%Y/%m/%d", "%Y.%m.%d", "%m/%Y", "%Y/%m", "%d-%b-%y", "%b-%y"),
    *(
        form.replace("%b", month)
        for form in ("%d-%b-%Y", "%d %b %Y", "%b %d, %Y", "%b %d %Y", "%b %Y", "%b-%Y")
        for month in ("%b", "%B")
    ),
]
_DATE_FORMATS = [day + time for day in _DAYS for time in ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")]


def _plain(cell: str) -> str:
    cell = cell.replace("\u2212", "-")
    return re.sub(f"[{_SPACES}]", "", cell) if _SPACED.fullmatch(cell) else cell


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_plain(cell)) for pattern in _NUMBER.values())


def is_value(cell: str) -> bool:
    """A number or a date."""
    return is_number(cell) or _DATE.fullmatch(cell) is not None


def are_missing(cells: pd.Series, missing: frozenset[str]) -> Bools:
    return np.fromiter((cell.lower() in missing for cell in cells), bool, len(cells))


def decimal_mark(cells: Iterable[tuple[int, str]], where: Callable[[int], str], doubt_points: bool) -> str:
    """The decimal mark that the numbers among (row, cell) use. One cell that settles it settles all.

    1,234 is doubtful. So is 1.234 beside whole numbers, if `doubt_points` says that the file's
    layout is one of the countries that group thousands so.
    """
    doubtful: dict[str, tuple[int, str]] = {}
    whole_numbers = False
    for row, text in cells:
        cell = _plain(text)
        readings = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(readings) == 1:
            return readings[0]
        if readings and (mark := "," if "," in cell else "." if "." in cell else ""):
            doubtful.setdefault(mark, (row, text))
        elif readings:
            whole_numbers |= len(cell.lstrip("+-")) <= 3
    mark = "," if "," in doubtful else "." if "." in doubtful and doubt_points and whole_numbers else ""
    if mark:
        row, text = doubtful[mark]
        other = ",."[mark == ","]
        raise InputError(
            f"{where(row)} holds {text!r}, where {mark!r} may be a decimal mark or may group thousands. "
            f"Pass --decimal '{mark}' for the first, or --decimal '{other}' for the second."
        )
    return "."


def parse_numbers(cells: pd.Series, decimal: str) -> Floats:
    """NaN wherever a cell is not a number."""
    texts = cells.tolist()
    joined = "".join(texts)
    if decimal == "." and joined.isascii() and "_" not in joined:
        try:
            return np.array([float(cell or "nan") for cell in texts])
        except ValueError:
            pass
    pattern, other = _NUMBER[decimal], ",."[decimal == ","]
    plain = map(_plain, texts)
    return np.array(
        [float(c.replace(other, "").replace(decimal, ".")) if pattern.fullmatch(c) else np.nan for c in plain]
    )


def parse_times(cells: pd.Series, date_format: str | None, where: Callable[[int], str]) -> pd.Index | None:
    """The dates in a column, with NaT for an empty cell, or None if it does not hold dates."""
    present = cells != ""
    sample = cells[present].iloc[:20]
    if date_format is None and sum(bool(_DATE.fullmatch(cell)) for cell in sample) * 2 <= len(sample):
        return None
    if date_format is None and "Q" in sample.iloc[0].upper():
        quarter = r"(?i)^(\d{4})[- ]?Q([1-4])$"
        cells = cells.str.replace(quarter, lambda match: f"{match[1]}-{3 * int(match[2]) - 2:02}", regex=True)

    formats = [date_format] if date_format else ["ISO8601", *_DATE_FORMATS]
    tried = {form: _dates(cells, form) for form in formats if _dates(cells[present].iloc[:3], form).notna().any()}
    failures = {form: np.flatnonzero(times.isna() & present.to_numpy()) for form, times in tried.items()}
    whole = [form for form in tried if not failures[form].size]
    if not whole:
        row = int(min(failures.values(), key=len)[0] if failures else present.to_numpy().argmax())
        raise InputError(
            f"{where(row)} holds {cells.iloc[row]!r}, which is no date like the others. "
            "Correct it, or give the form with --date-format, such as %d/%m/%Y."
        )
    for form in whole[1:] if whole[0] != "ISO8601" else []:
        if (differ := np.flatnonzero((tried[form] != tried[whole[0]]) & present.to_numpy())).size:
            raise InputError(
                f"{where(int(differ[0]))} holds {cells.iloc[differ[0]]!r}, which has the day first or the month "
                f"first. Pass --date-format '{whole[0]}' or --date-format '{form}'."
            )
    return tried[whole[0]]


def _dates(cells: pd.Series, form: str) -> pd.DatetimeIndex:
    zoned = form == "ISO8601" and cells.iloc[:5].str.contains(r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)$").any()
    try:
        return pd.DatetimeIndex(pd.to_datetime(cells, format=form, errors="coerce", utc=bool(zoned)))
    except ValueError as error:
        raise InputError(f"The dates cannot be read with the form {form!r}: {error}. Check --date-format.") from None
