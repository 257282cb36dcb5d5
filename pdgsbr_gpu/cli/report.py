"""Write one self-contained HTML page on a fit, a sweep or a study."""

import sys
from argparse import ArgumentParser, Namespace

from . import options
from .output import output_file


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    options.add_forecast(parser)
    parser.add_argument("-o", "--output", metavar="FILE", default="report.html", help="(default: report.html)")


def run(arguments: Namespace) -> None:
    from ..report.html import report
    from ..trace.attributes import fitted_model, settings_of
    from .models import trace_from
    from .scenarios import forecasts_from

    trace, asked = trace_from(arguments), None
    if options.asks_for_forecast(arguments):
        horizon = max(settings_of(trace).horizon, 1) if arguments.horizon is None else arguments.horizon
        asked = forecasts_from(arguments, trace, fitted_model(trace), horizon)
    with output_file(arguments.output) as stream:
        stream.write(report(trace, asked))
    print(f"Wrote {arguments.output}.", file=sys.stderr)
