"""Telling from its name and contents what a column is for."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints

_TIME_NAME = re.compile(
    r"(years?|yr|date|datetime|time|timestamp|ds|day|week|month|quarter|hour|generation|time ?step|"
    r"jahr|datum|année|año)"
    r"( ?[(\[].*[)\]])?",
    re.IGNORECASE,
)
_COUNTER_NAME = re.compile(r"|t|i|index|idx|step|period|row|rownames|obs|id|no\.?|#|unnamed: \d+", re.IGNORECASE)
_CALENDAR = ("year", "month", "day")


def find_time(
    columns: Mapping[int, Floats | pd.Index], names: Sequence[str], groups: list[Ints], named: int | None, others: bool
) -> tuple[pd.Index | None, list[int]]:
    """The times, and every column that holds times or row numbers, the chosen one first.

    `others` says that the table has more than one column of numbers; a lone one is a series.
    """
    ranks = {}
    for c, values in columns.items():
        if c == named:
            ranks[c] = 0
        elif isinstance(values, pd.Index):
            ranks[c] = 1
        elif _TIME_NAME.fullmatch(names[c]) and (others or _counts(values, groups, True)):
            ranks[c] = 2
        elif others and _counts(
            values, groups, c == 0 and bool(_COUNTER_NAME.fullmatch(names[c]) or _are_years(values))
        ):
            ranks[c] = 3 if _are_years(values) else 4 if names[c] else 5
    found = sorted(ranks, key=ranks.__getitem__)
    if not found:
        return None, []

    parts = {names[c].lower(): columns[c] for c in found if ranks[c] == 2 and names[c].lower() in _CALENDAR}
    if ranks[found[0]] == 2 and {"year", "month"} <= parts.keys():
        return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame({"day": 1} | parts), errors="coerce")), found
    return pd.Index(columns[found[0]]), found


def _are_years(values: Floats) -> bool:
    return bool(np.nanmin(values) >= 1000 and np.nanmax(values) <= 2200)


def _counts(values: Floats, groups: list[Ints], lenient: bool) -> bool:
    """Whether the values go by even steps in each group.

    A `lenient` column, one that is placed and named like time, may be shuffled or repeat itself.
    """
    even = total = 0
    for rows in groups:
        times = values[rows][~np.isnan(values[rows])]
        steps = np.diff(np.unique(times) if lenient else times)
        if len(times) < len(rows) * 0.9 or not np.isfinite(times).all() or not ((steps > 0).all() or (steps < 0).all()):
            return False
        if steps.size:
            # Sorted counts of anything are evenly spaced too, but they repeat without order.
            if len(steps) + 1 < 0.9 * len(times) and (np.diff(times) >= 0).mean() < 0.85:
                return False
            even += int((abs(steps / np.median(steps) - 1) < (0.15 if lenient else 1e-3)).sum())
            total += len(steps)
    return total >= 2 and even >= 0.75 * total


def repeated_labels(cells: pd.Series) -> bool:
    """Whether a column holds a few labels, in blocks or in turns, as the id of a long table does."""
    codes, labels = pd.factorize(cells)
    if not 2 <= len(labels) <= len(codes) // 3 or (cells == "").any():
        return False
    blocks = (np.diff(codes) != 0).sum() == len(labels) - 1
    return bool(blocks or (codes[len(labels) :] == codes[: -len(labels)]).mean() > 0.9)


def looks_wrapped(values: Floats) -> bool:
    """Whether (row, column) values follow on from the end of one row to the start of the next.

    If they do, that pair is related as any two neighbours in a row are, and more than two values in
    a column. A cubic measures the relation, since chaotic neighbours may have no correlation.
    """
    if values.shape[1] < 2 or len(values) < 4 or not np.isfinite(values).all():
        return False
    along, turn = (values[:, :-1], values[:, 1:]), (values[:-1, -1], values[1:, 0])
    down = values[:-1], values[1:]
    centre, spread = values.mean(), values.std() or 1.0

    def miss(fitted: tuple[Floats, Floats], tested: tuple[Floats, Floats]) -> float:
        x, y, u, v = ((part.ravel() - centre) / spread for part in (*fitted, *tested))
        return float(np.mean((np.vander(u, 4) @ np.linalg.lstsq(np.vander(x, 4), y)[0] - v) ** 2))

    return max(miss(along, along), miss(along, turn) / 2) < 0.6 * miss(down, down)
