"""Reading a file that goes with the series: their covariates, or their newer values."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError, flag_of
from .read import PathLike, ReadSeries, read_series

_OF_SERIES_ALONE = ("series", "value")  # they name what a file of covariates does not hold
_OF_COLUMNS = ("time", "id", "sheet", "series", "value")  # a file that lacks what they name says so
_OF_FORM = ("decimal", "header", "skip", "layout")  # they would misread a file of another form, so it must need them


def read_covariates(paths: Sequence[PathLike], options: Mapping[str, Any]) -> ReadSeries:
    return read_companion(paths, {name: value for name, value in options.items() if name not in _OF_SERIES_ALONE}, {})


def read_companion(paths: Sequence[PathLike], options: Mapping[str, Any], own: Mapping[str, Any]) -> ReadSeries:
    """With its `own` options, and those of the series' that suit its form. Its notes name the others."""
    options = {name: value for name, value in options.items() if name not in own}
    attempts: list[dict[str, Any]] = []
    for dropped in (_OF_FORM, (), _OF_FORM + _OF_COLUMNS, _OF_COLUMNS, options.keys() - {"missing"}):
        if (kept := {name: value for name, value in options.items() if name not in dropped}) not in attempts:
            attempts.append(kept)
    errors = []
    for kept in attempts:
        try:
            found = read_series(paths, **kept, **own)
        except InputError as error:
            errors.append(error)
            continue
        if unused := [flag_of(name) for name in options if name not in kept]:
            found.notes.append(f"read without the series' {', '.join(unused)}")
        return found
    # An error that asks for an option that was given is of an attempt without it.
    raise next((error for error in errors if not any(flag_of(name) in str(error) for name in options)), errors[0])
