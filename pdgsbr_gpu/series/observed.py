"""One series on an even time axis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from .timeaxis import TimeAxis, regularise


@dataclass(frozen=True, eq=False)
class Observed:
    """Values from a series' first to its last. NaN marks a gap."""

    name: str
    values: Floats
    axis: TimeAxis

    @classmethod
    def trimmed(cls, name: str, values: Floats, axis: TimeAxis) -> "Observed":
        present = np.flatnonzero(~np.isnan(values))
        if not present.size:
            raise InputError(f"Series {name!r} has no values. Leave it out.")
        return cls(name, values[present[0] : present[-1] + 1].copy(), axis.shifted(int(present[0])))

    @classmethod
    def at_times(cls, name: str, values: Floats, times: pd.Index, where: Callable[[int], str], fix: str) -> "Observed":
        """In time order, with a gap for each step that `times` skips."""
        rows = np.flatnonzero(~(np.isnan(values) & times.isna()))
        if not rows.size:
            return cls.trimmed(name, values, TimeAxis())
        axis, positions = regularise(times[rows], lambda i: where(int(rows[i])), fix)
        filled = np.full(positions.max() + 1, np.nan)
        filled[positions] = values[rows]
        return cls.trimmed(name, filled, axis)

    def time_of(self, position: int) -> str:
        return str(self.axis.labels(np.array([position]))[0])

    def to_pandas(self) -> pd.Series:
        return pd.Series(self.values, pd.Index(self.axis.at(np.arange(len(self.values))), name="time"), name=self.name)

    def describe(self) -> str:
        gaps = np.isnan(self.values)
        runs = int((gaps[1:] & ~gaps[:-1]).sum())
        missing = f"{gaps.sum():,} missing in {runs:,} gap{'s' * (runs > 1)}" if runs else "no gaps"
        span = f"{self.time_of(0)} to {self.time_of(len(gaps) - 1)}"
        return f"{self.name}: {(~gaps).sum():,} values, {span}, {missing}"
