"""Brings each layout to the plain one, in which time runs down the rows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, listing, notify, option
from ..advice import Choice, Doubt, advise, choice
from ..cells import are_gaps, is_value, labels_of, month_of, numbers_in, texts_of
from ..table import ReadOptions, Table
from ..times import are_years, counts_up
from ..years import split_years

_WHEN = {
    "columns": "each column is a series",
    "rows": "each row is a series",
    "calendar": "each row is a year of one series",
    "wrapped": "one series runs along the rows",
}
LAYOUTS = tuple(_WHEN)
_ID = re.compile("(?i)id$")


def layout(name: str) -> Choice:
    return choice(f"if {_WHEN[name]}", layout=name)


def plain_table(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """With the options that read it."""
    if options.layout == "wrapped":
        return _unwrapped(table, options), replace(options, time=None)
    if options.layout == "calendar":
        return _from_calendar(table, options), replace(options, time="year,month", value="1")
    _check_widths(table, options)
    if options.layout == "rows":
        return _from_rows(table, options), replace(options, time="time", id="series", value="value")
    return table, options


def _begins_with_years(table: Table) -> bool:
    first = numbers_in(table.cells[0], table.decimal).dropna().to_numpy()
    return table.cells.shape[1] > 2 and counts_up(first[first > 0], lenient=True) and are_years(first[first > 0])


def _check_widths(table: Table, options: ReadOptions) -> None:
    """Spaces leave no mark where a cell is empty, so a short row does not say which one is."""
    width, lines = len(table.names), table.cells.index
    beyond = table.cells.iloc[:, width:].stack().dropna()
    beyond = beyond[beyond != ""]
    has_remarks = len(beyond) > 0 and not is_value(beyond.iloc[0])
    are_notes = options.header is False or (any(table.names) and not beyond.map(is_value).any())
    misfits = [] if has_remarks and are_notes else [line for line, _ in beyond.index[:1]]
    if table.by_spaces or not (any(table.names) or options.layout):
        misfits += table.short
    if misfits:
        choices = [] if has_remarks else [layout("wrapped")]
        if _begins_with_years(table):
            choices.append(layout("calendar"))
        if min(misfits) == lines[0]:
            choices.append(choice("if it is a title", skip=int(lines[0])))
        if has_remarks and not any(table.names):
            choices.append(choice("if it is data with a remark", header=False, skip=int(lines[0]) - 1))
        if table.by_spaces and width <= 2:
            choices.append(choice("if spaces group thousands", delimiter="none"))
        row = table.cells.loc[min(misfits)]
        count = (row.ne("") & (row.notna() | table.by_spaces)).sum()
        doubt = f"{table.where(min(misfits))} has {count} cells where the table has {width}."
        raise Doubt(f"{doubt} A gap needs a mark such as NA, and a comma in a cell needs quotes.", *choices)
    if table.names[-1] and lines[0] in table.short and are_gaps(table.cells[width - 1], options).all():
        doubt = f"{table.label} has more names than its rows have cells."
        advise(doubt, choice("if they are the words of a title", skip=int(lines[0]) - 1))
    if has_remarks:
        table.notes.append(f"{table.label}: left out the remarks after column {width}")
    table.cells = table.cells.iloc[:, :width]


def _unwrapped(table: Table, options: ReadOptions) -> Table:
    if options.time is None and _begins_with_years(table):
        doubt = f"{table.where(table.cells.index[0])} begins with what looks like a year, as do the rows after it."
        raise Doubt(
            doubt, layout("calendar"), choice("to leave those out", time=1), choice("if they are values", time="none")
        )
    is_filled = (table.cells != "").to_numpy()
    is_taken = is_filled[:, ::-1].cumsum(1)[:, ::-1] > 0  # up to each row's last cell
    if not table.by_spaces:  # there an empty cell at the end of a whole row is a gap
        is_taken[~table.cells.index.isin(table.short), : is_taken.sum(1).max()] = True
    if options.time not in (None, "none"):
        is_taken[:, table.find(str(options.time))] = False
    cells = pd.DataFrame(table.cells.to_numpy(object)[is_taken], table.cells.index.repeat(is_taken.sum(1)))
    return replace(table, names=[""], cells=cells, empty=[])


def _from_calendar(table: Table, options: ReadOptions) -> Table:
    names, cells = [name.lower() for name in table.names], table.cells
    year = table.find_all(options.time)[0] if options.time else names.index("year") if "year" in names else 0
    months, years = _months_of_columns(table, year), numbers_in(cells[year], table.decimal)
    labels = texts_of(cells[year])
    if years.isna().all() and (firsts := split_years(labels[labels.str.contains(r"\d")])) is not None:
        years, table.split_years = firsts.reindex(cells.index), {1}
    is_year = years.between(1, 9999) & (years % 1 == 0)
    is_kept = is_year & (~cells.index.isin(table.short) | (years > years.shift().cummax()) & (years == years.max()))
    is_inside = is_kept.cummax() & is_kept[::-1].cummax()[::-1]
    is_broken = is_inside & ~is_kept & (cells[year] != table.names[year])  # NASA repeats the header
    if is_broken.any() or not is_kept.any():
        raise InputError(f"{table.where(is_broken.idxmax())} is not a year and its {len(months)} values. Correct it.")

    values = cells.loc[is_kept, list(months)].stack()
    marks = years[~is_inside & ~is_year].dropna()  # NOAA puts its mark of a gap under the table
    for line, mark in marks[marks.isin(numbers_in(values, table.decimal)) & ~are_gaps(marks, options)].items():
        raise Doubt(f"{table.where(line)} holds {mark:g}, which is also among the values.", choice(missing=f"{mark:g}"))
    if not is_inside.all():
        notify(f"{table.label}: left out the lines {listing(cells.index[~is_inside])}. They hold no year of values.")
    if left_out := [c for c in range(len(names)) if c != year and c not in months]:
        table.notes.append(f"{table.label}: left out {table.titles(left_out)}")
    lines, columns = (values.index.get_level_values(level) for level in (0, 1))
    plain = {0: values.to_numpy(object), 1: years[lines].to_numpy(), 2: columns.map(months).to_numpy()}
    return replace(table, names=["", "year", "month"], cells=pd.DataFrame(plain, lines), empty=[])


def _months_of_columns(table: Table, year: int) -> dict[int, int]:
    """Those that the header names, or else the 12 or the 4 after the year. One more may hold the year's mean."""
    named = {c: month for c, name in enumerate(table.names) if (month := month_of(name))}
    if len(named) in (4, 12):
        return named
    count = {4: 4, 5: 4, 12: 12, 13: 12}.get((table.cells.iloc[:, year + 1 : len(table.names)] != "").any().sum())
    if count is None:
        raise InputError(f"{table.label} has neither 12 months nor 4 quarters. Name them Jan to Dec, or Q1 to Q4.")
    return {year + 1 + k: 1 + k * 12 // count for k in range(count)}


def _from_rows(table: Table, options: ReadOptions) -> Table:
    """A row's name is in the column `id`, or else in what tells the rows apart: a text, an id, or all the texts."""
    cells, headings = table.cells, [re.sub(r"^X(?=\d)| \[YR\d+\]$", "", name) for name in table.names]
    times = {c: heading for c, heading in enumerate(headings) if is_value(heading)}
    if not any(headings):
        times = {c: str(c) for c in cells if cells[c].map(is_value).any() and str(c + 1) != options.id}
    if not times:
        raise Doubt(f"The header of {table.label} holds no times.", layout("columns"))
    others = [c for c in cells if c not in times]
    texts = [c for c in others if not cells[c].map(is_value).any()]
    ids = [c for c in others if _ID.search(table.names[c])]
    choices = [*([c] for c in texts + ids), texts, *([c] for c in others)]
    naming = table.find_all(options.id) or next((own for own in choices if own and labels_of(cells, own).is_unique), [])
    names = labels_of(cells, naming) if naming else pd.Series([f"x{j + 1}" for j in range(len(cells))], cells.index)
    if (is_repeated := names.duplicated()).any():
        raise InputError(
            f"{table.where(is_repeated.idxmax())} repeats an earlier row's name. Choose another {option('id')}."
        )
    has_values = ~cells[list(times)].apply(are_gaps, options=options).all(axis=1)
    if not has_values.all():
        notify(f"{table.label}: left out {listing(names[~has_values])}, which have no values.")

    values = cells.loc[has_values, list(times)].stack()
    lines, columns = (values.index.get_level_values(level) for level in (0, 1))
    others = [c for c in others if c not in naming and table.names[c]]
    plain = [names[lines], columns.map(times), values, *(cells.loc[lines, c] for c in others)]
    long = pd.DataFrame({c: np.asarray(column, object) for c, column in enumerate(plain)}, lines)
    return replace(table, names=["series", "time", "value", *(table.names[c] for c in others)], cells=long, empty=[])
