"""Rank stored fits, or a sweep's scenarios, by leave-one-out predictive density."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import print_table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("stores", nargs="+", metavar="STORE", help="two fits or more, or one sweep")
    options.add_formats(parser)


def run(arguments: Namespace) -> None:
    from ..analysis.scoring.compare import compare
    from ..report.score_tables import comparison_section
    from ..trace.opening import open_trace

    traces = {store: open_trace(store) for store in arguments.stores}
    table = compare(traces if len(traces) > 1 else traces[arguments.stores[0]])
    print_table(table, comparison_section(table), arguments)
