"""From series, maps and options to a checked `Structure`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, one_of, whole_number
from ..series.coerce import as_observed
from ..series.observed import Observed
from ..series.transforms import TRANSFORMS
from .by_series import for_each_series
from .design import design_of
from .maps import Map, Polynomial, StoredBasis
from .maps.options import DEFAULT_DEGREE
from .noise import noise_table
from .resolved import Structure
from .simulation import Simulation, Truth

# A model's options beside its data, maps and prior.
MODEL_OPTIONS = ("noise", "initial", "transform", "standardize", "holdout")

Maps = Map | Mapping[str, Map]


def structure_of(data: Any, maps: Maps | None, **options: Any) -> Structure:
    """From the arguments of `Model`."""
    has_truth = isinstance(data, Simulation) and options.get("transform") is None
    return structure_on(as_observed(data), maps, truth=data.truth if has_truth else None, **options)


def structure_on(
    observed: list[Observed],
    maps: Maps | None,
    *,
    noise: str = "pairwise",
    initial: str | None = None,
    transform: str | None = None,
    standardize: bool = False,
    holdout: int = 0,
    truth: Truth | None = None,
) -> Structure:
    names = tuple(series.name for series in observed)
    by_name = maps_by_series(Polynomial(DEFAULT_DEGREE) if maps is None else maps, names)
    initial = _initial(initial, by_name)
    if transform is not None:
        one_of("transform", transform, TRANSFORMS)
    if not isinstance(standardize, bool | np.bool_):
        raise InputError(f"standardize must be true or false, not {standardize!r}.")
    holdout = whole_number("holdout", holdout, 0, limits.HORIZON)

    cells = sum(len(series.values) * len(by_name[series.name].terms) for series in observed)
    if cells > limits.DESIGN_CELLS:
        raise InputError(
            f"The points times the terms come to {cells:,}, and the limit is {limits.DESIGN_CELLS:,}. "
            "Lower the degree or the lag, or use a part of the data."
        )
    table = noise_table(noise, len(observed))
    labels = table.labels(names)
    if len(set(labels)) < len(labels):
        raise InputError("Measures are named by joining series with '+', and two would be alike. Rename a series.")
    designs = [design_of(series, by_name[series.name], transform, standardize, holdout) for series in observed]
    return Structure(designs, table, initial, transform, bool(standardize), holdout, truth)


def maps_by_series(maps: Any, names: tuple[str, ...]) -> dict[str, Map]:
    chosen = for_each_series("maps", maps, names) if isinstance(maps, Mapping) else [maps] * len(names)
    for name, map in zip(names, chosen, strict=True):
        if not isinstance(map, Map):
            raise InputError(f"Series {name!r} needs a map, such as pg.Polynomial(degree=2), not {map!r}.")
    return dict(zip(names, chosen, strict=True))


def _initial(initial: str | None, maps: dict[str, Map]) -> str:
    with_basis = [name for name, map in maps.items() if isinstance(map, StoredBasis)]
    if initial is None:
        return "condition" if with_basis else "estimate"
    if one_of("initial", initial, ["estimate", "condition"]) == "estimate" and with_basis:
        raise InputError(
            f"Series {with_basis[0]!r} has a Basis, whose functions are evaluated only at the data. "
            "Use initial='condition'."
        )
    return initial
