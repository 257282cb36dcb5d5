"""Fit the series in one or more files."""

from argparse import ArgumentParser, Namespace
from typing import Any

from ..errors import InputError
from . import options


def add_arguments(parser: ArgumentParser) -> None:
    options.add_data(parser)
    parser.add_argument("--by", metavar="COLUMN", help="fit the rows of each value of this column on their own")
    options.add_scheduler(parser)
    options.add_model(parser)
    options.add_sampling(parser)
    options.add_output(parser, of_fit=True)


def run(arguments: Namespace, defaults: dict[str, Any] | None = None, study: bool = False) -> int:
    from ..analysis.diagnostics.scalars import check_prob
    from ..run.sample import sample
    from .models import model_from
    from .show import show_run

    check_prob(arguments.prob)
    chosen = options.given(arguments, [*options.SETTINGS, *options.MACHINE, "store", "overwrite", "progress"])
    if getattr(arguments, "by", None):
        return _run_by_group(arguments)
    if getattr(arguments, "scheduler", None):
        raise InputError("One fit runs on this machine. --scheduler is for the many fits of --by.")
    return show_run(sample(model_from(arguments), **((defaults or {}) | chosen)), arguments, study)


def _run_by_group(arguments: Namespace) -> int:
    from ..engine.backends import Machine
    from ..report.study_tables import group_section, table_by_group
    from ..sweeps.sweep import run_sweep, settings_from
    from ..trace.status import all_ended
    from .models import scenarios_by_group
    from .output import print_table

    machine, settings = (
        Machine.checked(arguments.cores, arguments.device),
        settings_from(options.given(arguments, options.SETTINGS)),
    )
    choices = {"store": arguments.store, "overwrite": arguments.overwrite, "progress": arguments.progress}
    result = run_sweep(scenarios_by_group(arguments), settings, arguments.scheduler, machine, reweight=False, **choices)
    if not all_ended(result["run"]["status"].values.astype(object)):
        return 1
    table = table_by_group(result, arguments.prob)
    print_table(table, group_section(table), arguments)
    return 0
