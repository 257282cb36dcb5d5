"""Which series are pooled together."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ... import limits
from ...errors import InputError, listing
from ...series.observed import Observed
from ..by_series import for_each_series
from ..data.inputs import by_own_name
from ..maps import Map, Rational

ONLY_GROUP = "all"

Groups = dict[str, tuple[int, ...]]  # the series of each, by its name


def groups_of(pooling: str, given: Any, series: Sequence[Observed], maps: Mapping[str, Map]) -> Groups:
    """None without pooling. `given` is `Model`'s argument. Each variable of a group is pooled apart from the others."""
    if pooling == "none":
        if given is not None:
            raise InputError("groups says which series to pool, but pooling is 'none'. Choose 'partial' or 'complete'.")
        return {}
    labels = [ONLY_GROUP] * len(series) if given is None else _labels(given, series)
    variables: dict[str, set[str | None]] = {}
    for label, one in zip(labels, series, strict=True):
        variables.setdefault(label, set()).add(one.variable)
    members: dict[str, list[int]] = {}
    for j, (label, one) in enumerate(zip(labels, series, strict=True)):
        if one.variable and given is None:
            label = one.variable
        elif one.variable and len(variables[label]) > 1:
            label = f"{label} {one.variable}"
        members.setdefault(label, []).append(j)
    for group in members.values():
        _check_one_map({series[j].name: maps[series[j].name] for j in group})
    return {label: tuple(group) for label, group in members.items()}


def can_pool(series: Sequence[Observed], maps: Mapping[str, Map]) -> bool:
    """Whether some variable has several series, and those of each have one map."""
    kinds = {(one.variable, maps[one.name]) for one in series}
    return len(kinds) == len({one.variable for one in series}) < len(series)


def _labels(given: Any, series: Sequence[Observed]) -> list[str]:
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"groups must be a dict from each series' name to its group's, not {given!r}.")
    names = [one.name for one in series]
    labels = for_each_series("groups", by_own_name(dict(given), series), names)
    if not all(map(pd.api.types.is_scalar, labels)):
        raise InputError("groups takes one group's name for each series, such as {'A': 'fed', 'B': 'starved'}.")
    if left_out := [name for name, label in zip(names, labels, strict=True) if pd.isna(label)]:
        raise InputError(f"groups leaves out the series {listing(left_out)}. Give every series a group.")
    return [str(label) for label in labels]


def _check_one_map(maps: Mapping[str, Map]) -> None:
    first, law = next(iter(maps.items()))
    for name, other in maps.items():
        if isinstance(other, Rational):
            raise InputError(
                f"Series {name!r} has a Rational map, which cannot be pooled: it is not linear in its coefficients. "
                "Use a Polynomial or a Basis, or pooling 'none'."
            )
        if other is not law and other != law:
            raise InputError(
                f"Pooled series need the same terms, but {first!r} has {law!r} and {name!r} has {other!r}. "
                "Give them one map, or put them in different groups."
            )


def check_pooled_size(maps: Mapping[str, Map]) -> None:
    size = sum(len(law.terms) ** 2 for law in maps.values())
    if size > limits.POOLED_CELLS:
        raise InputError(
            f"The series times the square of the terms come to {size:,}, and with pooling or shrinkage the limit is "
            f"{limits.POOLED_CELLS:,}. Lower the degree or the lag."
        )
