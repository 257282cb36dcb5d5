"""Finish a stored fit or sweep, or make it longer."""

from argparse import ArgumentParser, Namespace

from . import options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("--draws", type=int, metavar="TOTAL", help="a new total for each chain")
    options.add_scheduler(parser)
    options.add_machine(parser)
    options.add_output(parser, of_fit=True)


def run(arguments: Namespace) -> int:
    from ..sweeps.resume import resume
    from .show import show_run

    chosen = options.given(arguments, ["draws", *options.MACHINE, "progress"])
    return show_run(resume(arguments.store, client=arguments.scheduler, **chosen), arguments)
