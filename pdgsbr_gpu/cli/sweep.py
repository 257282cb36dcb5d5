"""Fit every scenario of a TOML spec, on Dask."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path

from . import options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC.toml", help="flags override its [sample]")
    parser.add_argument("--dry-run", action="store_true", help="print the scenarios, disk, memory and time, and stop")
    parser.add_argument("--keep", help="draws (default), or results alone")
    parser.add_argument(
        "--reweight", action=BooleanOptionalAction, help="for a grid over alpha: sample a few cells, and reweight them"
    )
    options.add_scheduler(parser)
    options.add_sampling(parser)
    options.add_output(parser)


def run(arguments: Namespace) -> int:
    from ..analysis.summary import check_sweep_prob
    from ..engine.backends import Machine
    from ..sweeps.estimate import describe_plan
    from ..sweeps.spec import read_spec
    from ..sweeps.sweep import run_sweep
    from .show import show_run

    check_sweep_prob(arguments.prob)
    flags = [*options.SETTINGS, *options.MACHINE, "store", "keep", "reweight"]
    spec = read_spec(arguments.spec, options.given(arguments, flags))
    machine, store = Machine.checked(spec.run.get("cores"), spec.run.get("device")), spec.run.get("store")
    # Without a store, nothing but the table outlives the command.
    keep = spec.run.get("keep", "draws") if store or arguments.dry_run else "results"
    reweight = spec.run.get("reweight", False)
    if arguments.dry_run:
        print("\n".join(describe_plan(spec.scenarios, spec.settings, keep, machine, reweight)))
        return 0
    result = run_sweep(
        spec.scenarios,
        spec.settings,
        arguments.scheduler,
        machine,
        store=store,
        reweight=reweight,
        keep=keep,
        overwrite=arguments.overwrite,
        progress=arguments.progress,
    )
    return show_run(result, arguments)
