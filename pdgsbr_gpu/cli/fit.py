"""Fit the series in one or more files."""

from argparse import ArgumentParser, Namespace
from typing import Any

from . import options


def add_arguments(parser: ArgumentParser) -> None:
    options.add_data(parser)
    options.add_model(parser)
    options.add_sampling(parser)
    options.add_output(parser, of_fit=True)


def run(arguments: Namespace, defaults: dict[str, Any] | None = None, study: bool = False) -> int:
    from ..analysis.diagnostics.scalars import check_prob
    from ..run.sample import sample
    from .models import model_from
    from .show import show_run

    check_prob(arguments.prob)
    model = model_from(arguments)
    chosen = options.given(arguments, [*options.SETTINGS, *options.MACHINE, "store", "overwrite", "progress"])
    return show_run(sample(model, **((defaults or {}) | chosen)), arguments, study)
