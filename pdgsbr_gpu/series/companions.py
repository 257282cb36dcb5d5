"""Reading a file that goes with the series: their covariates, their errors, or their newer values."""

import contextlib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..errors import InputError, flag_of
from .observed import check_names
from .read import PathLike, ReadSeries, read_series

_OF_SERIES_ALONE = ("series", "value")  # they name what a file of covariates does not hold
_OF_COLUMNS = ("time", "id", "sheet", "series", "value")  # a file that lacks what they name says so
_OF_FORM = ("decimal", "header", "skip", "layout")  # they would misread a file of another form, so it must ask for them


def read_covariates(paths: Sequence[PathLike], options: Mapping[str, Any], wanted: Collection[str] = ()) -> ReadSeries:
    """With those of the series' `options` that suit them. Of a long table's columns, it takes those `wanted`."""
    options = {name: value for name, value in options.items() if name not in _OF_SERIES_ALONE}
    if "id" not in options:
        return _read_with_some(paths, options, [_OF_FORM], {})
    # One file may hold each unit's own covariates, and another those that they share.
    first, *others = (_read_wanted(path, options, wanted) for path in paths)
    for other in others:
        check_names([*first, *other])
        first |= other
        first.notes += other.notes
    return first


def _read_wanted(path: PathLike, options: Mapping[str, Any], wanted: Collection[str]) -> ReadSeries:
    try:
        return _read_with_some([path], options, [_OF_FORM], {})
    except InputError as error:
        if not (columns := [name for name in set(wanted) if re.search(rf"--value {re.escape(name)}[;.]", str(error))]):
            raise
    found = _read_with_some([path], options, [_OF_FORM], {"value": sorted(columns)})
    for unit in list(found) if len(columns) == 1 else []:  # named as several would be
        series = found[f"{unit} {columns[0]}"] = found.pop(unit)
        series.attrs["variable"] = columns[0]
    return found


def read_newer(paths: Sequence[PathLike], options: Mapping[str, Any], own: Mapping[str, Any]) -> ReadSeries:
    """With their `own` options, over those that the series were read with, or over the ones of those that suit them."""
    return _read_with_some(paths, {name: one for name, one in options.items() if name not in own}, [(), _OF_FORM], own)


def _read_with_some(
    paths: Sequence[PathLike], options: Mapping[str, Any], first: Sequence[Collection[str]], own: Mapping[str, Any]
) -> ReadSeries:
    """`first` are the sets of options to do without first. The result's notes say which were used."""
    for dropped in (*first, _OF_FORM + _OF_COLUMNS):
        with contextlib.suppress(InputError):  # the last attempt has the error to show
            return _read_as_asked(paths, options, options.keys() - set(dropped), own)
    return _read_as_asked(paths, options, options.keys() & {"missing"}, own)


def _read_as_asked(
    paths: Sequence[PathLike], options: Mapping[str, Any], used: set[str], own: Mapping[str, Any]
) -> ReadSeries:
    """With the options that are `used`, and any other that an error asks for."""
    try:
        found = read_series(paths, **{name: options[name] for name in used}, **own)
    except InputError as error:
        if asked := {name for name in options.keys() - used if flag_of(name) in str(error)}:
            return _read_as_asked(paths, options, used | asked, own)
        raise
    if used:
        found.notes.append(f"read with the series' {', '.join(map(flag_of, sorted(used)))}")
    return found
