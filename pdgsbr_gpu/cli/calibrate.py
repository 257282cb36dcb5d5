"""Say whether a stored fit's model can be trusted on data like its own, and how long a series it needs."""

from argparse import ArgumentParser, Namespace

from . import options


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser, "fit")
    add = parser.add_argument
    add("--replicates", type=int, default=200, help="how many data sets to simulate (default: 200)")
    add("--lengths", type=int, nargs="+", metavar="N", help="of the series, each in turn (default: the data's)")
    add("--like", metavar="STORE", help="simulate from this other fit, such as one with observation error")
    add(
        "-o", "--output", metavar="FILE", help="also draw the coverage, the ranks and the errors, as .png, .pdf or .svg"
    )
    options.add_scheduler(parser)
    options.add_sampling(parser, chains=2, draws=400, tune=200)
    options.add_formats(parser)


def run(arguments: Namespace) -> int:
    from ..engine.backends import Machine
    from ..report.figures import calibration_figure
    from ..sweeps.calibration import calibration
    from ..sweeps.sweep import run_sweep, settings_from
    from ..trace.opening import open_trace
    from ..trace.select import select
    from .output import save_figure
    from .show import show_recovery

    trace = open_trace(arguments.fit)
    trace = trace if arguments.scenario is None else select(trace, arguments.scenario)
    settings = settings_from({"chains": 2, "draws": 400, "tune": 200} | options.given(arguments, options.SETTINGS))
    like = open_trace(arguments.like) if arguments.like else trace
    scenarios = calibration(trace, like, arguments.replicates, arguments.lengths or [None], settings.seed)
    choices = {"store": arguments.store, "overwrite": arguments.overwrite, "progress": arguments.progress}
    machine = Machine.checked(arguments.cores, arguments.device)
    result = run_sweep(scenarios, settings, arguments.scheduler, machine, reweight=False, keep="results", **choices)
    show_recovery(result, arguments)
    if arguments.output:
        save_figure(calibration_figure(result, len(arguments.lengths or []) > 1), arguments.output)
    return 0
