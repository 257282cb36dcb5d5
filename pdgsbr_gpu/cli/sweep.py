"""Fit every scenario of a TOML spec, on Dask."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from . import options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC.toml", help="flags override its [sample]")
    parser.add_argument("--dry-run", action="store_true", help="print the scenarios, disk, memory and time, and stop")
    parser.add_argument("--keep", help="draws (default), or results alone")
    options.add_scheduler(parser)
    options.add_sampling(parser)
    options.add_output(parser)


def run(arguments: Namespace) -> int:
    from ..analysis.summary import check_sweep_prob
    from ..engine.backends import Machine
    from ..run.driver import start
    from ..sweeps.estimate import describe_plan
    from ..sweeps.spec import read_spec
    from ..sweeps.workers import Cluster
    from .show import show_run

    check_sweep_prob(arguments.prob)
    spec = read_spec(arguments.spec, options.given(arguments, [*options.SETTINGS, *options.MACHINE, "store", "keep"]))
    machine, store = Machine.checked(spec.run.get("cores"), spec.run.get("device")), spec.run.get("store")
    # Without a store, nothing but the table outlives the command.
    keep = spec.run.get("keep", "draws") if store or arguments.dry_run else "results"
    if arguments.dry_run:
        print("\n".join(describe_plan(spec.scenarios, spec.settings, keep, machine)))
        return 0
    workers = Cluster(arguments.scheduler, machine, len(spec.scenarios), arguments.progress)
    result = start(
        spec.scenarios,
        spec.settings,
        workers,
        store,
        keep=keep,
        overwrite=arguments.overwrite,
        progress=arguments.progress,
    )
    return show_run(result, arguments)
