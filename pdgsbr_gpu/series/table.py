"""A table of cells, whatever it came from, and the options that say how to read it."""

import csv
from collections.abc import Collection
from dataclasses import dataclass, field

import pandas as pd

from ..errors import InputError, listing, unknown

# Marks of a gap, in any case. The last are a spreadsheet's errors.
_MARKS = (
    "na n/a nan - \u2013 \u2014 . .. : *** **** <na> nat null none -nan #n/a #div/0! #value! #ref! #num! #name? #null!"
)
MISSING = frozenset([*_MARKS.split(), ""])


@dataclass(frozen=True)
class ReadOptions:
    """See `read_series`."""

    sheet: str | int | None = None
    missing: frozenset[str] = MISSING
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    date_format: str | None = None
    zone: str | None = None
    weeks: str | None = None
    years: str | None = None
    header: bool | None = None
    skip: int = 0
    empty_rows: str | None = None
    layout: str | None = None
    series: str | list[str] | None = None
    time: str | list[str] | None = None
    id: str | list[str] | None = None
    value: str | list[str] | None = None
    groups: str | list[str] | None = None
    wanted: Collection[str] = ()  # of covariates: the columns to take, if a long table has several
    units: Collection[str] = ()  # of covariates: the series, each of which may have its own


@dataclass(eq=False)
class Table:
    label: str
    names: list[str]  # "" where the header has none
    cells: pd.DataFrame  # by line and position. A column holds numbers, dates, or anything with "" for nothing
    decimal: str = "."
    empty: list[int] = field(default_factory=list)  # lines that may be gaps, or only spacing. `cells` lacks them
    passed_over: list[int] = field(default_factory=list)  # the lines of titles and footnotes
    short: list[int] = field(default_factory=list)  # lines with too few cells
    by_spaces: bool = False
    notes: list[str] = field(default_factory=list)
    faults: dict[int, InputError] = field(default_factory=dict)  # by column. They matter only if it is used
    split_years: set[int] = field(default_factory=set)  # the columns that had labels such as 2001/02
    row_word: str = "line"
    freq: pd.DateOffset | None = None  # that a DataFrame's index states

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, label: str) -> "Table":
        names = ["" if isinstance(frame.columns, pd.RangeIndex) else str(name) for name in frame.columns]
        return cls(label, names, frame.set_axis(range(len(names)), axis=1).reset_index(drop=True), row_word="row")

    def where(self, line: object) -> str:
        return f"{self.label}, {self.row_word} {line},"

    def titles(self, columns: list[int]) -> str:
        return ", ".join(listing([self.names[c]]) if self.names[c] else f"column {c + 1}" for c in columns[:12])

    def naming(self, *columns: int) -> str:
        """As an option names these columns."""
        return ",".join(
            self.names[c] if self.names[c] and self.names.count(self.names[c]) == 1 else str(c + 1) for c in columns
        )

    def find_all(self, given: str | list[str] | None) -> list[int]:
        return [self.find(name) for name in names_in(given, self.names)]

    def find(self, name: str) -> int:
        """A column by its name, or else by its position, from 1."""
        folded = [known.casefold() for known in self.names]
        if self.names.count(name) > 1:
            raise InputError(f"{self.label} has two columns named {name!r}. Rename one.")
        if name in self.names:
            return self.names.index(name)
        if folded.count(name.casefold()) == 1:
            return folded.index(name.casefold())
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise InputError(f"{self.label}: {unknown('column', name, [n or c + 1 for c, n in enumerate(self.names)])}")


def names_in(given: str | list[str] | None, known: list[str]) -> list[str]:
    """One string holds names between commas, unless it is a name itself."""
    if isinstance(given, str) and given not in known:
        return [name.strip() for name in next(csv.reader([given], skipinitialspace=True), [])]
    return [given] if isinstance(given, str) else given or []
