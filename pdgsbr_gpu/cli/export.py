"""Write a fit's draws, or a sweep's results, as CSV or NetCDF."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import output_file, output_path, write_csv


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="NetCDF if it ends in .nc (default: CSV on standard output)"
    )
    parser.add_argument("--log-likelihood", action="store_true", help="as CSV, that of each value, for R's loo")


def run(arguments: Namespace) -> None:
    from ..analysis.summary import sweep_table
    from ..report.export import draw_tables, likelihood_tables, write_netcdf
    from ..trace.attributes import has_scenarios
    from .models import trace_from

    trace = trace_from(arguments)
    if (arguments.output or "").lower().endswith((".nc", ".nc4", ".netcdf")):
        with output_path(arguments.output) as path:
            write_netcdf(trace, path)
        return
    if arguments.log_likelihood:
        tables = likelihood_tables(trace)
    else:
        tables = iter([sweep_table(trace).reset_index()]) if has_scenarios(trace) else draw_tables(trace)
    with output_file(arguments.output) as stream:
        for i, table in enumerate(tables):
            write_csv(table, stream, header=i == 0)
