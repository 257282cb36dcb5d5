"""Predict each value one step ahead, from a store: its own series, or newer files of them."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import print_by_time, warn

_MOST_DRAWS = 4000


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    options.add_data(parser, required=False)
    options.add_covariates(parser.add_argument)
    options.add_output(parser)


def run(arguments: Namespace) -> None:
    from ..analysis.diagnostics.verdict import fit_verdict
    from ..analysis.draws import thinned
    from ..analysis.one_step import are_new, prediction_table, predictions_from, with_data
    from ..analysis.summary import judged_table
    from ..report.score_tables import prediction_section
    from ..trace.attributes import fitted_model
    from .models import covariates_from, newer_data_from, trace_from

    trace = trace_from(arguments)
    model = fitted_model(trace)
    data = newer_data_from(arguments, model.reading) if arguments.files else None
    extended = with_data(model, data, covariates_from(arguments, model.reading, model.maps, model.names))
    predictions = predictions_from(thinned(trace, _MOST_DRAWS), extended)
    table = prediction_table(predictions, model.transform, arguments.prob)
    verdict = fit_verdict(trace, judged_table(trace))
    if not verdict.converged:
        warn(verdict.message)
    names = [f"value[{series}, {time}]" for series, time in zip(table["series"], table["time"], strict=True)]
    section = prediction_section(table, are_new(table, extended), arguments.prob)
    print_by_time(trace, verdict.converged, table.reset_index(drop=True), names, section, arguments)
