"""Numbers and tables as text."""

from typing import NamedTuple

import numpy as np
import pandas as pd

MOST_SERIES = 24  # that a table shows of a model with more than _ALL_SHOWN
_ALL_SHOWN = 64


class Section(NamedTuple):
    title: str
    note: str
    table: pd.DataFrame  # of text


def number(value: float, digits: int = 4) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:,.0f}" if 10**digits / 10 <= abs(value) < 1e9 else f"{value:.{digits}g}"


def fixed(value: float, places: int = 3) -> str:
    return "-" if np.isnan(value) else f"{value:,.{places}f}"


def span(low: float, high: float, digits: int = 4) -> str:
    """With enough digits to tell the ends apart."""
    while digits < 12 and number(low, digits) == number(high, digits) and low != high and not np.isnan(low):
        digits += 2
    return f"{number(low, digits)} to {number(high, digits)}"


def estimate_cells(row: pd.Series, hpd: str) -> dict[str, str]:
    """From a row of the summary. `hpd` is the heading of its interval."""
    return {"mean": number(row["mean"]), "sd": number(row["sd"], 2), hpd: span(row["hdi_low"], row["hdi_high"])}


def mixing_cells(row: pd.Series) -> dict[str, str]:
    return {"R-hat": fixed(row["r_hat"]), "ESS": fixed(row["ess_bulk"], 0)}


def number_shown(series: int) -> int:
    return series if series <= _ALL_SHOWN else MOST_SERIES


def first_series(section: Section, rest: str) -> Section:
    """Only the rows of the first series, if there are too many to read. `rest` says where the others are."""
    names = section.table["series"].unique() if "series" in section.table else []
    if len(names) == number_shown(len(names)):
        return section
    note = f"{section.note}\nThese are the first {MOST_SERIES} of {len(names):,} series; {rest}.".strip()
    return Section(section.title, note, section.table[section.table["series"].isin(names[:MOST_SERIES])])
