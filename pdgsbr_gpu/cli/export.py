"""Write a fit's draws, or a sweep's results, as CSV."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import output_file, write_csv


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="(default: standard output)")


def run(arguments: Namespace) -> None:
    from ..analysis.summary import sweep_table
    from ..report.export import draw_tables
    from ..trace.facts import has_scenarios
    from .models import trace_from

    trace = trace_from(arguments)
    with output_file(arguments.output) as stream:
        for i, table in enumerate([sweep_table(trace).reset_index()] if has_scenarios(trace) else draw_tables(trace)):
            write_csv(table, stream, header=i == 0)
