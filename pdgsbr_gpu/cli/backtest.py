"""Refit at rolling origins, and score the forecasts beside a random walk's, and the model's without inputs."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import print_table


def add_arguments(parser: ArgumentParser) -> None:
    options.add_data(parser)
    options.add_model(parser)
    parser.add_argument("--origins", type=int, help="how many times to refit (default: 10)")
    options.add_scheduler(parser)
    options.add_sampling(parser)
    options.add_formats(parser)


def run(arguments: Namespace) -> None:
    from ..report.score_tables import backtest_section
    from ..sweeps.backtest import backtest
    from .models import models_to_backtest

    names = [*options.SETTINGS, *options.MACHINE, "origins", "store", "overwrite", "progress"]
    table = backtest(models_to_backtest(arguments), client=arguments.scheduler, **options.given(arguments, names))
    print_table(table, backtest_section(table), arguments)
