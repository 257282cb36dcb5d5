"""Years that do not begin in January, and numbered weeks. The order of the rows, and the gaps, say how to read them."""

import re

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints

WEEKS = {"monday": 0, "sunday": 1}  # ISO's and epidemiologists': the days by which each begins before a Monday
YEARS = ("start", "end")  # the calendar year after which one that spans two is named
_SPLIT = re.compile(r"^(?:[A-Z]Y ?)?(\d{4}) ?([-/\u2013_]) ?(\d{1,4})$")


def split_years(texts: pd.Series) -> pd.Series | None:
    """The first year of labels such as 2001/02 or FY 2001-2002, if all are so. 2011-12 alone is a month."""
    if texts.empty or not _SPLIT.match(texts.iloc[0]) or (parts := texts.str.extract(_SPLIT)).isna().any(axis=None):
        return None
    first, later = parts[0].astype(float), parts[2]
    is_next = (first + 1) % 10 ** later.str.len() == later.astype(float)
    return first if is_next.all() and (first.nunique() > 1 or parts[1].iloc[0] != "-") else None


def week_dates(year: Floats, week: Floats, kind: str) -> pd.DatetimeIndex:
    """Each week's first day; NaT for a week that its year does not have. Week 1 is the one with 4 January."""
    fourth = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame({"year": year, "month": 1, "day": 4}), errors="coerce"))
    first = fourth + pd.to_timedelta(7 * (week - 1) - (fourth.day_of_week + WEEKS[kind]) % 7, "D")
    return first.where((first + pd.Timedelta(days=3)).year == year)


def calendar_years(label: Floats, within: Floats, groups: list[Ints]) -> dict[str, Floats]:
    """The calendar year of each row under each reading of its `label`, by name. `within` is its month, week or day.

    Where that falls back under one label, the year has turned. The reading "turn" is that just the row at the turn lies
    in another year, as when week 1 begins in December. "start" and "end" are that the label's year begins later.
    """
    turn, heads = label.copy(), []
    for rows in groups:
        rows = rows[np.isfinite(label[rows] + within[rows])]
        rows = rows[::-1] if len(rows) and label[rows[0]] > label[rows[-1]] else rows
        is_first = np.diff(label[rows], prepend=np.nan) != 0
        for fall in np.flatnonzero(~is_first[1:] & (np.diff(within[rows]) < 0))[:1000]:
            first = np.flatnonzero(is_first[: fall + 1])[-1]
            heads.append(within[rows[first]])
            turn[rows[fall + (first < fall)]] += 1 if first < fall else -1
    if not heads:
        return {"": label}
    is_late = within < min(heads)
    return {"": label, "turn": turn, "start": label + is_late, "end": label + is_late - 1}


def span_in_order(times: pd.DatetimeIndex, groups: list[Ints]) -> float:
    """The days that the series span together; infinite unless each one's rows are in the order of their times."""
    total, days = 0.0, (times - pd.Timestamp(0)).to_numpy() / np.timedelta64(1, "D")
    for rows in groups:
        steps = np.diff(days[rows][np.isfinite(days[rows])])
        total += abs(steps.sum()) if (steps > 0).all() or (steps < 0).all() else np.inf
    return total
