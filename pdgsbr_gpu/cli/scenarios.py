"""From flags to the scenarios of a forecast, and its thresholds."""

import csv
import itertools
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from ..analysis.asked import Asked
from ..analysis.forecast import TOTAL, forecast_from
from ..errors import InputError
from ..model.structure import ResolvedModel
from ..prediction.extend import extend
from ..series.table import names_in
from ..trace.opening import Trace
from .models import covariates_from, newer_data_from, read_covariate_files
from .options import given


def _by_series(flag: str, texts: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """From pairs such as A=5,B=7. A value alone is for every series, and comes first."""
    found: dict[str, str] = {}
    for text in texts:
        for i, part in enumerate(next(csv.reader([text], skipinitialspace=True)) or [""]):
            name, _, value = (one.strip() for one in part.rpartition("="))
            if i and not name:
                raise InputError(
                    f"--{flag} {text} has a comma between two numbers, or inside one. Write numbers like 1000 or 2.5, "
                    f"and repeat --{flag} for several."
                )
            found |= dict.fromkeys([TOTAL if name == "total" and name not in names else name] if name else names, value)
    return found


def _choices(flag: str, texts: Sequence[str] | None, names: Sequence[str]) -> list[list[str]]:
    return _alternatives(texts or [], [_by_series(flag, [text], names) for text in texts or []])


def thresholds(arguments: Namespace, names: Sequence[str]) -> list[dict[str, dict[str, Any]]]:
    """The arguments of `risk`, for each set of thresholds that is asked about."""
    flags, found = given(arguments, ["below", "above"]), []
    for chosen in itertools.product(*(_choices(flag, texts, names) for flag, texts in flags.items())) if flags else []:
        texts = {flag: _by_series(flag, own, names) for flag, own in zip(flags, chosen, strict=True)}
        try:
            found.append(
                {
                    flag: {name: text if text.endswith("%") else float(text) for name, text in own.items()}
                    for flag, own in texts.items()
                }
            )
        except ValueError as error:
            raise InputError(
                f"--below and --above take a number, or pairs such as A=500,total=2000: {error}."
            ) from None
    return found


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


def forecasts_from(arguments: Namespace, trace: Trace, model: ResolvedModel, horizon: int) -> Asked:
    """Every harvest with every future of the covariates. All have the same shocks."""
    data = newer_data_from(arguments, model.reading) if arguments.files else None
    names, texts, files = list(dict.fromkeys([*model.names, *(data or [])])), arguments.harvest, arguments.covariates
    harvests, limits = _choices("harvest", texts, names), thresholds(arguments, names)
    without = [name for text in arguments.total_without or [] for name in names_in(text, names)]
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
        extended = extend(model, data, covariates, is_ahead=True)
        removed = _by_series("harvest", harvest, names) if harvest else None
        found["; ".join(labels)] = forecast_from(trace, extended, horizon, removed, without, arguments.seed)
    return Asked(found.get("", found), extended.model, limits, arguments.total or bool(without))
