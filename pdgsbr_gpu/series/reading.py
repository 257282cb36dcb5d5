"""From a table's columns to series: which is time, which hold values, and which are left out."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..errors import InputError, listing, unknown
from .cells import MISSING, are_missing, decimal_mark, is_value, parse_numbers, parse_times
from .observed import Observed
from .roles import find_time, looks_wrapped, repeated_labels
from .table import Table
from .timeaxis import TimeAxis


@dataclass(frozen=True)
class TableOptions:
    """See `read_series`."""

    series: list[str] | None = None
    time: str | None = None
    id: str | None = None
    value: list[str] | None = None
    missing: frozenset[str] = MISSING
    decimal: str | None = None
    date_format: str | None = None
    empty_rows: str | None = None
    layout: str | None = None
    groups: list[str] | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """A column as it parses: to `numbers`, to `dates`, or, if it is text, to neither."""

    numbers: Floats | None = None
    dates: pd.Index | None = None
    stray: int | None = None  # the first row of text among the numbers


class Reading:
    """One table, read under some options."""

    def __init__(self, table: Table, options: TableOptions) -> None:
        self.table, self.options = table, options
        self.id = None if options.id is None else table.find(options.id)
        self.chosen = options.value if options.value or options.id else options.series
        self.rows = np.arange(len(table.lines)) if table.empty is None else np.flatnonzero(~table.empty)
        self.decimal = options.decimal or self._decimal_mark()
        self.parsed = [self._parse(c) for c in range(len(table.columns))]
        self.groups = self._groups()
        self.labelling = {table.find(name) for name in options.groups or []}

        spared = {table.find(name) for name in self.chosen or [] if name in table.names or name.isdigit()} | {
            self.id,
            *self.labelling,
        }
        candidates = {c: one.dates if one.numbers is None else one.numbers for c, one in enumerate(self.parsed)}
        usable = {c: values for c, values in candidates.items() if values is not None and c not in spared}
        named = None if options.time in (None, "none") else table.find(str(options.time))
        if named is not None and candidates[named] is None:
            raise InputError(
                f"{table.label}: {table.title(named)!r} holds neither numbers nor dates. Pick another --time."
            )
        others = sum(one.numbers is not None for one in self.parsed) > 1
        self.times, self.time_columns = find_time(usable, table.names, list(self.groups.values()), named, others)
        for c in self.time_columns[:1]:
            self._refuse_text(c)
        if options.time == "none":
            self.times = None

    def _is_text(self, c: int) -> bool:
        return bool(self.table.columns[c].dtype == object)

    def _decimal_mark(self) -> str:
        texts = [self.table.columns[c] for c in range(len(self.table.columns)) if self._is_text(c) and c != self.id]
        marked = [column for column in texts if re.search("[.,]", "".join(column))]
        cells = (cell for column in marked for cell in enumerate(column) if cell[1].lower() not in self.options.missing)
        return decimal_mark(cells, self.table.where, self.table.doubt_points)

    def _parse(self, c: int) -> Column:
        cells, missing = self.table.columns[c], self.options.missing
        codes = parse_numbers(pd.Series(sorted(missing), dtype=object), ".")  # -999 also hides -999.0
        if not self._is_text(c):
            if cells.dtype.kind != "f":
                return Column(dates=pd.Index(cells))
            return Column(np.where(np.isin(cells, codes), np.nan, cells)) if cells.notna().any() else Column()
        absent = are_missing(cells, missing)
        cells = cells.where(~absent, "")
        if absent.all() or c == self.id:
            return Column()
        numbers = parse_numbers(cells, self.decimal)
        text = np.isnan(numbers) & ~absent
        forced = self.options.date_format if self.table.names[c] == self.options.time else None
        if forced or text.sum() * 2 > (~absent).sum():
            dates = parse_times(cells, forced or self._date_format(cells[~absent]), self.table.where)
            if dates is not None:
                return Column(dates=dates)
        if text.sum() > 0.9 * (~absent).sum():
            return Column()
        return Column(
            np.where(np.isin(numbers, codes), np.nan, numbers), stray=int(text.argmax()) if text.any() else None
        )

    def _date_format(self, cells: pd.Series) -> str | None:
        return self.options.date_format if is_value(cells.iloc[0]) else None

    def _refuse_text(self, c: int) -> None:
        if (row := self.parsed[c].stray) is not None:
            cell = self.table.columns[c].iloc[row]
            fix = (
                "give the file's decimal mark with --decimal"
                if is_value(cell)
                else f"pass --missing {cell!r} if it marks a gap"
            )
            raise InputError(
                f"{self.table.where(row)} holds {cell!r} among the numbers of {self.table.title(c)!r}. "
                f"Correct it, or {fix}."
            )

    def _texts(self, c: int, rows: Ints) -> pd.Series:
        cells = self.table.columns[c].iloc[rows]
        return pd.Series([f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in cells], dtype=object)

    def _groups(self) -> dict[str, Ints]:
        """The rows of each id, in order of first appearance."""
        if self.id is None:
            return {"": self.rows}
        labels = self._texts(self.id, self.rows)
        if (nameless := labels.isin(["", "nan"]).to_numpy()).any():
            where = self.table.where(int(self.rows[nameless.argmax()]))
            raise InputError(f"{where} has nothing in {self.table.title(self.id)!r}. Give every row its series' name.")
        rows = labels.groupby(labels, sort=False).indices
        return {label: self.rows[rows[label]] for label in labels.unique()}

    def value_columns(self) -> dict[str, int]:
        """The columns that hold series, by the name of each."""
        table, taken = self.table, {self.id, *self.time_columns, *self.labelling}
        numeric = [c for c, one in enumerate(self.parsed) if one.numbers is not None and c not in taken]
        names = [table.names[c] or f"x{j + 1}" for j, c in enumerate(numeric)]
        if self.chosen is not None:
            numeric = [
                numeric[names.index(n)] if n in names and n not in table.names else table.find(n) for n in self.chosen
            ]
            names = [
                table.names[c] or (n if n in names else f"x{c + 1}") for n, c in zip(self.chosen, numeric, strict=True)
            ]
        elif self.id is not None and len(numeric) > 1:
            raise InputError(f"{table.label} has several columns of values: {listing(names)}. Pick one with --value.")
        if not numeric:
            raise InputError(
                f"{table.label} has no column of values beside its time axis. If "
                f"{listing(map(table.title, self.time_columns)) or 'one'} is a series, name it with --series."
            )
        for c, name in zip(numeric, names, strict=True):
            if self.parsed[c].numbers is None:
                raise InputError(f"{table.label}: column {table.title(c)!r} holds no numbers. Choose another.")
            if names.count(name) > 1:
                raise InputError(f"{table.label} has two columns named {name!r}. Rename one.")
            self._refuse_text(c)
        return dict(zip(names, numeric, strict=True))

    def series(self) -> list[Observed]:
        columns = self.value_columns()
        if self.times is None and self.id is None:
            self._check_untimed(columns)
        wanted = {
            (name if self.id is None else label if len(columns) == 1 else f"{label} {name}"): (c, rows, name)
            for label, rows in self.groups.items()
            for name, c in columns.items()
        }
        if self.options.series is not None and self.chosen is not self.options.series:
            for name in self.options.series:
                if name not in wanted:
                    raise InputError(f"{self.table.label}: {unknown('series', name, wanted)}")
            wanted = {name: wanted[name] for name in self.options.series}
        has_units = self.id is not None and len(columns) > 1
        return [
            replace(self._one(name, c, rows), variable=variable if has_units else None)
            for name, (c, rows, variable) in wanted.items()
        ]

    def labels(self) -> dict[str, str]:
        """For each series of a long table, what the columns of `groups` say of it."""
        if not (columns := self.options.groups):
            return {}
        if self.id is None:
            raise InputError("Groups are read from columns only in a long table. Name its series' column with --id.")
        names = self.value_columns()
        found: dict[str, str] = {}
        for label, rows in self.groups.items():
            cells = {name: self._texts(self.table.find(name), rows).str.normalize("NFC").unique() for name in columns}
            for name, distinct in cells.items():
                if len(distinct) > 1 or distinct[0] in ("", "nan"):
                    raise InputError(
                        f"{self.table.label}: series {label!r} has {listing(distinct, 3)} in column {name!r}. "
                        "To name a group, a column must say the same in every row of a series."
                    )
            text = " ".join(f"{name}={cell}" if len(columns) > 1 else cell for name, [cell] in cells.items())
            found |= {label if len(names) == 1 else f"{label} {name}": text for name in names}
        return found

    def _one(self, name: str, c: int, rows: Ints) -> Observed:
        values: Any = self.parsed[c].numbers
        if self.times is None:
            return Observed.trimmed(name, values[rows if self.id is not None else self._untimed_rows()], TimeAxis())
        fix = "pass --time none to take the rows in order"
        if self.id is None:
            labels = self._label_columns()
            fix = (
                "name the column that tells the series apart with "
                f"--id{f' ({listing(labels)}?)' if labels else ''}, or {fix}"
            )
        return Observed.at_times(name, values[rows], self.times[rows], partial(self._where_among, rows), fix)

    def _where_among(self, rows: Ints, i: int) -> str:
        return self.table.where(int(rows[i]))

    def _label_columns(self, text_only: bool = False) -> list[str]:
        return [
            self.table.title(c)
            for c, one in enumerate(self.parsed)
            if c not in self.time_columns
            and not (text_only and one.numbers is not None)
            and repeated_labels(self.table.columns[c].iloc[self.rows[:100_000]])
        ]

    def _untimed_rows(self) -> Ints:
        """With no times to say so, an empty row may be a gap or only a gap in the layout."""
        table, choice = self.table, self.options.empty_rows
        if table.empty is None or table.blank is None or choice == "skip":
            return self.rows
        if choice == "gap":
            return np.arange(len(table.lines))
        double_spaced = table.empty[1::2].all() and not table.empty[::2].any()
        doubtful = table.empty & ~table.blank if len(table.columns) > 1 else table.empty
        if doubtful.any() and not double_spaced:
            raise InputError(
                f"{table.where(int(doubtful.argmax()))} is empty, and there is no time column to say whether a value "
                "is missing. Pass --empty-rows gap if one is, or --empty-rows skip."
            )
        return self.rows

    def _check_untimed(self, columns: dict[str, int]) -> None:
        table = self.table
        if self.chosen is not None or self.options.layout or self.options.time:
            return
        if labels := self._label_columns(text_only=True):
            raise InputError(
                f"{table.where(int(self.rows[0]))} begins a table whose column {labels[0]!r} repeats "
                "a few labels. Pass "
                f"--id {labels[0]!r} if they name series, or --layout columns if each column is one series."
            )
        if not table.headed and looks_wrapped(
            np.array([self.parsed[c].numbers for c in columns.values()]).T[self.rows]
        ):
            raise InputError(
                f"{table.where(int(self.rows[0]))} begins {len(columns)} columns whose values seem to "
                "run along the rows. "
                "Pass --layout wrapped if they are one series, or --layout columns if each column is one."
            )

    def notes(self) -> list[str]:
        table, used = self.table, {self.id, *self.value_columns().values(), *self.labelling}
        notes = list(table.notes)
        if self.times is not None:
            used.add(self.time_columns[0])
            notes.append(f"{table.label}: time is {table.title(self.time_columns[0])!r}")
        unused = [
            c for c, cells in enumerate(table.columns) if c not in used and (table.names[c] or (cells != "").any())
        ]
        return [*notes, f"{table.label}: left out {listing(map(table.title, unused))}"] if unused else notes
