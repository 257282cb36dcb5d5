"""The tables of a sweep over data sets."""

import warnings

import numpy as np
import pandas as pd

from ..analysis.forecast import forecast_table
from ..analysis.scoring.recovery import scenario_labels, too_narrow
from ..analysis.stability.dynamics import dynamics
from ..arrays import Floats
from ..errors import Notice, listing
from ..progress import shown_if_slow
from ..trace.opening import Trace
from ..trace.select import select
from .text import Section, number


def recovery_section(table: pd.DataFrame) -> Section:
    cells = {name: list(table.index.get_level_values(name)) for name in ("scenario", "quantity")}
    for name in ("bias", "rmse", "width"):
        cells[name] = [f"{number(row[name], 3)} ± {number(row[f'{name}_mcse'], 1)}" for _, row in table.iterrows()]
    cells["coverage"] = [f"{100 * row['coverage']:.0f} ± {row['coverage_mcse']:.0%}" for _, row in table.iterrows()]
    cells["converged"] = [f"{share:.0%}" for share in table["converged"]]
    note = f"Over up to {table['data_sets'].max():,} data sets, with Monte Carlo errors. Intervals are of 95%."
    return Section("Recovery", note, pd.DataFrame(cells))


def calibration_verdict(table: pd.DataFrame) -> str:
    if not len(failed := too_narrow(table)):
        return "Calibrated: no 95% interval is shown to hold the truth less than 90% of the time."
    return (
        f"Not calibrated: the 95% intervals of {listing(failed.index.unique('quantity'), 4)} hold the truth as seldom "
        f"as {failed['coverage'].min():.0%} of the time. Do not trust them on such data."
    )


def spread_section(result: Trace) -> Section:
    """Of each scenario's shortest series."""
    results, labels, rows = result["results"], np.array(scenario_labels(result)), []
    lengths = result["observed_data"]["value"].notnull().sum("index").values
    at = np.arange(len(lengths)), np.where(lengths > 0, lengths, np.inf).argmin(1)
    figures = {title: results[name].values[at] for title, name in (("PARE", "pare"), ("BoI", "boi")) if name in results}
    if "forecast" in results:
        figures["width"] = (results["forecast_high"] - results["forecast_low"]).values[at][:, 0]
    for label in dict.fromkeys(labels):
        rows.append({"scenario": label} | {title: _quartiles(own[labels == label]) for title, own in figures.items()})
    note = "Medians over the data sets, with quartiles. The width is of the next value's 95% interval."
    return Section("The shortest series", note, pd.DataFrame(rows))


def _quartiles(values: Floats) -> str:
    if np.isnan(values).all():
        return "-"
    low, middle, high = (number(one, 2) for one in np.nanquantile(values, [0.25, 0.5, 0.75], method="nearest"))
    return f"{middle} ({low} to {high})"


def table_by_group(result: Trace, prob: float) -> pd.DataFrame:
    """A row for each data set and series, with its last step of the forecast and its findings."""
    run, tables = result["run"], []
    for s in shown_if_slow(range(run.sizes["scenario"]), run.sizes["scenario"], "Reading the fits", "groups"):
        own = pd.DataFrame({"series": [""], "finding": f"Not fitted: {run['error'].values[s]}"})
        if not run["error"].values[s]:
            own = _by_series(select(result, s), prob).assign(converged=bool(result["results"]["converged"][s]))
        tables.append(own.assign(group=str(run["data_set"].values[s])))
    table = pd.concat(tables).set_index(["group", "series"])
    return table[[*table.columns.drop("finding"), "finding"]]


def _by_series(trace: Trace, prob: float) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=Notice):  # its findings name the doubts
        table = dynamics(trace)["finding"].to_series().reset_index()
    if "forecast" not in trace["predictions"]:
        return table
    ahead = forecast_table(trace["predictions"].to_dataset(), prob).groupby("series", sort=False).last()
    end = "_original" if "median_original" in ahead else ""
    ahead = ahead[["time", *(name + end for name in ("median", "low", "high"))]]
    return table.join(ahead.set_axis(["time", "median", "low", "high"], axis=1), on="series")


def group_section(table: pd.DataFrame) -> Section:
    cells = table.reset_index().map(lambda cell: number(cell) if isinstance(cell, float) else cell)
    return Section("Forecasts and findings", "In the data's units.", cells)
