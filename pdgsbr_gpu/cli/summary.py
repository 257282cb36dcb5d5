"""Print the results in a store."""

from argparse import ArgumentParser, Namespace

from . import options


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    options.add_progress(parser.add_argument)
    options.add_output(parser, of_fit=True)


def run(arguments: Namespace) -> None:
    from .models import trace_from
    from .show import show

    show(trace_from(arguments), arguments)
