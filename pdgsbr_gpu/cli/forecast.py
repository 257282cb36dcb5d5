"""Forecast from a store, or from newer values: each series, their total, and the risk of passing a threshold."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import print_by_time, warn


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    options.add_forecast(parser)
    options.add_output(parser)


def run(arguments: Namespace) -> None:
    from ..analysis.asked import Asked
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
    asked = Asked(stored, model)
    if options.asks_for_forecast(arguments) or "forecast" not in stored:
        horizon = stored.sizes.get("step", 1) if arguments.horizon is None else arguments.horizon
        asked = forecasts_from(arguments, trace, model, horizon)
    else:
        warnings += warnings_on_forecast(model, stored)
    table, verdict = asked.table(arguments.prob), fit_verdict(trace, judged_table(trace))
    for warning in warnings:
        warn(warning)
    if not verdict.converged:
        warn(verdict.message)
    keys = "scenario", "series", "step", *(("below", "above") if len(asked.thresholds) > 1 else ())
    labels = table[[name for name in keys if name in table]].map(str).values
    names = [f"forecast[{', '.join(row)}]" for row in labels]
    print_by_time(trace, verdict.converged, table, names, forecast_section(table, model, arguments.prob), arguments)
