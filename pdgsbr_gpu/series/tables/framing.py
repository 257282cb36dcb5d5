"""Finds the table among a file's rows: its titles, header, body and footnotes."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

import pandas as pd

from ...errors import InputError, option
from ..advice import Doubt, choice
from ..cells import is_number, is_value, numbers_in
from ..table import ReadOptions
from ..times import TIME_NAME


class Row(NamedTuple):
    line: int
    cells: list[str]


class Frame(NamedTuple):
    names: list[str]  # none without a header
    width: int
    body: list[Row]
    passed_over: list[int]  # lines


def frame_of(rows: list[Row], label: str, options: ReadOptions, by_spaces: bool) -> Frame:
    """`rows` are not empty, and the middle of a long file may be missing from them."""
    widths = Counter(len(row.cells) for row in rows if any(map(is_value, row.cells)))
    if not widths:
        raise InputError(f"{label} holds no numbers. Check the file, or give its {option('delimiter')}.")
    width, later = widths.most_common(1)[0][0], rows[len(rows) // 2 :][:200]

    def is_text(cell: str) -> bool:
        return cell.lower() not in options.missing and not is_value(cell)

    textual = [2 * sum(any(map(is_text, row.cells[c : c + 1])) for row in later) > len(later) for c in range(width)]

    def is_data(row: Row) -> bool:
        cells = [cell for cell, is_label in zip(row.cells, textual, strict=False) if not is_label]
        is_sentence = any(map(is_text, row.cells[width:])) and not by_spaces
        return _has_values(cells) and not any(map(is_text, cells)) and not is_sentence

    def spans(row: Row) -> bool:
        """Whether it has a cell for each column, but perhaps for R's row names."""
        if width == 1 or by_spaces:
            return len(row.cells) in (width, width - 1) or (width == 1 and len(" ".join(row.cells).split()) <= 4)
        return len(row.cells) >= width - 1 and (any(row.cells[1:]) or len(row.cells) == 1)

    def is_footnote(row: Row) -> bool:
        first, *rest = row.cells
        if width == 1:
            return is_text(first) and (len(" ".join(row.cells).split()) > 2 or ":" in first)
        if re.fullmatch(r"(grand )?totals?|sum|mean|average", first, re.IGNORECASE):
            return not any(map(is_text, rest))
        return is_text(first) and ((by_spaces and len(row.cells) != width) or not any(map(is_value, rest)))

    def begins_data(row: Row, following: Row) -> bool:
        """A lone number above a row of names is one of an instrument's settings."""
        is_setting = width > 2 and sum(map(bool, row.cells)) == 1 and not any(map(is_value, following.cells))
        return is_data(row) and not (is_setting and any(map(is_text, following.cells)))

    beginnings = [*map(begins_data, rows, [*rows[1:], rows[-1]]), True]
    first = beginnings.index(True) if options.header is None else int(options.header)
    if first == len(rows):
        raise Doubt(f"No row of {label} holds only numbers and gaps.", choice("with each mark of a gap", missing=None))
    head = 0 if options.header else None
    if options.header is None:
        head, first = _header(rows, first, [spans(row) for row in rows[:first]], options, by_spaces)
    last = len(rows)
    while last > first + 1 and is_footnote(rows[last - 1]):
        last -= 1
    names = [] if head is None else [" ".join(rows[head].cells)] if by_spaces and width == 1 else rows[head].cells
    passed_over = [row.line for i, row in enumerate(rows) if i != head and not first <= i < last]
    return Frame(names, width, rows[first:last], passed_over)


def _has_values(cells: list[str]) -> bool:
    """A row such as (1), (2), (3) numbers the columns, or gives their units."""
    return any(map(is_value, cells)) and (len(cells) == 1 or not all(cell[:1] in "([" for cell in cells))


def _header(
    rows: list[Row], first: int, spans: list[bool], options: ReadOptions, by_spaces: bool
) -> tuple[int | None, int]:
    """The positions of the header, and of the body's first row. `first` is that of the first clean row of data."""
    above = first - 1
    # Rows of gaps, or of numbers and some text, are damaged data if they lie under a row of names.
    while above >= 0 and (
        all(cell.lower() in options.missing for cell in rows[above].cells)
        or (spans[above] and _has_values(rows[above].cells))
    ):
        above -= 1
    if above >= 0 and spans[above] and options.layout != "rows":
        # Rows of units may stand under the names. Those are the first that name the time, or else that are plain words.
        top = above
        while top > 0 and spans[top - 1] and rows[top - 1].line + 1 == rows[top].line and len(rows[top].cells) > 1:
            top -= 1
        whole = [
            i
            for i in range(top, above + 1)
            if all(rows[i].cells[1:]) and len({*rows[i].cells}) == len(rows[above].cells)
        ]
        timed = [i for i in whole if any(map(TIME_NAME.fullmatch, rows[i].cells))]
        plain = [
            i for i in whole if not by_spaces and all(re.fullmatch(r"[^ :]*( [^ :]+)?", one) for one in rows[i].cells)
        ]
        return [*timed, *plain, above][0], above + 1
    if first > 0 and spans[first - 1] and not are_rising_years(rows[first].cells):
        return first - 1, first
    cells, has_fractions = rows[first].cells, any("." in "".join(row.cells) for row in rows[first + 1 : first + 3])
    counted = [str(c) for c in range(len(cells))]  # as pandas names columns that have no names
    is_numbered = cells == ["", *counted[:-1]] or (cells == counted and len(cells) > 1 and has_fractions)
    is_times = options.layout == "rows" or (are_rising_years(cells) and options.layout != "wrapped")
    return (first, first + 1) if (is_numbered or is_times) and first + 1 < len(rows) else (None, first)


def with_row_names(frame: Frame, options: ReadOptions) -> Frame:
    """R writes no name over its row names. Above other rows, a header that is a cell short is only a title."""
    if not 0 < len(frame.names) == frame.width - 1 or not any(
        row.cells[frame.width - 1 :] > [""] for row in frame.body
    ):
        return frame
    firsts = [row.cells[0] for row in frame.body]
    numbers = numbers_in(pd.Series(firsts), ".")
    are_names = len(set(firsts)) == len(firsts) and (numbers.is_monotonic_increasing or not any(map(is_number, firsts)))
    if firsts[:3] == ["1", "2", "3"] or (are_names and len(frame.names) > 1) or options.header:
        return frame._replace(names=["", *frame.names])
    return frame._replace(names=[], passed_over=[frame.body[0].line - 1, *frame.passed_over])


def are_rising_years(cells: list[str]) -> bool:
    """Whether three or more of a row's cells are years or dates, and they rise by the calendar."""
    years = [int(match[1]) for cell in cells if (match := re.fullmatch(r"X?(1[6-9]\d\d|20\d\d)([-QM ].+)?", cell))]
    steps = {after - before for before, after in itertools.pairwise(years)}
    return len(years) >= max(3, sum(map(is_value, cells))) and (steps <= {0, 1} or steps in ({5}, {10}))
