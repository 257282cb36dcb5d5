"""A forecast as a table, in the data's units first."""

import pandas as pd

from ..model.structure import ResolvedModel
from .text import Section, fixed, number, span


def _per_cent(chance: float) -> str:
    return "-" if pd.isna(chance) else f"{chance:.1%}"


def _threshold(value: float | str) -> str:
    return "-" if pd.isna(value) else value if isinstance(value, str) else f"{value:,.10g}"


def forecast_section(table: pd.DataFrame, model: ResolvedModel, prob: float) -> Section:
    """Scenarios stand side by side, within each series and time."""
    if "scenario" in table or "chance" in table:
        table = table.assign(order=pd.factorize(table["series"])[0]).sort_values(["order", "step"], kind="stable")
    cells = {name: table[name].map(str) for name in ("series", "time", "scenario") if name in table}
    notes, central = [], f"{100 * prob:g}% interval"
    for suffix, label in [("_original", ""), ("", f"{model.transform} ")] if "median_original" in table else [("", "")]:
        cells[f"{label}median"] = table["median" + suffix].map(number)
        cells[label + central] = table[["low" + suffix, "high" + suffix]].apply(_interval, axis=1, result_type="reduce")
    if "chance" in table:
        cells |= {side: table[side].map(_threshold) for side in ("below", "above") if side in table}
        cells |= {"risk then": table["chance"].map(_per_cent), "by then": table["chance_by"].map(_per_cent)}
        notes.append("The risk is that of being past the threshold at that time, or of having been by then.")
    if table["escaped"].any():
        cells["escaped"] = table["escaped"].map(_per_cent)
        notes.append("An orbit has escaped once it runs off to infinity, or in logarithms once nothing is left of it.")
    return Section("Forecast", "\n".join(notes), pd.DataFrame(cells))


def _interval(ends: pd.Series) -> str:
    return "-" if ends.isna().all() else span(*ends)


def trend_section(table: pd.DataFrame, steps: int, prob: float) -> Section:
    cells = {
        "series": list(table.index),
        "change in a step": [f"{one:+.1%}" for one in table["median"]],
        f"{100 * prob:g}% interval": [f"{low:+.1%} to {high:+.1%}" for low, high in table[["low", "high"]].to_numpy()],
        "P(decline)": [fixed(one, 2) for one in table["chance_decline"]],
    }
    for when, title in (("past", "last"), ("next", "next")):
        chances = table.filter(like=f"{when}_fall").to_numpy()
        cells[f"{title} {steps} steps"] = [", ".join(fixed(one, 2) for one in row) for row in chances]
    return Section("Trend", "The last two columns have the chances of a fall by 30, 50 and 80%.", pd.DataFrame(cells))
