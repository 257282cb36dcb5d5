"""Write one self-contained HTML page on a fit, a sweep or a study."""

import sys
from argparse import ArgumentParser, Namespace

from . import options
from .output import output_file


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    parser.add_argument("-o", "--output", metavar="FILE", default="report.html", help="(default: report.html)")


def run(arguments: Namespace) -> None:
    from ..report.html import report
    from .models import trace_from

    trace = trace_from(arguments)
    with output_file(arguments.output) as stream:
        stream.write(report(trace))
    print(f"Wrote {arguments.output}.", file=sys.stderr)
