"""A table of cells, whatever it came from."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..errors import InputError, unknown


@dataclass(eq=False)
class Table:
    label: str
    names: list[str]  # "" where the header has none
    columns: list[pd.Series]  # text, or already numbers or dates
    lines: Ints  # (row)
    headed: bool = True
    empty: Bools | None = None  # (row): no cell holds anything
    blank: Bools | None = None  # (row): not even a delimiter
    doubt_points: bool = False
    notes: list[str] = field(default_factory=list)
    row_word: str = "line"

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, label: str = "The DataFrame") -> "Table":
        numbered = isinstance(frame.columns, pd.RangeIndex)
        names = ["" if numbered else str(name) for name in frame.columns]
        columns = [_typed(frame.iloc[:, c].reset_index(drop=True)) for c in range(len(names))]
        return cls(label, names, columns, np.arange(len(frame)), row_word="row")

    def where(self, row: int) -> str:
        return f"{self.label}, {self.row_word} {self.lines[row]},"

    def title(self, c: int) -> str:
        return self.names[c] or f"column {c + 1}"

    def find(self, name: str) -> int:
        """A column by its name, or else by its number from 1."""
        if self.names.count(name) > 1:
            raise InputError(f"{self.label} has two columns named {name!r}. Rename one.")
        if name in self.names:
            return self.names.index(name)
        folded = [known.casefold() for known in self.names]
        if folded.count(name.casefold()) == 1:
            return folded.index(name.casefold())
        if name.isdigit() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise InputError(f"{self.label}: {unknown('column', name, [n or c + 1 for c, n in enumerate(self.names)])}")


def _typed(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iuf":
        return pd.Series(column.to_numpy(float, na_value=np.nan))
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    return pd.Series(["" if pd.isna(cell) else str(cell).strip() for cell in column], dtype=object)
