"""Forecast from a store, or from newer values: each series, their total, and the risk of passing a threshold."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from . import options
from .output import print_by_time, warn

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.forecast import Paths


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    options.add_forecast(parser)
    options.add_output(parser)


def table_of(paths: "Paths", arguments: Namespace, prob: float) -> "pd.DataFrame":
    """With the total and the risks, if they are asked for."""
    from ..analysis.forecast import TOTAL, forecast_table
    from ..analysis.risk import risk
    from .scenarios import thresholds

    limits = thresholds(arguments, paths)
    table = forecast_table(paths, prob, total=arguments.total or any(TOTAL in own for own in limits.values()))
    if not limits:
        return table
    risks = risk(paths, **limits).drop(columns="time")
    return table.join(risks, on=risks.index.names)


def run(arguments: Namespace) -> None:
    from ..analysis.diagnostics.verdict import fit_verdict
    from ..analysis.summary import judged_table
    from ..analysis.warnings import warnings_on_forecast
    from ..model.warnings import warnings_on_data
    from ..report.forecast_tables import forecast_section
    from ..trace.attributes import fitted_model
    from .models import trace_from
    from .scenarios import forecasts_from

    trace = trace_from(arguments)
    model, stored = fitted_model(trace), trace["predictions"].to_dataset()
    warnings = warnings_on_data(model)
    paths: Paths = stored
    if options.asks_for_forecast(arguments) or "forecast" not in stored:
        horizon = stored.sizes.get("step", 1) if arguments.horizon is None else arguments.horizon
        paths = forecasts_from(arguments, trace, model, horizon)
    else:
        warnings += warnings_on_forecast(model, stored)
    table, verdict = table_of(paths, arguments, arguments.prob), fit_verdict(trace, judged_table(trace))
    for warning in warnings:
        warn(warning)
    if not verdict.converged:
        warn(verdict.message)
    labels = table[[name for name in ("scenario", "series", "step") if name in table]].astype(str).values
    names = [f"forecast[{', '.join(row)}]" for row in labels]
    print_by_time(trace, verdict.converged, table, names, forecast_section(table, model, arguments.prob), arguments)
