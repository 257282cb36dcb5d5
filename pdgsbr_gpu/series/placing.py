"""Places each series' rows on the table's one calendar, and says what would help where they have no place."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, islice

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..errors import InputError, listing
from .advice import Choice, choice
from .calendars import calendar_of, regularise
from .cells import labels_of, zones
from .table import Table
from .timeaxis import TimeAxis, in_zone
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
    table: Table, times: pd.Index, groups: dict[str, Ints], has_value: Bools, zone: str | None
) -> dict[str, Place]:
    """Rows with no value, such as a logger's events, count only if they are on the calendar."""

    def placed(is_taken: Bools) -> dict[str, Place]:
        rows = {label: own[is_taken[own]] for label, own in groups.items() if is_taken[own].any()}
        each = {label: times[own] for label, own in rows.items()}
        if zone and isinstance(times, pd.DatetimeIndex):
            each = {label: own.tz_convert(zone) if own.tz else in_zone(own, zone) for label, own in each.items()}
        is_stated = getattr(times, "freq", None) and not zone
        calendar = calendar_of([times] if is_stated or not each else list(each.values()))
        return {label: (own, *regularise(each[label], calendar, where(own))) for label, own in rows.items()}

    def where(rows: Ints) -> Callable[[int], str]:
        return lambda i: table.where(table.cells.index[rows[i]])

    try:
        return placed(has_value | times.notna())
    except InputError:
        lines = listing(table.cells.index[~has_value])
    table.notes.append(f"{table.label}: left out the {table.row_word}s with no value: {lines}")
    return placed(has_value)


def remedies(table: Table, typed: dict[int, pd.Series], time: Time, ids: list[int]) -> Iterator[Choice]:
    """For times that repeat, or are uneven."""
    assert time.times is not None
    times, others = time.times, [c for c in typed if c not in time.used]

    def parts(columns: Sequence[int]) -> list[pd.Index]:
        return [times[rows].dropna() for rows in rows_by_label(table, [*ids, *columns]).values()]

    def settles(columns: Sequence[int]) -> bool:
        return all(own.is_unique for own in parts(columns))

    if settles([]):
        if time.is_counter or all(own.is_monotonic_increasing for own in parts([])):
            yield choice("to take the rows in order", time="none")
        return
    if isinstance(times, pd.DatetimeIndex) and not times.tz:
        repeats = pd.DatetimeIndex(np.concatenate([own[own.duplicated()] for own in parts([])])[:20])
        twice = (zone for zone in zones() if repeats.tz_localize(zone, "NaT", "shift_forward").isna().all())
        yield from (
            choice("if the clocks went back then, or name your own zone", zone=zone) for zone in islice(twice, 1)
        )
    labels = sorted({c for c in others if typed[c].dtype == object and typed[c].nunique() <= len(times) / 2})
    labels = sorted({*labels, *label_columns(table, others)})[:8]
    fewest = next((found for count in (1, 2, 3) if (found := list(filter(settles, combinations(labels, count))))), [])
    for columns in fewest or combinations(labels, 1):  # an id may also change how the times are read
        # If these are years, then what was taken for the time names the series.
        are_years_too = time.is_counter and all(typed[c].dtype == float and are_years(typed[c]) for c in columns)
        yield choice("if that tells series apart", id=table.naming(*ids, *(time.used if are_years_too else columns)))
    if len(time.used) == 1 and times.dtype == float and are_years(times.to_numpy()):
        counters = [c for c in others if typed[c].isin(range(1, 367)).all() and (typed[c].diff() == 1).mean() > 0.5]
        yield from (
            choice("if that is within the year", time=table.naming(*time.used, c)) for c in counters if settles([c])
        )
