"""Say whether a stored fit's maps are chaotic, and where they come to rest."""

import sys
from argparse import ArgumentParser, Namespace

from . import options
from .output import print_json, print_sections, warn, write_csv


def add_arguments(parser: ArgumentParser) -> None:
    options.add_store(parser)
    parser.add_argument("--dt", type=float, help="the time between two values, for exponents and periods in its units")
    options.add_output(parser)


def run(arguments: Namespace) -> None:
    from ..analysis.checks.check import checks_of
    from ..analysis.diagnostics.verdict import fit_verdict
    from ..analysis.stability.dynamics import dynamics_of
    from ..analysis.summary import judged_table, summary
    from ..report.finding_tables import dynamics_sections
    from ..report.text import number_shown
    from ..trace.attributes import fitted_model
    from .models import trace_from

    trace = trace_from(arguments)
    model, checks = fitted_model(trace), checks_of(trace)
    count = len(model.names) if arguments.json or arguments.csv else number_shown(len(model.names))
    found = dynamics_of(trace, model, checks, count, arguments.dt)
    table, verdict = summary(found, arguments.prob), fit_verdict(trace, judged_table(trace))
    if not verdict.converged:
        warn(verdict.message)
    for doubt in found.attrs["doubts"]:
        warn(doubt)
    if arguments.json:
        texts = {
            f"{name}s": found[name].to_series().to_dict() for name in ("finding", "equation") if name in found.coords
        }
        print_json(trace, verdict.converged, table, **texts)
    elif arguments.csv:
        write_csv(table.rename_axis("quantity").reset_index(), sys.stdout)
    else:
        print_sections(dynamics_sections(found, model, arguments.prob))
