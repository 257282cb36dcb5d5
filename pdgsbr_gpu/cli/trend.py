"""Say whether a stored fit's series are declining, and the chance of a fall by 30, 50 and 80 per cent."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import print_table, save_figure, warn


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    parser.add_argument("--steps", type=int, default=10, help="the span of a fall, past and to come (default: 10)")
    parser.add_argument("-o", "--output", metavar="FILE", help="also draw the changes, as .png, .pdf or .svg")
    options.add_output(parser)


def run(arguments: Namespace) -> None:
    from ..analysis.diagnostics.scalars import check_prob
    from ..analysis.diagnostics.verdict import fit_verdict
    from ..analysis.summary import judged_table
    from ..analysis.trend import changes_of, table_of
    from ..report.forecast_tables import trend_section
    from ..trace.attributes import fitted_model
    from .models import trace_from

    check_prob(arguments.prob)
    trace = trace_from(arguments)
    changes = changes_of(trace, fitted_model(trace), arguments.steps)
    if not (verdict := fit_verdict(trace, judged_table(trace))).converged:
        warn(verdict.message)
    table = table_of(changes, arguments.prob)
    print_table(table, trend_section(table, arguments.steps, arguments.prob), arguments)
    if arguments.output:
        from ..report.figures import trend_figure

        save_figure(trend_figure(changes, arguments.steps), arguments.output)
