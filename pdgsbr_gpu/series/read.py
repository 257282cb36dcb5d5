"""Reading series from files."""

import csv
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import one_of, whole_number
from .cells import MISSING
from .coerce import check_names, check_size
from .files import FileOptions, table_in
from .observed import Observed
from .reading import Reading, TableOptions

PathLike = str | os.PathLike[str]


class ReadSeries(dict[str, pd.Series]):
    """Series by name. `notes` says which column is time, and what was left out. `groups` is for `Model`."""

    def __init__(self, series: Iterable[Observed], notes: list[str], groups: Mapping[str, str]) -> None:
        super().__init__({one.name: one.to_pandas() for one in series})
        self.notes = notes
        self.groups = {name: group for name, group in groups.items() if name in self} or None


def read_series(
    path: PathLike | Sequence[PathLike],
    *,
    series: str | Sequence[str] | None = None,
    time: str | None = None,
    id: str | None = None,
    value: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    missing: str | float | Sequence[str | float] = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    empty_rows: str | None = None,
    layout: str | None = None,
    groups: str | Sequence[str] | None = None,
) -> ReadSeries:
    """Read one file or several: text, .xlsx, .npy or .npz. Returns {name: pandas.Series}, indexed by time.

    NaN marks a gap. Whatever is ambiguous raises an error that names the option to settle it.

    series:      which series to keep, in this order.
    time:        the column of times, or "none" to take the rows in order.
    id, value:   for a long table, the columns that hold each row's series and its value.
    sheet:       a spreadsheet's sheet, by name or by number from 1.
    missing:     more marks of a gap, such as -999.
    decimal:     "." or ",".
    delimiter:   a character, or "tab", "space" or "none".
    date_format: as for strptime, such as "%d/%m/%Y".
    header:      whether the first row holds names; `skip` passes over lines before it.
    empty_rows:  "gap" or "skip", where no time column says which.
    layout:      "wrapped" if one series runs along the rows, or "columns".
    groups:      for a long table, the columns that say which group each series is in.
    """
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(one) for one in path]
    marks = MISSING | {str(mark).strip().lower() for mark in _listed(missing)}
    for name, given, choices in [
        ("decimal", decimal, ".,"),
        ("empty_rows", empty_rows, ("gap", "skip")),
        ("layout", layout, ("wrapped", "columns")),
    ]:
        if given is not None:
            one_of(f"choice of {name}", given, choices)
    wrapped = None if layout is None else layout == "wrapped"
    of_file = FileOptions(marks, sheet, delimiter, decimal, encoding, header, whole_number("skip", skip, 0), wrapped)
    time, id = (None if name is None else str(name) for name in (time, id))

    found: list[list[Observed]] = []
    notes = []
    labels: dict[str, str] = {}
    for one in paths:
        table = table_in(one.expanduser(), of_file)
        chosen = _names(series, table.names) if len(paths) == 1 else None
        options = TableOptions(
            chosen,
            time,
            id,
            _names(value, table.names),
            marks,
            decimal,
            date_format,
            empty_rows,
            layout,
            _names(groups, table.names),
        )
        reading = Reading(table, options)
        if chosen is None:
            check_size(len(reading.groups) * len(reading.value_columns()), 0)
        found.append(reading.series())
        notes += reading.notes()
        labels |= reading.labels()
        if len(paths) > 1 and len(found[-1]) == 1 and not any(table.names):
            found[-1] = [replace(found[-1][0], name=one.stem)]

    observed = _named_apart(paths, found)
    if len(paths) > 1 and series is not None:
        by_name = {one.name: one for one in observed}
        observed = [by_name[one_of("series", name, by_name)] for name in _names(series, by_name) or []]
    check_size(len(observed), sum(len(one.values) for one in observed))
    check_names([one.name for one in observed])
    return ReadSeries(observed, notes, labels)


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | int | float) else list(given)


def _names(given: str | Sequence[str] | None, known: Iterable[str]) -> list[str] | None:
    """One string holds names between commas, unless it is a name itself."""
    if isinstance(given, str) and given not in known:
        return [name.strip() for name in next(csv.reader([given], skipinitialspace=True), [])]
    return None if given is None else [str(name) for name in _listed(given)]


def _named_apart(paths: list[Path], found: list[list[Observed]]) -> list[Observed]:
    """Where files use the same name, the file's own name tells the series apart."""
    names = [one.name for in_file in found for one in in_file]
    return [
        one
        if names.count(one.name) == 1
        else replace(one, name=path.stem if len(in_file) == 1 else f"{path.stem} {one.name}")
        for path, in_file in zip(paths, found, strict=True)
        for one in in_file
    ]
