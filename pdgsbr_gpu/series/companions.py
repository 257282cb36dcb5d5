"""Reading a file that goes with the series: their covariates, their errors, or their newer values."""

import contextlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..errors import InputError, option
from .advice import Doubt
from .observed import check_names
from .read import PathLike, ReadSeries, read_with

_OF_SERIES_ALONE = ("series", "value")  # they name what a file of covariates does not hold
_OF_COLUMNS = ("time", "id", "sheet", "series", "value")  # a file that lacks what they name says so
_OF_FORM = ("decimal", "header", "skip", "layout")  # they would misread a file of another form, so it must ask for them

Given = Mapping[str, Any]  # arguments of `read_series`


def read_covariates(
    paths: Sequence[PathLike], options: Given, own: Given, wanted: Collection[str], series: Collection[str]
) -> ReadSeries:
    """With their `own` options, over those of the series' that suit them.

    Of a long table, it takes the columns that are `wanted`. One file may hold each of the `series`' own covariates, and
    another those that they share.
    """
    options = {name: value for name, value in options.items() if name not in _OF_SERIES_ALONE}
    units = {name[:end] for name in series for end, letter in enumerate(name + " ") if letter == " "}
    parts = [[path] for path in paths] if "id" in {**options, **own} else [paths]
    first, *others = (_read_with_some(part, options, own, [_OF_FORM], wanted=wanted, units=units) for part in parts)
    for other in others:
        check_names([*first, *other])
        first |= other
        first.notes += other.notes
    return first


def read_newer(paths: Sequence[PathLike], options: Given, own: Given) -> ReadSeries:
    """With their `own` options, over those that the series were read with, or over the ones of those that suit them."""
    return _read_with_some(paths, options, own, [(), _OF_FORM])


def _read_with_some(
    paths: Sequence[PathLike], options: Given, own: Given, first: Sequence[Collection[str]], **more: Any
) -> ReadSeries:
    """`first` are the sets of options to do without first. The result's notes say which were used."""
    shared = options.keys() - own.keys()

    def read(used: set[str]) -> ReadSeries:
        """With any other option that an error asks for."""
        try:
            found = read_with(paths, {name: options[name] for name in used} | dict(own), **more)
        except Doubt as doubt:
            if asked := {name for one in doubt.choices for name in one.options} & (shared - used):
                with contextlib.suppress(InputError):
                    return read(used | asked)
            raise
        found.notes += [f"read with the series' {', '.join(map(option, sorted(used)))}"] if used else []
        return found

    for dropped in (*first, _OF_FORM + _OF_COLUMNS):
        with contextlib.suppress(InputError):  # the last attempt has the error to show
            return read(shared - set(dropped))
    return read(shared & {"missing"})
