"""How well a model predicts, as tables for the terminal."""

import pandas as pd

from ..analysis.scoring.compare import ALL
from .text import Section, first_series, fixed, number, span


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


def prediction_section(table: pd.DataFrame, prob: float) -> Section:
    cells = {
        "series": table["series"],
        "time": table["time"].map(str),
        "observed": table["observed"].map(number),
        "median": table["median"].map(number),
        f"{100 * prob:g}% interval": list(map(span, table["low"], table["high"])),
    }
    return Section("One step ahead", "Each value, as predicted from those before it.", pd.DataFrame(cells))
