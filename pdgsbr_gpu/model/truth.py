"""Simulated series, and the truth behind them."""

from dataclasses import dataclass

import pandas as pd

from ..arrays import Floats


@dataclass(frozen=True, eq=False)
class Truth:
    """The dicts have an entry for each series."""

    theta: dict[str, dict[str, float]]  # by term, and "offset" with its term if there is one
    x0: dict[str, Floats]  # (lag), the most recent first
    future: dict[str, Floats]  # (step), infinite once the orbit has escaped
    noise: dict[str, Floats]  # (component, 2): the weight and standard deviation of each normal
    p: dict[str, dict[str, float]]  # by series and measure
    state: dict[str, Floats]  # (time)
    of_counts: bool  # whether the states are the logarithms of the values' means
    transform: str | None  # of the values, on whose scale all this is


class Simulation(dict[str, pd.Series]):
    """Series by name, like the result of `read_series`. `redrawn` counts each one's escaped orbits."""

    def __init__(self, series: dict[str, pd.Series], truth: Truth, redrawn: dict[str, int]) -> None:
        super().__init__(series)
        self.truth = truth
        self.redrawn = redrawn
