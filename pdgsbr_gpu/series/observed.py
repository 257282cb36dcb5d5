"""One series on an even time axis."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Floats, Ints
from ..errors import InputError, option
from .timeaxis import STATED, WORKING_DAYS, TimeAxis

# Where a series' times come from: its data; pandas, which numbers rows from 0; or nowhere, as for an array.
OWN_TIMES, DEFAULT_INDEX, NO_TIMES = "own", "default index", "none"


class Survey(NamedTuple):
    """One of those that measure a series' state. Its arrays are over that series' positions."""

    name: str
    values: Floats
    errors: Floats | None
    exposure: Floats | None
    offset: float  # a first estimate, on the scale of the states


@dataclass(frozen=True, eq=False)
class Observed:
    """Values from a series' first to its last. NaN marks a gap."""

    name: str
    values: Floats
    axis: TimeAxis
    variable: str | None = None  # where it is one of several that a unit has. Its name is then "unit variable"
    times: str = OWN_TIMES
    errors: Floats | None = None  # the standard error of each value, where they are known
    has_week_numbers: bool = False  # in place of dates, so that another series may tell which kind of week they are
    exposure: Floats | None = None  # the effort behind each count. It may go on past them
    surveys: tuple[Survey, ...] = ()  # if it has any, its own values are only a first estimate from those

    def log_exposures(self, count: int) -> Floats:
        """Of the first `count` positions. One that has none, such as a future one, has the series' mean."""
        if self.exposure is None:
            return np.zeros(count)
        known = np.append(self.exposure, np.full(count, np.nan))[:count]
        return np.log(np.nan_to_num(known, nan=float(np.nanmean(self.exposure[: len(self.values)]))))

    def as_surveyed(self) -> list["Observed"]:
        """Each survey as a series; or else the series itself."""
        own = [
            replace(self, name=name, values=values, errors=errors, exposure=exposure, surveys=())
            for name, values, errors, exposure, _ in self.surveys
        ]
        return own or [self]

    @property
    def unit(self) -> str:
        return self.name.removesuffix(f" {self.variable}") if self.variable else self.name

    @classmethod
    def trimmed(cls, name: str, values: Floats, axis: TimeAxis | None = None) -> "Observed":
        """Without an axis, the rows are numbered from 0."""
        present = np.flatnonzero(~np.isnan(values))
        if not present.size:
            raise InputError(f"Series {name!r} has no values. Leave it out.")
        kept, times = values[present[0] : present[-1] + 1].copy(), NO_TIMES if axis is None else OWN_TIMES
        return cls(name, kept, (axis or TimeAxis()).shifted(int(present[0])), times=times)

    @classmethod
    def placed(cls, name: str, values: Floats, axis: TimeAxis, positions: Ints) -> "Observed":
        """In time order, with a gap at each other position."""
        filled = np.full(positions.max() + 1, np.nan)
        filled[positions] = values
        return cls.trimmed(name, filled, axis)

    def time_of(self, position: int) -> str:
        return str(self.axis.labels(np.array([position]))[0])

    def to_pandas(self) -> pd.Series:
        index = self.axis.index(np.arange(len(self.values)))
        if self.axis.unit in (WORKING_DAYS, STATED):  # the times alone may not show these
            offset = self.axis.offset if self.axis.rule else pd.offsets.BusinessDay()
            index = pd.date_range(
                index[0], periods=len(index), freq=int(self.axis.step) * offset, name="time", unit="us"
            )
        series = pd.Series(self.values, index, name=self.name)
        series.attrs = {name: own for name in ("variable", "has_week_numbers") if (own := getattr(self, name))}
        if self.times == NO_TIMES:  # so that its index is not taken for times, unless it is replaced
            series.attrs["last_row"] = int(series.index[-1])
        return series

    def span(self) -> str:
        return self.time_of(0) + (f" to {self.time_of(len(self.values) - 1)}" if len(self.values) > 1 else "")

    def describe(self) -> str:
        gaps = np.isnan(self.values)
        runs = int((gaps[1:] & ~gaps[:-1]).sum())
        missing = f"{gaps.sum():,} missing in {runs:,} gap{'s' * (runs > 1)}" if runs else "no gaps"
        return f"{self.name}: {(~gaps).sum():,} values, {self.span()}, {missing}"


def check_size(series: int, points: int) -> None:
    if series == 0:
        raise InputError("There are no series. Give at least one.")
    if series > limits.SERIES:
        raise InputError(
            f"There are {series:,} series, and the limit is {limits.SERIES}. Choose some with {option('series')}. "
            f"If each row of a file is a series, pass {option('layout', 'rows')}."
        )
    if points > limits.POINTS:
        raise InputError(f"The series hold {points:,} points, and the limit is {limits.POINTS:,}. Use a part of them.")


def check_names(names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"Two series are named {name!r}. Rename one.")
