"""Prints a fit, a study or a sweep, in the form that the flags ask for."""

import json
import sys
from argparse import Namespace

from ..analysis.study import by_length
from ..analysis.summary import fit_table, fit_verdict, sweep_table, sweep_verdict
from ..analysis.tables import equations, fit_sections, study_sections, sweep_section, units_note
from ..store.store import all_ended
from ..store.trace import Trace, is_sweep, model_of
from .output import print_json, print_sections, warn, write_csv


def show(trace: Trace, arguments: Namespace, study: bool = False) -> None:
    table = sweep_table(trace, arguments.prob) if is_sweep(trace) else fit_table(trace, arguments.prob)
    verdict = sweep_verdict(table) if is_sweep(trace) else fit_verdict(trace, table)
    lengths = by_length(trace) if study else None
    if arguments.csv:
        write_csv(
            (table.rename_axis(table.index.name or "quantity") if lengths is None else lengths).reset_index(),
            sys.stdout,
        )
    elif not arguments.json:
        if is_sweep(trace):
            print_sections([sweep_section(table, json.loads(trace.attrs["axes"]))])
        elif lengths is not None:
            print_sections(study_sections(lengths))
        else:
            model = model_of(trace)
            print(f"Fitted maps. {units_note(model)}".strip())
            for name, equation in equations(model, table).items():
                print(f"  {name}: {equation}")
            print_sections(fit_sections(trace, table, arguments.prob))
        print(
            f"\n{verdict.message if verdict.converged else verdict.message.partition(': ')[0].rstrip('.') + '.'}",
            flush=True,
        )
    if not verdict.converged:
        warn(verdict.message)
    if arguments.json:
        more = {} if lengths is None else {"by_length": json.loads(lengths.reset_index().to_json(orient="records"))}
        print_json(trace, verdict.converged, table, **more)


def show_run(trace: Trace, arguments: Namespace, study: bool = False) -> int:
    """For a run that has just ended. Returns the exit status."""
    status = trace["run"]["status"].values.astype(object)
    if not all_ended(status):
        return 1 if (status == "running").any() else 130
    show(trace, arguments, study)
    return 0
