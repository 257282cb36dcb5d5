"""Prints a fit, a study or a sweep, in the form that the flags ask for."""

import json
import sys
import textwrap
from argparse import Namespace

import pandas as pd

from ..analysis.checks.check import checks_of, failures
from ..analysis.diagnostics.study import by_length
from ..analysis.scoring.recovery import has_truth, recovery, too_narrow
from ..analysis.scoring.rolling import is_backtest, table_of_backtest
from ..analysis.summary import table_and_verdict, warnings_on
from ..errors import InputError
from ..model.structure import ResolvedModel
from ..model.warnings import values_used
from ..report.finding_tables import check_verdict
from ..report.fit_tables import (
    fit_sections,
    fitted_maps,
    forecast_sections,
    map_sections,
    noise_sections,
    returns_in_words,
)
from ..report.run_tables import study_sections, sweep_section
from ..report.score_tables import backtest_section
from ..report.study_tables import calibration_verdict, recovery_section, spread_section
from ..run.signals import Interruption
from ..trace.attributes import axes_of, has_scenarios, model_of
from ..trace.opening import Trace
from ..trace.status import all_ended
from .output import print_json, print_lines, print_sections, print_table, warn, write_csv

_WIDTH = 160  # characters


def show(trace: Trace, arguments: Namespace, study: bool = False) -> None:
    table, verdict = table_and_verdict(trace, arguments.prob, getattr(arguments, "progress", True))
    lengths, checks = by_length(trace) if study else None, None if study else checks_of(trace)
    conclusion = verdict.message if verdict.converged else f"{verdict.conclusion}."
    if arguments.csv:
        write_csv(
            (table.rename_axis(table.index.name or "quantity") if lengths is None else lengths).reset_index(),
            sys.stdout,
        )
    elif not arguments.json:
        if has_scenarios(trace):
            print_sections([sweep_section(table, axes_of(trace))])
            print(f"\n{conclusion}")
        elif lengths is not None:
            print_sections(study_sections(lengths))
            print(f"\n{conclusion}")
        else:
            remarks = [values_used(model_of(trace)), *returns_in_words(model_of(trace), table)]
            remarks += [] if checks is None else check_verdict(checks)
            _show_fit(trace, table, conclusion, remarks, arguments)
        sys.stdout.flush()
    if not verdict.converged:
        warn(verdict.message)
    for warning in warnings_on(trace):
        warn(warning)
    if arguments.json or arguments.csv:
        for failure in [] if checks is None else failures(checks):
            warn(failure)
    if arguments.json:
        more = {} if lengths is None else {"by_length": json.loads(lengths.reset_index().to_json(orient="records"))}
        print_json(trace, verdict.converged, table, **more)


def _show_fit(trace: Trace, table: pd.DataFrame, conclusion: str, remarks: list[str], arguments: Namespace) -> None:
    """A pooled panel is mostly fitted for its forecast, and has too many coefficients to read through first."""
    model, prob = model_of(trace), arguments.prob
    if not model.members:
        _show_maps(model, table)
        print_sections(fit_sections(trace, table, prob))
        print_lines(remarks)
        print(f"\n{conclusion}")
        return
    print(conclusion)
    print_lines(remarks)
    print_sections(forecast_sections(trace, prob) + noise_sections(model, table, prob))
    if getattr(arguments, "coefficients", False):
        print()
        _show_maps(model, table)
        print_sections(map_sections(trace, table, prob))
    else:
        print("\nFor the maps and their coefficients, add --coefficients.")


def _show_maps(model: ResolvedModel, table: pd.DataFrame) -> None:
    for title, note, maps in fitted_maps(model, table):
        print(textwrap.fill(f"{title}. {note}".strip(), _WIDTH))
        for name, equation in maps.items():
            print(textwrap.fill(f"{name}: {equation}", _WIDTH, initial_indent="  ", subsequent_indent="      "))


def show_recovery(result: Trace, arguments: Namespace) -> None:
    table = recovery(result)
    if not len(table):
        raise InputError(
            "No fit has a truth in its own terms, so there is nothing to recover. Simulate like this model."
        )
    if not (arguments.json or arguments.csv):
        print_sections([recovery_section(table), spread_section(result)])
        return print_lines([calibration_verdict(table)])
    if len(too_narrow(table)):
        warn(calibration_verdict(table))
    print_table(table, recovery_section(table), arguments)


def show_run(trace: Trace, arguments: Namespace, study: bool = False) -> int:
    """For a run that has just ended. Returns the exit status."""
    status = trace["run"]["status"].values.astype(object)
    if not all_ended(status):
        return 130 if Interruption.was_requested else 1
    if is_backtest(trace):
        table = table_of_backtest(trace)
        print_table(table, backtest_section(table), arguments)
    elif has_truth(trace) and not (arguments.json or arguments.csv):  # those have a row for each fit
        show_recovery(trace, arguments)
    else:
        show(trace, arguments, study)
    return 0
