"""From series, maps and options to a checked `Structure`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .. import limits
from ..errors import InputError, one_of, true_or_false, whole_number
from ..series.coerce import as_observed
from ..series.observed import Observed
from ..series.transforms import TRANSFORMS
from .auto import Auto, options_for
from .by_series import for_each_series
from .design import Design, design_of, in_own_units, in_shared_units, transitions
from .groups import POOLINGS, Groups, groups_of
from .maps import Map, Polynomial, StoredBasis
from .maps.options import DEFAULT_DEGREE
from .noise import EVERYONE, noise_table
from .resolved import Structure
from .simulation import Simulation, Truth

# A model's options beside its data, maps and prior.
MODEL_OPTIONS = ("noise", "initial", "transform", "standardize", "holdout", "pooling", "groups")

Maps = Map | Mapping[str, Map]


def structure_of(data: Any, maps: Maps | Auto | str | None, **options: Any) -> Structure:
    """From the arguments of `Model`. An option that is None takes its default."""
    has_truth = isinstance(data, Simulation) and options.get("transform") is None
    observed, given = as_observed(data), {name: value for name, value in options.items() if value is not None}
    if isinstance(maps, str):
        one_of("preset of maps", maps, ["auto"])
        maps = Auto()
    if isinstance(maps, Auto):
        preset = options_for(len(observed)) | ({"pooling": "partial"} if "groups" in given else {})
        maps = maps.maps(observed, whole_number("holdout", given.get("holdout", 0), 0))
        given = preset | given | {"auto": True}
    return structure_on(observed, maps, truth=data.truth if has_truth else None, **given)


def structure_on(
    observed: list[Observed],
    maps: Maps | None,
    *,
    noise: str = "pairwise",
    initial: str | None = None,
    transform: str | None = None,
    standardize: bool = False,
    holdout: int = 0,
    pooling: str = "none",
    groups: Any = None,
    auto: bool = False,
    truth: Truth | None = None,
) -> Structure:
    names = tuple(series.name for series in observed)
    by_name = maps_by_series(Polynomial(DEFAULT_DEGREE) if maps is None else maps, names)
    initial = _initial(initial, by_name)
    if transform is not None:
        one_of("transform", transform, TRANSFORMS)
    standardize = true_or_false("standardize", standardize)
    holdout = whole_number("holdout", holdout, 0, limits.HORIZON)
    groups = groups_of(one_of("pooling", pooling, POOLINGS), groups, by_name)

    cells = sum(len(series.values) * len(by_name[series.name].terms) for series in observed)
    if cells > limits.DESIGN_CELLS:
        raise InputError(
            f"The points times the terms come to {cells:,}, and the limit is {limits.DESIGN_CELLS:,}. "
            "Lower the degree or the lag, or use a part of the data."
        )
    table = noise_table(noise, len(observed))
    labels = table.labels(names)
    if len(set(labels)) < len(labels):
        raise InputError(
            f"Measures are named by joining series with '+', or {EVERYONE}, and two would be alike. Rename a series."
        )
    designs = [design_of(series, by_name[series.name], transform, holdout, auto) for series in observed]
    designs = _with_units(designs, groups, standardize)
    if initial == "estimate":
        _check_whole_transitions(designs)
    return Structure(
        designs, table, initial, transform, standardize, holdout, truth, pooling, groups, auto, is_default=maps is None
    )


def options_of(structure: Structure) -> dict[str, Any]:
    """Those of `structure_on` that give this structure again."""
    options = {name: getattr(structure, name) for name in (*MODEL_OPTIONS, "auto")}
    return options | {"groups": structure.group_of or None}


def shortened(structure: Structure, dropped: int, holdout: int) -> Structure:
    """Without the last `dropped` of each series' fitted values, and with the `holdout` before them held out."""
    observed = [
        replace(design.series, values=design.series.values[: max(len(design.values) - dropped, 0)])
        for design in structure.designs
    ]
    options: dict[str, Any] = options_of(structure) | {"holdout": holdout}
    return structure_on(observed, structure.maps, **options)


def _with_units(designs: list[Design], groups: Groups, standardize: bool) -> list[Design]:
    if not groups:
        return [in_own_units(design, standardize) for design in designs]
    settled: dict[int, Design] = {}
    for members in groups.values():
        settled.update(zip(members, in_shared_units([designs[j] for j in members], standardize), strict=True))
    return [settled[j] for j in range(len(designs))]


def _check_whole_transitions(designs: list[Design]) -> None:
    for design in designs:
        if not transitions(design.values, design.map.lag).size:
            raise InputError(
                f"Series {design.name!r} has no {design.map.lag + 1} values in a row, so its initial values cannot be "
                "estimated. Use initial='condition', or lower the lag."
            )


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
