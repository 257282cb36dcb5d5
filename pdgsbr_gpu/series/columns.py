"""From a plain table to series: which column is time, which hold values, and which are left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import InputError, listing, notify, unknown
from .cells import is_value, month_of, texts_of, typed
from .framing import are_rising_years
from .layouts import CALENDAR, WRAPPED
from .observed import Observed
from .table import Options, Table, ask, flag, names_in
from .times import are_years, counts_up, find_time


class Columns:
    """Of one table, read under some options. `values` are those that hold series, by name."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.id = None if options.id is None else table.find(options.id)
        self.labels = table.find_all(options.groups)
        self.chosen = names_in(options.value if options.value or options.id else options.series, table.names)
        named = [] if options.time == "none" else table.find_all(options.time)
        self.typed = {
            c: typed(table, c, options, [c] == named) for c in table.cells if c not in (self.id, *self.labels)
        }
        self.groups = {"": np.arange(len(table.cells))} if self.id is None else self._rows_by_label(self.id)

        spared = {table.find(name) for name in self.chosen if name in table.names or name.isdecimal()} - {*named}
        candidates = {c: column for c, column in self.typed.items() if c not in spared}
        if any(c not in candidates for c in named) or (len(named) == 1 and candidates[named[0]].dtype == object):
            raise InputError(
                f"{table.label}: {table.titles(named)} holds neither numbers nor dates. Pick another --time."
            )
        self.time = find_time(candidates, table.names, list(self.groups.values()), named)
        for c in self.time.used:
            self._refuse_text(c)
        if options.time == "none":
            self.time = self.time._replace(times=None, used=[], alike=[*self.time.used, *self.time.alike])
        if self.id is None and not (self.chosen or options.layout or options.time):
            self._check_layout()
        self.values = self._value_columns()

    def _rows_by_label(self, c: int) -> dict[str, Ints]:
        """In order of first appearance."""
        labels = texts_of(self.table.cells[c])
        rows = labels.groupby(labels.to_numpy(), sort=False).indices
        if "" in rows:
            where = self.table.where(labels.index[rows[""][0]])
            raise InputError(f"{where} has nothing in {self.table.titles([c])}. Give every row its series' name.")
        return dict(sorted(rows.items(), key=lambda item: item[1][0]))

    def _refuse_text(self, c: int) -> None:
        if c in self.table.strays:
            line, cell = self.table.strays[c]
            doubt = f"{self.table.where(line)} holds {cell!r} among the numbers of {self.table.titles([c])}."
            choices = [f"{flag('missing', cell)} if it marks a gap"]
            if is_value(cell):
                other_mark = "," if self.table.decimal == "." else "."
                choices.insert(0, f"{flag('decimal', other_mark)} if that is the decimal mark")
            raise ask(doubt, *choices)

    def _label_columns(self) -> list[int]:
        """Those that hold a few labels, in blocks or in turns, as the id of a long table does."""
        found = []
        for c in self.typed.keys() - self.time.used:
            codes, labels = pd.factorize(self.table.cells[c].iloc[:100_000])
            if 2 <= len(labels) <= len(codes) // 3 and codes.min() >= 0 and "" not in labels:
                in_blocks = (np.diff(codes) != 0).sum() == len(labels) - 1
                found += [c] if in_blocks or (codes[len(labels) :] == codes[: -len(labels)]).mean() > 0.9 else []
        return sorted(found)

    def _check_layout(self) -> None:
        """With no sure time axis, each column is a series only if the table cannot be of another layout."""
        table, columns = self.table, "--layout columns if each column is a series"
        if self.time.times is not None and not self.time.is_counter:
            return
        if are_rising_years(table.names):
            raise ask(f"{table.label} has times across its top.", "--layout rows if each row is a series", columns)
        for c in self._label_columns():
            groups = list(self._rows_by_label(c).values())
            others = [one for k, one in self.typed.items() if k not in (c, *self.time.alike) and one.dtype == float]
            is_like_id = self.typed[c].dtype == object or c == 0 or table.names[c].lower().endswith("id")
            if (is_like_id and self.time.times is None) or any(
                counts_up(one.to_numpy(), False, groups) for one in others
            ):
                doubt = f"In {table.label}, {table.titles([c])} repeats a few labels."
                raise ask(doubt, f"{table.flag('id', c)} if they name series", columns)

    def _value_columns(self) -> dict[str, int]:
        table, times = self.table, {*self.time.used, *self.time.alike}
        numeric = [c for c, column in self.typed.items() if column.dtype == float and c not in times]
        sparse = [c for c in numeric if self.typed[c].count() < min(3, len(table.cells) / 10) and len(numeric) > 1]
        if sparse and not self.chosen:
            notify(f"{table.label}: left out {table.titles(sparse)}, with fewer than 3 values.")
        named = [(table.names[c] or f"x{j + 1}", c) for j, c in enumerate(numeric) if self.chosen or c not in sparse]
        if self.chosen:
            unnamed = {name: c for name, c in named if name not in table.names}
            found = [(name, unnamed[name] if name in unnamed else table.find(name)) for name in self.chosen]
            named = [(table.names[c] or (name if name in unnamed else f"x{c + 1}"), c) for name, c in found]
        elif self.id is not None and len(named) > 1:
            raise ask(f"{table.label} has several columns of values.", *(table.flag("value", c) for _, c in named[:12]))
        if not named:
            choices = [f"{table.flag('series', c)} if that is one" for c in times if self.typed[c].dtype == float]
            raise ask(f"{table.label} has no column of values beside its times.", *choices or ["another --delimiter"])
        for _, c in named:
            if c not in self.typed or self.typed[c].dtype != float:
                raise InputError(f"{table.label}: {table.titles([c])} holds no numbers. Choose another.")
            self._refuse_text(c)
        if len(dict(named)) < len(named):
            table.find(max(dict(named), key=[name for name, _ in named].count))  # which raises if two have one name
        return dict(named)

    def warn_of_other_layouts(self) -> None:
        table, columns = self.table, list(self.values.values())
        are_months = sum(bool(month_of(name)) for name in table.names) in (4, 12)
        is_bare = not any(table.names) and table.row_word == "line"  # an array's layout is plain
        is_bare |= table.by_spaces and self.time.times is None  # the names may be the words of a title
        if len(columns) > 1 and (are_months or is_bare) and not (self.chosen or self.options.layout):
            is_by_year = are_months or (self.time.times is not None and len(columns) in (4, 5, 12, 13))
            choices = [CALENDAR] if is_by_year else []
            if not are_months:
                choices.append(WRAPPED)
            notify(
                str(ask(f"{table.label} is read as {len(columns)} series.", *choices, "--layout columns to confirm it"))
            )

    def series(self) -> list[Observed]:
        several = self.id is not None and len(self.values) > 1
        wanted = {
            f"{label} {name}" if several else label or name: (name, rows)
            for label, rows in self.groups.items()
            for name in self.values
        }
        if self.options.series is not None and (self.options.id or self.options.value):
            for name in (names := names_in(self.options.series, list(wanted))):
                if name not in wanted:
                    raise InputError(f"{self.table.label}: {unknown('series', name, wanted)}")
            wanted = {name: wanted[name] for name in names}
        found = [(self._one(name, self.values[column], rows), column) for name, (column, rows) in wanted.items()]
        return [replace(one, variable=column) if several else one for one, column in found]

    def _one(self, name: str, c: int, rows: Ints) -> Observed:
        table, column = self.table, self.typed[c].iloc[rows]
        if self.time.times is not None:
            times = self.time.times[rows]
            return Observed.at_times(name, column.to_numpy(), times, lambda i: table.where(column.index[i]), self._fix)
        if table.empty and self.id is None and self.options.empty_rows != "skip":
            if self.options.empty_rows is None:
                doubt = f"{table.where(table.empty[0])} is empty, and no time column says whether a value is missing."
                raise ask(doubt, "--empty-rows gap if one is", "--empty-rows skip")
            column = column.reindex(column.index.union(table.empty))
        return Observed.trimmed(name, column.to_numpy())

    def _fix(self) -> str:
        """For times that repeat, or are uneven."""
        labels, first = [] if self.id is not None else self._label_columns(), self.time.used[0]
        choices = [f"{self.table.flag('id', c)} if that tells series apart" for c in labels]
        if len(self.time.used) == 1 and self.time.times.dtype == float and are_years(self.typed[first].to_numpy()):  # type: ignore[union-attr]
            months = [c for c in labels if self.typed[c].isin(range(1, 13)).all()]
            choices += [f"{self.table.flag('time', first, c)} if those are years and months" for c in months]
        lead = "" if choices or self.id is not None else "name the column that tells series apart with --id, or "
        return f"{lead}pass {'; or '.join([*choices, '--time none to take the rows in order'])}"

    def group_of_series(self) -> dict[str, str]:
        """For each series of a long table, what the columns of `groups` say of it."""
        if self.labels and self.id is None:
            raise InputError("Groups are read from columns only in a long table. Name its series' column with --id.")
        texts = {
            self.table.names[c] or str(c + 1): texts_of(self.table.cells[c]).str.normalize("NFC") for c in self.labels
        }
        found: dict[str, str] = {}
        for label, rows in self.groups.items() if texts else []:
            cells = {name: column.iloc[rows].unique() for name, column in texts.items()}
            for name, distinct in cells.items():
                if len(distinct) > 1 or not distinct[0]:
                    raise InputError(
                        f"{self.table.label}: series {label!r} has {listing(distinct, 3)} in column {name!r}. "
                        "To name a group, a column must say the same in every row of a series."
                    )
            text = " ".join(f"{name}={cell}" if len(cells) > 1 else cell for name, [cell] in cells.items())
            found |= {label if len(self.values) == 1 else f"{label} {name}": text for name in self.values}
        return found

    def left_out(self) -> list[int]:
        used = {*self.time.used, *self.values.values()}
        return [c for c in self.typed if c not in used and (self.table.names[c] or texts_of(self.table.cells[c]).any())]

    def notes(self) -> list[str]:
        table, lines = self.table, []
        if table.passed_over:
            lines.append(f"passed over the text on line {', '.join(map(str, table.passed_over[:8]))}")
        if self.time.used and self.options.layout not in ("rows", "calendar"):
            lines.append(f"time is {table.titles(self.time.used)}")
        if left_out := self.left_out():
            lines.append(f"left out {table.titles(left_out)}")
        return [*table.notes, *(f"{table.label}: {line}" for line in lines)]
