"""From flags to a model, and from a store's path to its trace."""

import csv
import sys
from argparse import Namespace
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import Any

from ..errors import InputError, listing, own_flags
from ..model.data.convert import as_observed
from ..model.maps import Map
from ..model.maps.auto import Auto, hint
from ..model.maps.drift import Drift
from ..model.maps.options import MAP_OPTIONS
from ..model.model import Model, resolved
from ..model.options import OPTIONS
from ..model.parts import resolve
from ..model.priors.prior import Prior
from ..model.request import COMPANIONS, Request, maps_named, names_in_maps
from ..model.structure import Structure
from ..report.text import number_shown
from ..run.scenarios import Scenarios, Structures
from ..series.advice import Doubt
from ..series.companions import Given, read_covariates, read_newer
from ..series.observed import Observed
from ..series.read import ReadSeries, read_series, readers_by
from ..trace.opening import Trace, open_trace
from ..trace.select import select
from .options import READER, given, own_reading


def read_files(arguments: Namespace) -> ReadSeries:
    """Its `groups` are those of --groups, whether that names columns or pairs."""
    names_columns = "=" not in (arguments.groups or "=")
    data = read_series(arguments.files, groups=arguments.groups if names_columns else None, **given(arguments, READER))
    if arguments.groups is not None and not names_columns:
        data.groups = _groups(arguments.groups, list(data))
    return data


def newer_data_from(arguments: Namespace, reading: Mapping[str, Any]) -> ReadSeries:
    """`reading` holds the options that the fitted series were read with. The command's own are always used."""
    return _announced(read_newer(arguments.files, reading, given(arguments, READER)))


def _announced(data: ReadSeries) -> ReadSeries:
    """Says what was read, since that may explain an error that follows."""
    observed = as_observed(data)
    shown = number_shown(len(observed))
    lines = [
        f"Read {len(observed)} series:",
        *(f"  {one.describe()}" for one in observed[:shown]),
        *([f"  and {len(observed) - shown:,} more"] if len(observed) > shown else []),
        *(f"  {note}" for note in data.notes),
    ]
    print("\n".join(lines), file=sys.stderr)
    return data


@contextmanager
def _with_flags_for(companion: str) -> Iterator[None]:
    """The advice on its file names the flags that apply to that file alone."""
    token = own_flags.set({name: f"{companion}_{name}" for name in READER})
    try:
        yield
    except Doubt as doubt:  # which is worded only when it is shown
        raise InputError(str(doubt)) from None
    finally:
        own_flags.reset(token)


def read_covariate_files(
    arguments: Namespace, files: list[str], reading: Given, maps: Any, series: Collection[str]
) -> ReadSeries:
    shared, own = {**reading, **given(arguments, READER)}, own_reading(arguments, "covariates")
    with _with_flags_for("covariates"):
        return read_covariates(files, shared, own, names_in_maps(maps), series)


def covariates_from(arguments: Namespace, reading: Given, maps: Any, series: Collection[str]) -> ReadSeries | None:
    if not arguments.covariates:
        return None
    covariates = read_covariate_files(arguments, arguments.covariates, reading, maps, series)
    lines = [f"Read the covariates {listing(covariates)}:", *(f"  {note}" for note in covariates.notes)]
    print("\n".join(lines), file=sys.stderr)
    return covariates


def model_from(arguments: Namespace) -> Model:
    return _maker(arguments)(arguments)


def models_to_backtest(arguments: Namespace) -> Model | dict[str, Model]:
    """One that takes inputs stands beside the same without them."""
    make = _maker(arguments)
    model = make(arguments)
    if arguments.terms or not resolved(model).has_inputs:
        return model
    plain = {"inputs": None if arguments.map == "auto" else [""], "covariates": None}
    return {"with inputs": model, "without inputs": make(Namespace(**vars(arguments) | plain))}


def scenarios_by_group(arguments: Namespace) -> Scenarios:
    """One for each value of the column --by."""
    if len(arguments.files) > 1 or given(arguments, COMPANIONS) or "=" in (arguments.groups or ""):
        raise InputError(
            "--by takes one long file, any --groups as its columns, and no --errors, --exposure or "
            "--same-state. Fit the groups apart."
        )
    readers = readers_by(arguments.files[0], arguments.by, given(arguments, [*READER, "groups"]))
    names, prior, options = list(readers), _prior(arguments), given(arguments, OPTIONS.keys() - {"groups"})
    covariates = covariates_from(arguments, {}, _maps(arguments, []), ())

    def structure(index: int) -> Structure:
        data = readers[names[index]]()
        return Request.of(
            data, _maps(arguments, as_observed(data)), covariates, groups=data.groups, **options
        ).structure()

    structures = Structures(len(names), structure)
    return Scenarios(
        names, {"data_set": names}, structures, lambda i: resolve(structure(i), prior), "data sets", range(len(names))
    )


def _maker(arguments: Namespace) -> Callable[[Namespace], Model]:
    """Reads the series once, for any models of them."""
    prior = _prior(arguments)
    data, options = _announced(read_files(arguments)), given(arguments, OPTIONS)
    options["groups"] = data.groups
    for name, files in given(arguments, ["errors", "exposure"]).items():
        with _with_flags_for(name):
            options[name] = read_newer(files, data.options, own_reading(arguments, name))
    if arguments.same_state:
        options["same_state"] = _groups(arguments.same_state, list(data), "--same-state takes")

    def make(flags: Namespace) -> Model:
        maps = _maps(flags, as_observed(data))
        if maps is None and not flags.progress:  # with it, `sample` says so
            print(hint(), file=sys.stderr)
        return Model(data, maps, covariates=covariates_from(flags, {}, maps, data), prior=prior, **options)

    return make


def _groups(text: str, names: list[str], usage: str = "--groups takes columns, or") -> dict[str, str]:
    """From pairs such as A=fed, or B*=starved. A later pair overrides an earlier one."""
    groups: dict[str, str] = {}
    for pair in next(csv.reader([text], skipinitialspace=True)):
        pattern, _, group = (part.strip() for part in pair.rpartition("="))
        if not (pattern and group):
            raise InputError(f"{usage} pairs such as A=north,B=south, and {pair!r} is not one.")
        matches = [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]
        groups |= dict.fromkeys(matches or [pattern], group)
    return groups


def _maps(arguments: Namespace, series: list[Observed]) -> dict[str, Map] | Auto | Drift | None:
    shared = given(arguments, ["clip"])
    own: dict[str, dict[str, Any]] = {}
    for option, texts in given(arguments, [name for name in MAP_OPTIONS if name != "clip"]).items():
        for text in texts:
            name, _, value = text.rpartition("=")
            is_number = value.strip().removeprefix("-").isdecimal() and option not in ("terms", "inputs", "offset")
            (own.setdefault(name, {}) if name else shared)[option] = int(value) if is_number else value
    return maps_named(arguments.map, shared, own, series)


def _prior(arguments: Namespace) -> Prior:
    fields = given(arguments, ["theta_mean", "theta_sd", "shrink", "observation_sd"])
    for name, text in given(arguments, ["lam", "tau", "x0_bounds"]).items():
        fields[name] = text if (name, text) == ("tau", "paper") else _numbers(name, text)
    if arguments.concentration is not None:
        values = _numbers("concentration", arguments.concentration)
        fields["concentration"] = values[0] if len(values) == 1 else values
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
