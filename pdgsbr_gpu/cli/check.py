"""Test a stored fit against its data, and say what to try where it fails."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import print_lines, print_table


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    options.add_formats(parser)


def run(arguments: Namespace) -> None:
    from ..analysis.checks.check import check
    from ..report.finding_tables import check_section, check_verdict
    from .models import trace_from

    table = check(trace_from(arguments))
    print_table(table.set_index("check"), check_section(table), arguments)
    if not (arguments.json or arguments.csv):
        print_lines(check_verdict(table))
