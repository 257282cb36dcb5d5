"""Finds the table among a file's rows: its title lines, header, body and footnotes."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from .cells import is_number, is_value
from .table import Table
from .text import Row

_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


@dataclass(frozen=True)
class Framer:
    label: str
    missing: frozenset[str]
    header: bool | None  # None: judge by the first row
    delimiter: str  # "" for a spreadsheet
    sniffed: bool

    def table(self, rows: list[Row], wrapped: bool | None) -> Table:
        filled = [row for row in rows if any(row.cells) and not row.comment]
        with_values = [row for row in filled[:5000] if any(map(is_value, row.cells))]
        if not with_values:
            raise InputError(f"{self.label} holds no numbers. Check the file, or give its --delimiter.")
        width = Counter(len(row.cells) for row in with_values).most_common(1)[0][0]
        head, first = self._head(filled, width)
        last = len(filled)
        while self._is_footnote(filled[last - 1], width) and last > first + 1:
            last -= 1

        start, end = filled[first].line, filled[last - 1].line
        if head is None and self.header is not False:
            head = self._commented_header(rows, start, width)
        body = [row for row in rows if start <= row.line <= end and not row.comment]
        passed = [row.line for row in filled if not start <= row.line <= end and row is not head]
        notes = [f"{self.label}: passed over the text on line {', '.join(map(str, passed[:8]))}"] if passed else []
        if wrapped:
            body = [Row(row.line, [cell]) for row in body for cell in row.cells[: self._width(row)]]
            head, width = None, 1
        return self._columns(head, body, width, wrapped, notes)

    def _width(self, row: Row) -> int:
        """Without the empty cells at its end."""
        width = len(row.cells)
        while width and not row.cells[width - 1]:
            width -= 1
        return width

    def _is_text(self, cell: str) -> bool:
        return cell.lower() not in self.missing and not is_value(cell)

    def _is_footnote(self, row: Row, width: int) -> bool:
        first, *rest = row.cells
        if width == 1:
            return self._is_text(first) and (len(first.split()) > 2 or ":" in first)
        if _SUMMARY.fullmatch(first):
            return not any(map(self._is_text, rest))
        prose = self.delimiter == " " and len(row.cells) != width
        return self._is_text(first) and (prose or not any(map(is_value, rest)))

    def _head(self, filled: list[Row], width: int) -> tuple[Row | None, int]:
        """The header, and the index of the first row of the body."""
        if self.header is not None:
            return (filled[0], min(1, len(filled) - 1)) if self.header else (None, 0)
        later = [row.cells for row in filled[len(filled) // 2 :][:200]]
        textual = [sum(c < len(row) and self._is_text(row[c]) for row in later) * 2 > len(later) for c in range(width)]

        def is_data(row: Row) -> bool:
            cells = [cell for c, cell in enumerate(row.cells) if c >= width or not textual[c]]
            return any(map(is_value, cells)) and not any(map(self._is_text, cells))

        def spans(row: Row) -> bool:
            if self.delimiter == " " or width == 1:
                return len(row.cells) in (width, width - 1) and (width > 1 or len(row.cells[0].split()) <= 4)
            return len(row.cells) >= width - 1 and sum(map(bool, row.cells)) >= min(2, width - 1)

        first = next((i for i, row in enumerate(filled) if is_data(row)), None)
        if first is None:
            raise InputError(
                f"No row of {self.label} holds only numbers and gaps. Name the marks of a gap with --missing."
            )
        # Rows with numbers and some text, under a row of names, are damaged data rather than titles.
        above = first - 1
        while above >= 0 and (
            self._all_gaps(filled[above]) or (spans(filled[above]) and not self._all_names(filled[above]))
        ):
            above -= 1
        if (
            above > 0
            and self._are_units(filled[above])
            and len(filled[above - 1].cells) == len(filled[above].cells) > 1
        ):
            return filled[above - 1], above + 1
        if above >= 0 and spans(filled[above]) and (len(filled[above].cells) > 1 or width == 1 or above == first - 1):
            head = filled[above]
        elif first > 0 and spans(filled[first - 1]):
            head, above = filled[first - 1], first - 1
        elif self._numbered_header(filled[first : first + 3]):
            return filled[first], first + 1
        else:
            return None, first
        lone = sum(map(bool, head.cells)) == 1 and width > 1 and head.cells[0]
        if lone and not self._has_row_names(filled[above + 1 :]) and not self._decimal_commas(filled[above + 1 :]):
            return None, first  # a title
        return head, above + 1

    def _are_units(self, row: Row) -> bool:
        return any(row.cells) and all(not cell or cell[0] + cell[-1] in ("()", "[]") for cell in row.cells)

    def _all_gaps(self, row: Row) -> bool:
        return all(cell.lower() in self.missing for cell in row.cells)

    def _all_names(self, row: Row) -> bool:
        return not any(map(is_value, row.cells)) and any(map(self._is_text, row.cells))

    def _numbered_header(self, rows: list[Row]) -> bool:
        """What pandas writes for unnamed columns: 0,1,2 over rows that are not all whole numbers."""
        cells = rows[0].cells[1:] if not rows[0].cells[0] else rows[0].cells
        counted = cells == [str(c) for c in range(len(cells))]
        fractions = any("." in cell for row in rows[1:] for cell in row.cells)
        return counted and len(rows) > 1 and (not rows[0].cells[0] or (len(cells) > 1 and fractions))

    def _has_row_names(self, body: list[Row]) -> bool:
        return [row.cells[0] for row in body[:3]] == ["1", "2", "3"]

    def _decimal_commas(self, body: list[Row]) -> bool:
        """Whether one column of numbers with commas in them may have been split at the commas."""
        rows = [row.cells for row in body[:1000] if row.cells and row.cells[0].lower() not in self.missing]
        joins = all(len(cells) <= 3 and is_number(",".join(cells)) for cells in rows)
        return self.sniffed and self.delimiter == "," and joins and any(len(cells) > 1 for cells in rows)

    def _commented_header(self, rows: list[Row], start: int, width: int) -> Row | None:
        """What numpy.savetxt writes: the names, in a comment just above the numbers."""
        above = next((row for row in rows if row.line == start - 1 and row.comment), None)
        named = above is not None and len(above.cells) == width and self._all_names(above)
        return above if named and above is not None and not any(" " in c or ":" in c for c in above.cells) else None

    def _columns(self, head: Row | None, body: list[Row], width: int, wrapped: bool | None, notes: list[str]) -> Table:
        names = head.cells if head else []
        if len(names) <= 1 and self._decimal_commas(body):
            self._check_split_numbers(head, body)
        if head and len(names) == width - 1 and any(row.cells[-1:] != [""] for row in body if len(row.cells) == width):
            if len({row.cells[0] for row in body if row.cells}) < sum(bool(row.cells) for row in body):
                raise self._misfit(next(row for row in body if len(row.cells) == width), len(names))
            names = ["", *names]  # R leaves out the header of its row names
        width = len(names) or width

        for row in body:
            if len(row.cells) == width:
                continue
            too_long = self._width(row) > width
            # Spaces leave no mark where a cell is empty, so a short row does not say which one is.
            too_short = any(row.cells) and len(row.cells) < width and (self.delimiter == " " or not head)
            if too_long or (too_short and (wrapped is None or self.delimiter == " ")):
                raise self._misfit(row, width, bare=not head)
        cells = [row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width] for row in body]
        grid = np.array(cells, dtype=object).reshape(len(body), width)
        return Table(
            label=self.label,
            names=list(names) or [""] * width,
            columns=[pd.Series(grid[:, c], dtype=object) for c in range(width)],
            lines=np.array([row.line for row in body]),
            headed=head is not None,
            empty=np.array([not any(row.cells) and (len(row.cells) != 1 or not self.delimiter) for row in body]),
            blank=np.array([not row.cells for row in body]),
            doubt_points=self.delimiter in (";", "\t"),
            notes=notes,
        )

    def _check_split_numbers(self, head: Row | None, body: list[Row]) -> None:
        rows = [row for row in body if row.cells]
        leading = [row.cells[0] for row in rows[:50]]
        counts_up = all(map(str.isdigit, leading)) and all(np.diff([int(cell) for cell in leading]) > 0)
        if counts_up and all(len(row.cells) == 2 for row in rows):
            return  # times and values
        raise SplitNumbers(next(row for row in rows if len(row.cells) > 1), head is not None)

    def _misfit(self, row: Row, width: int, bare: bool = False) -> InputError:
        fix = "If one series is wrapped over the columns, pass --layout wrapped. Otherwise g" if bare else "G"
        return InputError(
            f"{self.label}, line {row.line}, has {len(row.cells)} cells where the table has {width}. "
            f"{fix}ive every row "
            "a cell for each column, with NA for a gap; quote numbers that hold commas; or pass --delimiter or --skip."
        )


class SplitNumbers(Exception):
    """Commas that were taken for delimiters may lie inside the numbers of a single column."""

    def __init__(self, row: Row, under_one_name: bool) -> None:
        self.row, self.under_one_name = row, under_one_name
