"""Forecast from a store, to any horizon."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import print_by_time, warn


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    parser.add_argument("--horizon", type=int, help="steps to forecast (default: as many as the fit did)")
    parser.add_argument("--seed", type=int, help="of the future shocks (default: the fit's)")
    options.add_covariates(parser.add_argument)
    options.add_reading(parser)
    options.add_output(parser)


def run(arguments: Namespace) -> None:
    from ..analysis.diagnostics.verdict import fit_verdict
    from ..analysis.forecast import forecast, forecast_table
    from ..analysis.summary import judged_table
    from ..analysis.warnings import warnings_on_forecast
    from ..model.warnings import forecast_warnings, warnings_on_data
    from ..report.fit_tables import forecast_section
    from ..trace.attributes import fitted_model
    from .models import covariates_from, trace_from

    trace = trace_from(arguments)
    model, predictions = fitted_model(trace), trace["predictions"].to_dataset()
    warnings = warnings_on_data(model) + ([] if model.has_inputs else forecast_warnings(model, 1))
    if options.given(arguments, ["horizon", "seed", "covariates"]) or "forecast" not in predictions:
        horizon = predictions.sizes.get("step", 1) if arguments.horizon is None else arguments.horizon
        predictions = forecast(
            trace, horizon, covariates_from(arguments, model.reading, model.maps), seed=arguments.seed
        )
    else:
        warnings += warnings_on_forecast(model, predictions)
    table, verdict = forecast_table(predictions, arguments.prob), fit_verdict(trace, judged_table(trace))
    for warning in warnings:
        warn(warning)
    if not verdict.converged:
        warn(verdict.message)
    names = [f"forecast[{series}, {step}]" for series, step in zip(table["series"], table["step"], strict=True)]
    print_by_time(trace, verdict.converged, table, names, forecast_section(table, model, arguments.prob), arguments)
