"""How well a sweep over simulated data sets recovers their truth."""

import numpy as np
import pandas as pd
from scipy.special import bdtr

from ...errors import InputError
from ...trace.attributes import axes_of, has_scenarios
from ...trace.opening import Trace
from ...trace.status import COMPLETE
from ..chunked import row_names

OF_DATA = ("data_set", "replicate")  # the axes over which the figures are taken
_ENOUGH, _FALSE_ALARM = 0.9, 0.01  # the coverage that a 95% interval needs


def has_truth(result: Trace) -> bool:
    return has_scenarios(result) and "truth" in result.children and bool({*OF_DATA} & {*axes_of(result)})


def scenario_labels(result: Trace) -> list[str]:
    """Of each fit, without its data set."""
    run, axes = result["run"], [axis for axis in axes_of(result) if axis not in OF_DATA]
    parts = [
        [str(one) if axis in ("prior", "model_name") else f"{axis}={one}" for one in run[axis].values] for axis in axes
    ]
    return [", ".join(own) for own in zip(*parts, strict=True)] or ["all"] * run.sizes["scenario"]


def estimates(result: Trace) -> pd.DataFrame:
    """A row for each finished fit and each quantity whose truth is known."""
    if not has_truth(result):
        raise InputError(
            "This needs a sweep over simulated data sets, with the transform that they were simulated under: "
            "pg.sweep(model, data=pg.simulate(like=trace, replicates=200))."
        )
    results, tables, count = result["results"], [], result["run"].sizes["scenario"]
    of_fits = pd.DataFrame({"scenario": scenario_labels(result), "converged": results["converged"].values})
    for name in (name for name in ("theta", "forecast") if name in results):
        truth = result["truth"][name].to_dataset().reindex({dim: results[dim].values for dim in results[name].dims[2:]})
        labels = [[str(label) for label in results[dim].values] for dim in results[name].dims[1:]]
        columns = {"estimate": "", "low": "_low", "high": "_high", "rank": "_rank"}
        found = {key: results[name + end].values.ravel() for key, end in columns.items() if name + end in results}
        quantities = list(row_names(name, *labels).values())
        fits = np.repeat(np.arange(count), len(quantities))
        table = of_fits.iloc[fits].assign(
            fit=fits, quantity=quantities * count, truth=truth[name].values.ravel(), **found
        )
        tables.append(table[(result["run"]["status"].values == COMPLETE)[fits]])
    whole = pd.concat(tables, ignore_index=True)
    return whole[np.isfinite(whole["truth"]) & whole["estimate"].notna()]


def recovery(result: Trace) -> pd.DataFrame:
    """How far the estimates of a simulation study are from the truth, and how often their 95% intervals hold it.

    Args:
        result: What `sweep` gave, for `data` from `simulate`.

    Returns:
        A table by scenario and quantity: each coefficient, and each step of the forecast. Over the `data_sets`, it has
        the `bias` and the `rmse` of the estimates, and the intervals' `coverage` and mean `width`, each with its Monte
        Carlo error in a column that ends in `_mcse`; and the share of the fits that `converged`.

    Examples:
        >>> sets = pg.simulate(2, replicates=8)
        >>> result = pg.sweep(pg.Model(sets[0], pg.Polynomial(3)), data=sets, chains=2, draws=400)
        >>> int(pg.recovery(result).loc[("all", "theta[C2, x[t-1]]"), "data_sets"])
        8
    """
    found = estimates(result)
    error, is_held = found["estimate"] - found["truth"], found["truth"].between(found["low"], found["high"])
    found = found.assign(bias=error, rmse=error**2, coverage=1.0 * is_held, width=found["high"] - found["low"])
    groups, table = found.groupby(["scenario", "quantity"], sort=False), {}
    with np.errstate(invalid="ignore"):
        for name in ("bias", "rmse", "coverage", "width"):
            table[name], table[f"{name}_mcse"] = groups[name].mean(), groups[name].sem()
    table["rmse"] = table["rmse"] ** 0.5
    table["rmse_mcse"] /= 2 * table["rmse"]
    whole = pd.DataFrame(table | {"converged": groups["converged"].mean(), "data_sets": groups.size()})
    return pd.concat([whole.loc[[scenario]] for scenario in found["scenario"].unique()]) if len(whole) else whole


def too_narrow(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `recovery` whose intervals surely hold the truth too seldom."""
    held = (table["coverage"] * table["data_sets"]).round().astype(int)
    return table[bdtr(held, table["data_sets"], _ENOUGH) < _FALSE_ALARM / len(table)]
