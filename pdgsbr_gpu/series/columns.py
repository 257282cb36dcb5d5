"""From a plain table to series: which column is time, which hold values, and which are left out."""

import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, listing, notify, option, unknown
from .advice import Doubt, advise, choice
from .cells import are_gaps, is_number, is_value, month_of, texts_of, typed
from .observed import Observed
from .placing import Place, label_columns, places_of, remedies, rows_by_label
from .table import ReadOptions, Table, names_in
from .tables.framing import are_rising_years
from .tables.layouts import layout
from .times import TIME_NAME, Time, counts_up, find_time

NIXTLA = {"unique_id", "ds", "y"}  # the columns of their packages' long tables


class Columns:
    """Of one table, read under some options. `values` are those that hold series, by name."""

    time: Time

    def __init__(self, table: Table, options: ReadOptions) -> None:
        if {*table.names} >= NIXTLA and not (options.id or options.layout):
            options = replace(options, id="unique_id", time=options.time or "ds", value=options.value or "y")
        self.table, self.options, self.ids = table, options, table.find_all(options.id)
        self.labels = table.find_all(options.groups)
        self.chosen = names_in(options.value if options.value or options.id else options.series, table.names)
        self._find_time()
        if (lines := self._lines_of_no_data()).size:
            notify(f"{table.label}: left out the {table.row_word}s {listing(lines)}, which have no time, as totals do.")
            table.cells, table.faults = table.cells.drop(lines), {}
            self._find_time()
        if "" in self.groups and self.ids:
            where = table.where(table.cells.index[self.groups[""][0]])
            raise InputError(f"{where} has nothing in {table.titles(self.ids)}. Give every row its series' name.")
        self._warn_of_near_names()
        # Dates that cannot be read matter only if they may have been meant for the time.
        is_sure = self.time.times is not None and not self.time.is_counter
        unread = [c for c in table.faults if self.typed[c].dtype == object and not options.time]
        unread = [c for c in unread if not is_sure or TIME_NAME.fullmatch(table.names[c])]
        self._refuse_faults([*self.time.used, *unread] if options.time != "none" else [])
        if options.time == "none":
            self.time = Time(None, [], [*self.time.used, *self.time.alike])
        if not (self.ids or self.chosen or options.layout or options.time):
            self._check_layout()
        self.values = self._value_columns()

    def _find_time(self) -> None:
        table, options = self.table, self.options
        named = [] if options.time == "none" else table.find_all(options.time)
        self.typed = {c: typed(table, c, options, [c] == named) for c in table.cells if c not in self.ids + self.labels}
        self.groups = rows_by_label(table, self.ids)
        spared = {table.find(name) for name in self.chosen if name in table.names or name.isdecimal()} - {*named}
        candidates = {c: column for c, column in self.typed.items() if c not in spared}
        self._refuse_faults([c for c in named if c in candidates and candidates[c].dtype == object])
        lone = candidates.get(named[0]) if len(named) == 1 else None
        if {*named} - candidates.keys() or (lone is not None and lone.dtype == object and not is_value(lone.iloc[0])):
            doubt = f"{table.label}: {table.titles(named)} holds neither numbers nor dates."
            raise Doubt(doubt, choice("with another column", time=None))
        try:
            self.time = find_time(candidates, table, list(self.groups.values()), named, options)
        except Doubt:
            if options.time != "none":
                raise
            self.time = Time(None, [], [c for c in candidates if TIME_NAME.fullmatch(table.names[c])])

    def _lines_of_no_data(self) -> pd.Index:
        """Totals, means and legends: rows before or after all of a series' times, with words or nothing for a time."""
        cells, times = self.table.cells, self.time.times
        if times is None or not times.hasnans or times.isna().all():
            return cells.index[:0]
        first = cells[self.time.used[0]]
        is_data = times.notna() | (texts_of(first).str.match(r"\d") & ~are_gaps(first, self.options)).to_numpy()
        for rows in self.groups.values():
            is_data[rows] = (
                np.logical_or.accumulate(is_data[rows]) & np.logical_or.accumulate(is_data[rows][::-1])[::-1]
            )
        return cells.index[~is_data]

    def _warn_of_near_names(self) -> None:
        first_of: dict[str, str] = {}
        for label in self.groups:
            other = first_of.setdefault(unicodedata.normalize("NFKC", label).casefold().strip(" .,;"), label)
            if other != label:
                notify(f"{self.table.label}: {other!r} and {label!r} are read as two series. Is one of them mistyped?")

    def _refuse_faults(self, columns: list[int]) -> None:
        for c in columns:
            if c in self.table.faults:
                raise self.table.faults[c]

    def _check_layout(self) -> None:
        """With no sure time axis, each column is a series only if the table cannot be of another layout."""
        table, columns = self.table, layout("columns")
        if self.time.times is not None and not self.time.is_counter:
            return
        if are_rising_years(table.names) or sum(is_value(name) and not is_number(name) for name in table.names) > 2:
            raise Doubt(f"{table.label} has times across its top.", layout("rows"), columns)
        labels = label_columns(table, self.typed.keys() - self.time.used)
        for c in sorted(labels, key=lambda c: self.typed[c].dtype != object):  # words are the likelier names
            groups = list(rows_by_label(table, [c]).values())
            others = [one for k, one in self.typed.items() if k not in (c, *self.time.alike) and one.dtype == float]
            is_like_id = self.typed[c].dtype == object or c == 0 or table.names[c].lower().endswith("id")
            if (is_like_id and self.time.times is None) or any(
                counts_up(one.to_numpy(), False, groups) for one in others
            ):
                doubt = f"In {table.label}, {table.titles([c])} repeats a few labels."
                raise Doubt(doubt, choice("if they name series", id=table.naming(c)), columns)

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
        elif self.ids and len(named) > 1 and any(name in self.options.wanted for name, _ in named):
            named = [(name, c) for name, c in named if name in self.options.wanted]
        elif self.ids and len(named) > 1:
            raise Doubt(
                f"{table.label} has several columns of values.", *(choice(value=table.naming(c)) for _, c in named[:12])
            )
        if not named:
            choices = [choice("if that is one", series=table.naming(c)) for c in times if self.typed[c].dtype == float]
            doubt = f"{table.label} has no column of values beside its times."
            raise Doubt(doubt, *choices or [choice("with another", delimiter=None)])
        for _, c in named:
            if c not in self.typed or self.typed[c].dtype != float:
                raise InputError(f"{table.label}: {table.titles([c])} holds no numbers. Choose another.")
            self._refuse_faults([c])
        if len(dict(named)) < len(named):
            table.find(max(dict(named), key=[name for name, _ in named].count))  # which raises if two have one name
        return dict(named)

    def warn_of_other_readings(self) -> None:
        table, columns = self.table, list(self.values.values())
        are_months = sum(bool(month_of(name)) for name in table.names) in (4, 12)
        is_bare = not any(table.names) and table.row_word == "line"  # an array's layout is plain
        is_bare |= table.by_spaces and self.time.times is None  # the names may be the words of a title
        if len(columns) > 1 and (are_months or is_bare) and not (self.chosen or self.options.layout):
            is_by_year = are_months or (self.time.times is not None and len(columns) in (4, 5, 12, 13))
            choices = [layout("calendar")] * is_by_year + [layout("wrapped")] * (not are_months)
            doubt = f"{table.label} is read as {len(columns)} series."
            advise(doubt, *choices, choice("to confirm it", layout="columns"))
        negative = np.concatenate([own[own < 0] for own in (self.typed[c].to_numpy() for c in columns)])
        if len(negative) > 1 and not np.ptp(negative) and not negative[0] % 1:
            doubt = f"{table.label}: {negative[0]:g} is its only negative value, and comes {len(negative)} times."
            advise(doubt, choice("if it marks a gap", missing=f"{negative[0]:g}"))
        clocks = [c for c in self.left_out() if c in self.time.alike and self.typed[c].dtype == float]
        for c in clocks if not self.chosen else []:
            if not TIME_NAME.fullmatch(table.names[c]) and self.typed[c].diff().round(9).nunique() > 2:
                doubt = f"{table.label}: {table.titles([c])} rises nearly evenly, so it is left out as a clock."
                as_series = {"value" if self.ids else "series": table.naming(*columns, c)}
                advise(doubt, choice("if it is a series", **as_series))

    def series(self) -> list[Observed]:
        several = bool(self.ids) and (len(self.values) > 1 or not self.groups.keys().isdisjoint(self.options.units))
        wanted = {
            f"{label} {name}" if several else label or name: (name, label)
            for label in self.groups
            for name in self.values
        }
        if self.options.series is not None and (self.options.id or self.options.value):
            for name in (names := names_in(self.options.series, list(wanted))):
                if name not in wanted:
                    raise InputError(f"{self.table.label}: {unknown('series', name, wanted)}")
            wanted = {name: wanted[name] for name in names}
        has_value = np.any([self.typed[c].notna() for c in self.values.values()], axis=0)
        groups = {label: self.groups[label] for _, label in wanted.values()}
        times = self.time.times
        if self.table.freq and self.time.used == [0]:
            times = pd.DatetimeIndex(times, freq=self.table.freq)
        try:
            places = {} if times is None else places_of(self.table, times, groups, has_value, self.options.zone)
        except Doubt as doubt:
            raise Doubt(doubt.cause, *remedies(self.table, self.typed, self.time, self.ids)) from None
        found = [(self._one(name, column, label, places), column) for name, (column, label) in wanted.items()]
        return [
            replace(one, variable=column if several else None, has_week_numbers=self.time.has_week_numbers)
            for one, column in found
        ]

    def _one(self, name: str, column: str, label: str, places: dict[str, Place]) -> Observed:
        table, values = self.table, self.typed[self.values[column]]
        if label in places:
            return Observed.placed(name, values.to_numpy()[places[label][0]], *places[label][1:])
        values = values.iloc[self.groups[label]]
        if table.empty and not self.ids and self.options.empty_rows != "skip":
            if self.options.empty_rows is None:
                doubt = f"{table.where(table.empty[0])} is empty, and no time column says whether a value is missing."
                raise Doubt(doubt, choice("if one is", empty_rows="gap"), choice(empty_rows="skip"))
            values = values.reindex(values.index.union(table.empty))
        return Observed.trimmed(name, values.to_numpy())

    def group_of_series(self) -> dict[str, str]:
        """For each series of a long table, what the columns of `groups` say of it."""
        if self.labels and not self.ids:
            raise InputError(f"Groups are read from columns only in a long table. Name its series with {option('id')}.")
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
