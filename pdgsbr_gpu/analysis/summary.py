"""The table of a fit, or of a sweep."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import Floats
from ..engine.variables import BY_NAME, JUDGED, VARIABLES
from ..errors import InputError, notify
from ..model.structure import Structure
from ..model.warnings import warnings_on_data
from ..progress import shown_if_slow
from ..trace.attributes import axes_of, fitted_model, has_scenarios, settings_of
from ..trace.opening import Trace
from ..trace.results import OF_REWEIGHTING, PROB, RESULTS, VERDICT
from ..trace.schema import SERIES_NAME
from ..trace.union_schema import plain_path
from .chunked import batch_size, row_names, scalars
from .diagnostics.convergence import as_judged
from .diagnostics.scalars import Scalars, check_prob
from .diagnostics.verdict import Verdict, fit_verdict, sweep_verdict
from .threads import in_threads
from .warnings import warnings_on_forecast, warnings_on_sigma

COLUMNS = ["mean", "sd", "median", "hdi_low", "hdi_high", "ess_bulk", "ess_tail", "r_hat"]


class _Kind(NamedTuple):
    """How a variable is summarised."""

    is_judged: bool
    is_central: bool  # its interval, or else the narrowest
    has_mean: bool

    @classmethod
    def of(cls, variable: xr.DataArray, model: Structure | None) -> "_Kind":
        name = str(variable.name)
        transform = model.transform if model and name.endswith("_original") else variable.attrs.get("transform")
        # The noise has the tails of a power, so its exponential has no mean.
        is_count = (model.has_counts and name == "forecast") if model else variable.attrs.get("counts", False)
        has_mean = not (str(transform).startswith("log") or is_count)
        return cls(name in JUDGED, name.startswith("forecast") or name not in BY_NAME, has_mean)


def summary(trace: Trace | xr.Dataset, prob: float = 0.95, *, progress: bool = True) -> pd.DataFrame:
    """A table of the estimates. It warns if the run has not converged.

    Args:
        trace: A fit, a sweep, or what `forecast`, `predict` or `dynamics` gave.
        prob: The probability of each interval.
        progress: Whether to show progress on standard error, once it has taken a while.

    Returns:
        A row for each quantity, or for each scenario of a sweep. `hdi_low` and `hdi_high` bound the narrowest
        interval; but for forecasts, predictions and dynamics the central one, as in every other table. A forecast
        has no mean or sd if orbits escaped, or once a logarithm is undone.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> list(pg.summary(trace))
        ['mean', 'sd', 'median', 'hdi_low', 'hdi_high', 'ess_bulk', 'ess_tail', 'r_hat']
    """
    if isinstance(trace, xr.Dataset):
        drawn = [variable for variable in trace.data_vars.values() if variable.dims[:2] == ("chain", "draw")]
        return _table(drawn, prob, progress)
    table, verdict = table_and_verdict(trace, prob, progress)
    if not verdict.converged:
        notify(verdict.message)
    for warning in warnings_on(trace):
        notify(warning)
    return table


def table_and_verdict(trace: Trace, prob: float = 0.95, progress: bool = True) -> tuple[pd.DataFrame, Verdict]:
    if has_scenarios(trace):
        table = sweep_table(trace, prob)
        return table, sweep_verdict(table)
    table = fit_table(trace, prob, progress=progress)
    return table, fit_verdict(trace, table)


def warnings_on(trace: Trace) -> list[str]:
    if has_scenarios(trace):
        return []
    origin = [f"These draws are resampled {trace.attrs['resampled']}."] if "resampled" in trace.attrs else []
    model = fitted_model(trace)
    return [
        *origin,
        *warnings_on_data(model),
        *warnings_on_sigma(model, trace["posterior"].to_dataset()),
        *warnings_on_forecast(model, trace["predictions"].to_dataset()),
    ]


def summarised(trace: Trace) -> list[xr.DataArray]:
    return [trace[one.group][one.name] for one in VARIABLES if one.summarised and one.name in trace[one.group]]


def fit_table(
    trace: Trace, prob: float = 0.95, only: Sequence[str] | None = None, progress: bool = True
) -> pd.DataFrame:
    model = fitted_model(trace)
    variables = [variable for variable in summarised(trace) if only is None or variable.name in only]
    return _table(variables, prob, progress, model, settings_of(trace).superchains if _has_all_chains(trace) else None)


def judged_table(trace: Trace) -> pd.DataFrame:
    """Only the rows that the verdict needs."""
    return fit_table(trace, only=JUDGED)


def _has_all_chains(trace: Trace) -> bool:
    return bool(trace["posterior"].sizes["chain"] == settings_of(trace).chains)


def _table(
    variables: list[xr.DataArray],
    prob: float,
    progress: bool,
    model: Structure | None = None,
    superchains: int | None = None,
) -> pd.DataFrame:
    """Without a model to say what is padding, that is whatever is all NaN."""
    check_prob(prob)

    def wanted() -> Iterator[tuple[str, Floats, _Kind]]:
        total = sum(math.prod(variable.shape[2:]) for variable in variables)
        kinds = {str(variable.name): _Kind.of(variable, model) for variable in variables}
        every = ((str(variable.name), *scalar) for variable in variables for scalar in scalars(variable))
        for name, labels, row, draws in shown_if_slow(every, total, "Summarising", "quantities", shown=progress):
            is_padding = np.isnan(draws).all() if model is None else BY_NAME[name].is_padding(model, labels)
            if not (is_padding or _is_trivial(name, labels)):
                yield row, draws, kinds[name]

    def batches() -> Iterator[tuple[list[str], Floats, _Kind]]:
        for kind, remaining in itertools.groupby(wanted(), lambda scalar: scalar[2]):
            alike = iter(remaining)
            for first in alike:
                rows, draws, _ = zip(first, *itertools.islice(alike, batch_size(first[1].size) - 1), strict=True)
                yield list(rows), np.array(draws), kind

    found = dict(itertools.chain.from_iterable(in_threads(partial(_rows, prob, superchains), batches())))
    return pd.DataFrame.from_dict(found, orient="index", columns=COLUMNS, dtype=float)


def _is_trivial(name: str, labels: tuple[str, ...]) -> bool:
    """A series shares everything with itself."""
    return name == "shared" and labels[:1] == labels[1:]


def _rows(
    prob: float, superchains: int | None, names: list[str], draws: Floats, kind: _Kind
) -> list[tuple[str, Floats]]:
    figures, is_finite = Scalars(draws), np.isfinite(draws).all((1, 2))
    moments = np.where(is_finite & kind.has_mean, _moments(draws.reshape(len(draws), -1)), np.nan)
    mixing, interval = figures.mixing(superchains), figures.central(prob) if kind.is_central else figures.interval(prob)
    r_hat, ess = as_judged(mixing, draws) if kind.is_judged else mixing
    columns = [*moments, figures.median(), *interval, ess, figures.tail_ess(), r_hat]
    table = np.transpose(columns)
    for i in np.flatnonzero(~is_finite & (not kind.is_judged)):
        present = draws[i][~np.isnan(draws[i])]
        if 0 < present.size < draws[i].size:  # as an equilibrium may be
            table[i, :5] = _rows(prob, None, [""], present[None, None], kind)[0][1][:5]
    return list(zip(names, table, strict=True))


@np.errstate(all="ignore")
def _moments(rows: Floats) -> Floats:
    return np.array([rows.mean(1), rows.std(1, ddof=min(rows.shape[1] - 1, 1))])


def check_sweep_prob(prob: float) -> None:
    if prob != PROB:
        raise InputError("A sweep stores 95% intervals. For others, summarise one scenario: pg.select or --scenario.")


def sweep_table(result: Trace, prob: float = PROB) -> pd.DataFrame:
    check_sweep_prob(prob)
    run, results = result["run"], result["results"]
    columns = {name: run[name].values for name in (*axes_of(result), "status", "draws_done")}
    columns |= {name: results[name].values for name in VERDICT}
    if "name" in result["constant_data"]:  # the other columns then number the series
        columns |= {f"name[{j}]": names for j, names in enumerate(result[SERIES_NAME].values.T)}
    listed = [*OF_REWEIGHTING, *(column for one in RESULTS for column in one.columns)]
    for name in [str(name) for column in listed for name in results if plain_path(str(name)) == column]:
        axes = [[str(label) for label in results[dim].values] for dim in results[name].dims[1:]]
        values = results[name].values.reshape(run.sizes["scenario"], -1).T
        for (labels, heading), column in zip(row_names(plain_path(name), *axes).items(), values, strict=True):
            if not (pd.isna(column).all() or _is_trivial(name, labels)):
                columns[heading] = column
    columns["error"] = run["error"].values
    plain = {name: values.astype(object) if values.dtype.kind == "T" else values for name, values in columns.items()}
    return pd.DataFrame(plain, pd.Index(run["scenario"].values.astype(object), name="scenario"))
