"""Numbers and tables as text."""

from typing import NamedTuple

import numpy as np
import pandas as pd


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
