"""Which series are pooled together."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .. import limits
from ..errors import InputError, listing
from .by_series import for_each_series
from .maps import Map, Rational

POOLINGS = ("none", "partial", "complete")
ONLY_GROUP = "all"

Groups = dict[str, tuple[int, ...]]  # the series of each, by its name


def groups_of(pooling: str, given: Any, maps: Mapping[str, Map]) -> Groups:
    """None without pooling. `given` is `Model`'s argument."""
    if pooling == "none":
        if given is not None:
            raise InputError("groups says which series to pool, but pooling is 'none'. Choose 'partial' or 'complete'.")
        return {}
    names = list(maps)
    members: dict[str, list[int]] = {}
    for j, label in enumerate([ONLY_GROUP] * len(names) if given is None else _labels(given, names)):
        members.setdefault(label, []).append(j)
    for group in members.values():
        _check_one_map({names[j]: maps[names[j]] for j in group})
    return {label: tuple(group) for label, group in members.items()}


def _labels(given: Any, names: list[str]) -> list[str]:
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"groups must be a dict from each series' name to its group's, not {given!r}.")
    labels = for_each_series("groups", dict(given), names)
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
