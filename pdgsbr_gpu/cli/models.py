"""From flags to a model, and from a store's path to its trace."""

import sys
from argparse import Namespace
from typing import Any

from ..errors import InputError
from ..model.maps.options import MAP_OPTIONS, maps_from
from ..model.model import Model
from ..model.prior import Prior
from ..model.structure import MODEL_OPTIONS
from ..series.coerce import as_observed
from ..series.read import read_series
from ..trace.opening import Trace, open_trace
from ..trace.select import select
from .options import READER, given


def model_from(arguments: Namespace) -> Model:
    """Says what it read first, since that may explain an error that follows."""
    prior = _prior(arguments)
    data = read_series(arguments.files, **given(arguments, READER))
    observed = as_observed(data)
    lines = [
        f"Read {len(observed)} series:",
        *(f"  {one.describe()}" for one in observed),
        *(f"  {note}" for note in data.notes),
    ]
    print("\n".join(lines), file=sys.stderr)

    shared: dict[str, Any] = {}
    own: dict[str, dict[str, Any]] = {}
    for option, texts in given(arguments, MAP_OPTIONS).items():
        for text in texts:
            name, _, value = text.rpartition("=")
            is_number = value.strip().removeprefix("-").isdecimal() and option != "terms"
            (own.setdefault(name, {}) if name else shared)[option] = int(value) if is_number else value
    options = given(arguments, MODEL_OPTIONS)
    return Model(data, maps_from(shared, own, list(data)), prior=prior, **options)


def _prior(arguments: Namespace) -> Prior:
    fields = given(arguments, ["theta_mean", "theta_sd"])
    for name, text in given(arguments, ["lam", "tau", "x0_bounds"]).items():
        fields[name] = Prior.paper().tau if (name, text) == ("tau", "paper") else _numbers(name, text)
    if (text := arguments.alpha) is not None:
        if "=" in text:
            pairs = [part.partition("=") for part in text.split(",")]
            fields["alpha"] = {key.strip(): _numbers("alpha", value)[0] for key, _, value in pairs}
        else:
            rows = [_numbers("alpha", row) for row in text.split(";")]
            fields["alpha"] = rows[0][0] if len(rows) == len(rows[0]) == 1 else rows
    return Prior(**fields)


def _numbers(name: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--{name.replace('_', '-')} takes numbers between commas, not {text!r}. See --help."
        ) from None


def trace_from(arguments: Namespace) -> Trace:
    trace = open_trace(arguments.store)
    return trace if arguments.scenario is None else select(trace, arguments.scenario)
