"""Places each series' rows on the table's one calendar, and says what would help where they have no place."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..errors import InputError, listing, option
from .calendars import calendar_of, regularise
from .cells import labels_of
from .table import Table, flag
from .timeaxis import TimeAxis
from .times import Time, are_years

Place = tuple[Ints, TimeAxis, Ints]  # a series' rows, its axis, and their positions on it


def rows_by_label(table: Table, columns: list[int]) -> dict[str, Ints]:
    """In order of first appearance."""
    if not columns:
        return {"": np.arange(len(table.cells))}
    labels = labels_of(table.cells, columns)
    return dict(sorted(labels.groupby(labels.to_numpy(), sort=False).indices.items(), key=lambda item: item[1][0]))


def label_columns(table: Table, among: Iterable[int]) -> list[int]:
    """Those that hold a few labels, in blocks or in turns, as the id of a long table does."""
    found = []
    for c in sorted(among):
        codes, labels = pd.factorize(table.cells[c].iloc[:100_000])
        if 2 <= len(labels) <= len(codes) // 3 and codes.min() >= 0 and "" not in labels:
            in_blocks = (np.diff(codes) != 0).sum() == len(labels) - 1
            found += [c] if in_blocks or (codes[len(labels) :] == codes[: -len(labels)]).mean() > 0.9 else []
    return found


def places_of(
    table: Table, times: pd.Index, groups: dict[str, Ints], has_value: Bools, remedy: Callable[[], str]
) -> dict[str, Place]:
    """Rows with no value, such as a logger's events, count only if they are on the calendar."""

    def placed(is_taken: Bools) -> dict[str, Place]:
        rows = {label: own[is_taken[own]] for label, own in groups.items() if is_taken[own].any()}
        calendar = calendar_of([times[own] for own in rows.values()] or [times])
        return {label: (own, *regularise(times[own], calendar, where(own), remedy)) for label, own in rows.items()}

    def where(rows: Ints) -> Callable[[int], str]:
        return lambda i: table.where(table.cells.index[rows[i]])

    try:
        return placed(has_value | times.notna())
    except InputError:
        lines = listing(table.cells.index[~has_value])
    table.notes.append(f"{table.label}: left out the {table.row_word}s with no value: {lines}")
    return placed(has_value)


def remedy_for(table: Table, typed: dict[int, pd.Series], time: Time, ids: list[int]) -> str:
    """For times that repeat, or are uneven. Each choice is tried first: no series may be left with a time twice."""
    assert time.times is not None
    times, others = time.times, [c for c in typed if c not in time.used]

    def parts(columns: Sequence[int]) -> list[pd.Index]:
        return [times[rows].dropna() for rows in rows_by_label(table, [*ids, *columns]).values()]

    def settles(columns: Sequence[int]) -> bool:
        return all(own.is_unique for own in parts(columns))

    if settles([]):
        are_in_order = time.is_counter or all(own.is_monotonic_increasing for own in parts([]))  # or no times
        return f", or pass {flag('time', 'none')} to take the rows in order" if are_in_order else ""
    texts = [c for c in others if typed[c].dtype == object and typed[c].nunique() <= len(times) / 2]
    labels = sorted({*texts, *label_columns(table, others)})[:8]
    fewest = next((own for count in (1, 2, 3) if (own := list(filter(settles, combinations(labels, count))))), [])
    choices = [f"{table.flag('id', *ids, *own)} if that tells series apart" for own in fewest]
    if len(time.used) == 1 and times.dtype == float and are_years(times.to_numpy()):
        counters = [c for c in others if typed[c].isin(range(1, 367)).all() and (typed[c].diff() == 1).mean() > 0.5]
        choices += [f"{table.flag('time', *time.used, c)} if that is within the year" for c in counters if settles([c])]
    return f", or pass {'; or '.join(choices)}" if choices else f", or name the series' column with {option('id')}"
