"""From flags to the scenarios of a forecast, and its thresholds."""

import csv
import itertools
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from ..analysis.forecast import TOTAL, Paths, forecast
from ..errors import InputError
from ..model.structure import ResolvedModel
from ..trace.opening import Trace
from .models import covariates_from, newer_data_from, read_covariate_files
from .options import given


def _by_series(text: str, names: Sequence[str]) -> dict[str, str]:
    """From pairs such as A=5,B=7. A value alone is for every series."""
    found: dict[str, str] = {}
    for part in next(csv.reader([text], skipinitialspace=True)) or [""]:
        name, _, value = (one.strip() for one in part.rpartition("="))
        found |= dict.fromkeys([TOTAL if name == "total" and name not in names else name] if name else names, value)
    return found


def thresholds(arguments: Namespace, paths: Paths) -> dict[str, Any]:
    """The arguments of `risk`."""
    first = paths if isinstance(paths, xr.Dataset) else next(iter(paths.values()))
    names = first["series"].values.tolist()
    flags = given(arguments, ["below", "above"])
    try:
        return {
            flag: {name: float(text) for name, text in _by_series(",".join(texts), names).items()}
            for flag, texts in flags.items()
        }
    except ValueError as error:
        raise InputError(f"--below and --above take a number, or pairs such as A=500,total=2000: {error}.") from None


def _alternatives(flags: Sequence[str], named: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """Repeated flags add to each other, but one that names something again begins another scenario."""
    found: list[list[str]] = [[]]
    taken: set[str] = set()
    for flag, names in zip(flags, named, strict=True):
        if taken & names.keys():
            found.append([])
            taken = set()
        found[-1].append(flag)
        taken |= names.keys()
    return found


def forecasts_from(arguments: Namespace, trace: Trace, model: ResolvedModel, horizon: int) -> Paths:
    """Every harvest with every future of the covariates. All have the same shocks."""
    data = newer_data_from(arguments, model.reading) if arguments.files else None
    names, texts, files = list(dict.fromkeys([*model.names, *(data or [])])), arguments.harvest, arguments.covariates
    harvests = _alternatives(texts or [], [_by_series(text, names) for text in texts or []])
    futures = [files or []]
    if len(futures[0]) > 1:
        named = [read_covariate_files(arguments, [file], model.reading, model.maps, names) for file in files]
        futures = _alternatives(files, named)
    found = {}
    for harvest, future in itertools.product(harvests, futures):
        labels = [f"harvest {','.join(harvest)}"] * (len(harvests) > 1) + [" ".join(future)] * (len(futures) > 1)
        covariates = covariates_from(
            Namespace(**vars(arguments) | {"covariates": future}), model.reading, model.maps, names
        )
        removed = _by_series(",".join(harvest), names) if harvest else None
        found["; ".join(labels)] = forecast(trace, horizon, covariates, data=data, harvest=removed, seed=arguments.seed)
    return found.get("", found)
