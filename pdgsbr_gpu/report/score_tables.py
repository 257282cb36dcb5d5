"""How well a model predicts, as tables for the terminal."""

import pandas as pd

from ..analysis.scoring.compare import ALL
from ..arrays import Bools
from .text import Section, first_series, fixed, number, span

_LAST_VALUES = 5


def _with_error(value: float, error: float) -> str:
    return "-" if value == 0 else f"{number(value, 3)} ± {number(error, 2)}"


def _rows(table: pd.DataFrame) -> pd.DataFrame:
    """Where there is one series, it is all of them."""
    rows = table.reset_index()
    return rows[rows["series"] != ALL] if rows["series"].nunique() == 2 else rows


def backtest_section(table: pd.DataFrame) -> Section:
    rows = _rows(table)
    cells = {
        **{name: rows[name].map(str) for name in ("series", "step", "model", "forecasts")},
        "CRPS": rows["crps"].map(number),
        "ratio": rows["crps_ratio"].apply(fixed, places=2),
        "difference": list(map(_with_error, rows["crps_diff"], rows["crps_diff_se"])),
        "behind the best": list(map(_with_error, rows["behind_best"], rows["behind_best_se"])),
        "RMSE": rows["rmse"].map(number),
        "95% covers": rows["coverage"].map("{:.0%}".format),
    }
    note = "Lower errors are better. The ratio and the difference are of the CRPS, against the random walk's."
    return first_series(Section("Backtest", note, pd.DataFrame(cells)), "--csv has all")


def comparison_section(table: pd.DataFrame) -> Section:
    rows = _rows(table)
    cells = {
        "series": rows["series"],
        "fit": rows["fit"],
        "elpd": rows["elpd"].apply(fixed, places=1),
        "behind the best": list(map(_with_error, rows["elpd_diff"], rows["dse"])),
        "clearly": rows["clear"].map({True: "yes", False: ""}),
        "p_loo": rows["p_loo"].apply(fixed, places=1),
        "observations": rows["observations"].map(str),
    }
    note = "elpd is the log predictive density of each value when it is left out, summed. Higher is better."
    return first_series(Section("Comparison", note, pd.DataFrame(cells)), "--csv has all")


def prediction_section(table: pd.DataFrame, is_new: Bools, prob: float) -> Section:
    """Of the values that the fit has not seen, or else of the last few."""
    if is_new.any():
        shown, note = table[is_new], "Each value that the fit has not seen"
    else:
        shown, note = table.groupby("series").tail(_LAST_VALUES), f"The last {_LAST_VALUES} values of each series"
    note += ", as predicted from those before." + (f" --csv has all {len(table):,}." if len(shown) < len(table) else "")
    cells = {
        "series": shown["series"],
        "time": shown["time"].map(str),
        "observed": shown["observed"].map(number),
        "median": shown["median"].map(number),
        f"{100 * prob:g}% interval": list(map(span, shown["low"], shown["high"])),
    }
    return first_series(Section("One step ahead", note, pd.DataFrame(cells)), "--csv has all")
