"""Reading series from files, or from a DataFrame."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, Notice, one_of, whole_number
from .advice import Doubt
from .cells import zones
from .columns import Columns
from .observed import Observed, check_names, check_size
from .table import MISSING, ReadOptions, Table, names_in
from .tables.files import frame_table, table_in
from .tables.layouts import LAYOUTS, plain_table
from .years import WEEKS, YEARS

PathLike = str | os.PathLike[str]
_CHOICES = {"decimal": ".,", "empty_rows": ("gap", "skip"), "layout": LAYOUTS, "weeks": [*WEEKS], "years": YEARS}


class ReadSeries(dict[str, pd.Series]):
    """Series by name. `notes` says which column is time, and what was left out. `groups` is for `Model`."""

    options: dict[str, Any]  # those that it was read with. A store keeps them, for newer files

    def __init__(self, series: Iterable[Observed], notes: list[str], groups: Mapping[str, str]) -> None:
        super().__init__({one.name: one.to_pandas() for one in series})
        self.notes = notes
        self.groups = {name: group for name, group in groups.items() if name in self} or None


def read_series(
    path: PathLike | Sequence[PathLike] | pd.DataFrame,
    *,
    series: str | Sequence[str] | None = None,
    time: str | None = None,
    id: str | Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    missing: str | float | Sequence[str | float] = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
    zone: str | None = None,
    weeks: str | None = None,
    years: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    empty_rows: str | None = None,
    layout: str | None = None,
    groups: str | Sequence[str] | None = None,
) -> ReadSeries:
    """Read time series from a DataFrame, or from files: text, .xlsx, .parquet, .npy or .npz.

    Whatever is ambiguous raises an error that names the argument to settle it. A column is given by its name, or by
    its position from 1.

    Args:
        path: A file, a list of files, or a DataFrame.
        series: Which series to keep, in this order.
        time: The column of times, "YEAR,MONTH" for two, or "none" to take the rows in order.
        id: In a long table, the column or columns that name each row's series.
        value: In a long table, the column or columns of values.
        sheet: A spreadsheet's sheet, by name or by number from 1.
        missing: More marks of a gap, such as -999.
        decimal: "." or ",".
        delimiter: A character, or "tab", "space" or "none".
        encoding: That of a text file, if not UTF-8, UTF-16 or Windows-1252.
        date_format: As for strptime, such as "%d/%m/%Y"; or "serial" for a spreadsheet's counts of days.
        zone: That of the times, such as "Europe/Berlin".
        weeks: "monday" or "sunday", on which numbered weeks begin.
        years: "start" or "end": the calendar year after which a water year, a fiscal year or a season is named.
        header: Whether the first row holds names.
        skip: How many lines to pass over first.
        empty_rows: "gap" or "skip", where no time column says which.
        layout: "columns" or "rows", one for each series; "calendar", a row for each year; or "wrapped".
        groups: In a long table, the columns that say which group each series is in.

    Returns:
        {name: pandas.Series}, indexed by time. NaN marks a gap. Any groups are in its attribute `groups`.

    Examples:
        >>> table = pd.DataFrame({"site": ["A", "A", "A"], "year": [1990, 1991, 1993], "count": [30, 47, 12]})
        >>> pg.read_series(table, id="site")["A"].tolist()
        [30.0, 47.0, nan, 12.0]
    """
    given = dict(locals())
    return read_with(given.pop("path"), given)


def read_with(source: Any, given: Mapping[str, Any], **of_covariates: Any) -> ReadSeries:
    """`given` holds arguments of `read_series`. Any advice is tried before it is given."""
    try:
        return _read(source, given, of_covariates)
    except Doubt as doubt:
        raise doubt.tried(partial(can_read, source, given, **of_covariates)) from None


def can_read(
    source: Any, given: Mapping[str, Any], more: Mapping[str, Any], depth: int = 2, **of_covariates: Any
) -> bool:
    """Whether `more` options give a reading, or else another doubt that can be settled."""
    marks = [*_marks(given.get("missing", ())), *_marks(more.get("missing", ()))]
    options = {**given, **more, "missing": marks}
    try:
        with warnings.catch_warnings(action="ignore", category=Notice):
            return bool(_read(source, options, of_covariates))
    except Doubt as doubt:
        others = [one for one in doubt.choices if one.options.keys() - more.keys() or "missing" in one.options]
        if not depth or any(None in one.options.values() for one in others):
            return bool(others)
        return any(can_read(source, options, one.options, depth - 1, **of_covariates) for one in others)
    except InputError:
        return False


def _marks(missing: Any) -> list[str]:
    return [mark.strip().lower() for mark in _texts([missing] if np.isscalar(missing) else missing)]


def readers_by(path: PathLike, column: str, given: Mapping[str, Any]) -> dict[str, Callable[[], ReadSeries]]:
    """For each value of a long table's column: what reads its rows, as if they were a file of their own."""
    table, _ = table_in(Path(path).expanduser(), _options(given, {})[1])
    by = table.find(column)
    ids = [table.naming(one) for one in dict.fromkeys([by, *table.find_all(given.get("id"))])]
    labels = table.cells[by].map(lambda cell: f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip())
    if (is_blank := labels.isin(["", "nan"])).any():
        raise InputError(
            f"{table.where(is_blank.idxmax())} has no {table.titles([by])}. Fill it in, or remove the row."
        )

    def read(label: str, rows: pd.DataFrame) -> ReadSeries:
        found = read_with(replace(table, cells=rows.copy(), notes=[], empty=[]), {**given, "id": ids})
        names = {name: name.removeprefix(f"{label} ") if name != label else "x1" for name in found}
        found.groups = found.groups and {names[name]: group for name, group in found.groups.items()}
        found.update({short: found.pop(name) for name, short in names.items()})
        return found

    return {str(label): partial(read, str(label), rows) for label, rows in table.cells.groupby(labels, sort=False)}


def _options(given: Mapping[str, Any], of_covariates: Mapping[str, Any]) -> tuple[dict[str, Any], ReadOptions]:
    """Those that were given, once they are checked; and all."""
    given = {name: own for name, own in given.items() if own is not None}
    for name in given.keys() & _CHOICES:
        one_of(f"choice of {name}", given[name], _CHOICES[name])
    if "zone" in given:
        one_of("zone", given["zone"], zones())
    given |= {name: _texts(given[name]) for name in given.keys() & {"series", "time", "id", "value", "groups"}}
    marks = MISSING | {*_marks(given.pop("missing", ()))}
    whole_number("skip", given.get("skip", 0), 0)
    return given, ReadOptions(**given, **of_covariates, missing=marks)


def _table(source: Any, path: Path, options: ReadOptions) -> tuple[Table, ReadOptions]:
    if isinstance(source, Table):
        return source, options
    return frame_table(source, options) if isinstance(source, pd.DataFrame) else table_in(path.expanduser(), options)


def _read(source: Any, given: Mapping[str, Any], of_covariates: Mapping[str, Any]) -> ReadSeries:
    sources = [source] if isinstance(source, str | os.PathLike) else source
    paths = [Path()] if isinstance(source, pd.DataFrame | Table) else [Path(one) for one in sources]
    given, options = _options(given, of_covariates)
    marks, series = options.missing, options.series
    options = replace(options, series=series if len(paths) == 1 else None)

    found, notes, labels = [], [], dict[str, str]()
    for one in paths:
        columns = Columns(*plain_table(*_table(source, one, options)))
        if series is None:
            check_size(len(columns.groups) * len(columns.values), 0)
        found.append(columns.series())
        columns.warn_of_other_readings()
        notes += columns.notes()
        labels |= columns.group_of_series()
        if len(paths) > 1 and [each.name for each in found[-1]] == ["x1"] and "x1" not in columns.table.names:
            found[-1] = [replace(found[-1][0], name=one.stem)]

    observed = _named_apart(paths, found)
    if len(paths) > 1 and series is not None:
        by_name = {one.name: one for one in observed}
        observed = [by_name[one_of("series", name, by_name)] for name in names_in(series, list(by_name))]
    check_size(len(observed), sum(len(one.values) for one in observed))
    check_names([one.name for one in observed])
    result = ReadSeries(observed, notes, labels)
    used = given | {"missing": sorted(marks - MISSING) or None, "skip": options.skip or None, "groups": None}
    result.options = {name: one for name, one in used.items() if one is not None}
    return result


def _texts(given: Any) -> Any:
    """A name, or a list of names, may have been given as numbers."""
    return str(given) if isinstance(given, str | int | float) else [str(name) for name in given]


def _named_apart(paths: list[Path], found: list[list[Observed]]) -> list[Observed]:
    """Where files use the same name, the file's own name tells the series apart."""
    uses = Counter(one.name for in_file in found for one in in_file)
    return [
        one if uses[one.name] == 1 else replace(one, name=path.stem if len(in_file) == 1 else f"{path.stem} {one.name}")
        for path, in_file in zip(paths, found, strict=True)
        for one in in_file
    ]
