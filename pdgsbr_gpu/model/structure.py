"""From series, maps and options to a checked `Structure`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .. import limits
from ..errors import InputError, notify, one_of, option, true_or_false, whole_number
from ..series.observed import Observed
from .auto import OPTIONS, Auto
from .by_series import for_each_series
from .data import as_observed
from .design import Design, design_of, transformed, transitions
from .groups import POOLINGS, can_pool, groups_of
from .inputs import Catalogue, by_own_name, with_variables
from .maps import Map, Polynomial, StoredBasis
from .maps.options import DEFAULT_DEGREE
from .maps.polynomial import names_of_inputs
from .noise import EVERYONE, noise_table
from .resolved import WEIGHTS, Structure
from .scalings import with_units
from .simulation import Simulation, Truth
from .transforms import TRANSFORMS

# A model's options beside its data, maps and prior.
MODEL_OPTIONS = ("noise", "weights", "initial", "transform", "standardize", "holdout", "pooling", "groups")

Maps = Map | Mapping[str, Map]


def structure_of(data: Any, maps: Maps | Auto | str | None, covariates: Any = None, **options: Any) -> Structure:
    """From the arguments of `Model`. An option that is None takes its default."""
    has_truth = isinstance(data, Simulation) and options.get("transform") is None
    given = {name: value for name, value in options.items() if value is not None}
    observed = with_variables(as_observed(data), _names_in(maps))
    given["covariates"] = [] if covariates is None else as_observed(covariates)
    if isinstance(maps, str):
        one_of("preset of maps", maps, ["auto"])
        maps = Auto()
    preset = maps if isinstance(maps, Auto) else None
    if isinstance(maps, Auto):
        catalogue = Catalogue(observed, given["covariates"])
        maps = maps.maps(catalogue, whole_number("holdout", given.get("holdout", 0), 0))
        maps = {one.name: catalogue.bound(one, maps[one.name]) for one in observed}
        pooling = "partial" if "groups" in given or can_pool(observed, maps) else "none"
        given = OPTIONS | {"pooling": pooling} | given | {"auto": True}
    structure = structure_on(observed, maps, truth=data.truth if has_truth else None, **given)
    if given["covariates"] and not structure.covariates:
        notify(f"No map takes in a covariate, so they are left out. Name them, or say {option('inputs', 'all')}.")
    return replace(structure, preset=preset)


def _names_in(maps: Any) -> list[str]:
    """Of the series and variables that the maps mention."""
    if isinstance(maps, Auto):
        return [*maps.own, *names_of_inputs(maps.shared.get("inputs"))]
    laws = [law for law in (maps.values() if isinstance(maps, Mapping) else [maps]) if isinstance(law, Polynomial)]
    named = [name for law in laws for name in ([] if law.inputs == "all" else law.inputs)]
    keys = list(maps) if isinstance(maps, Mapping) else []
    return [str(name) for name in (*keys, *named, *(slot.name for law in laws for slot in law.slots))]


def structure_on(
    observed: list[Observed],
    maps: Maps | None,
    *,
    noise: str = "pairwise",
    weights: str = "geometric",
    initial: str | None = None,
    transform: str | None = None,
    standardize: bool = False,
    holdout: int = 0,
    pooling: str = "none",
    groups: Any = None,
    covariates: Sequence[Observed] = (),
    auto: bool = False,
    truth: Truth | None = None,
) -> Structure:
    names = tuple(series.name for series in observed)
    catalogue, given = Catalogue(observed, covariates), Polynomial(DEFAULT_DEGREE) if maps is None else maps
    by_name = maps_by_series(by_own_name(given, observed) if isinstance(given, Mapping) else given, names)
    by_name = {one.name: catalogue.bound(one, by_name[one.name]) for one in observed}
    initial = _initial(initial, by_name)
    if transform is not None:
        one_of("transform", transform, TRANSFORMS)
    standardize = true_or_false("standardize", standardize)
    holdout = whole_number("holdout", holdout, 0, limits.HORIZON)
    groups = groups_of(one_of("pooling", pooling, POOLINGS), groups, observed, by_name)

    cells = sum(len(series.values) * len(by_name[series.name].terms) for series in observed)
    if cells > limits.DESIGN_CELLS:
        raise InputError(
            f"The points times the terms come to {cells:,}, and the limit is {limits.DESIGN_CELLS:,}. "
            "Lower the degree or the lag, or use a part of the data."
        )
    table = noise_table(noise, len(observed))
    if one_of("kind of weights", weights, WEIGHTS) == "dirichlet" and not table.mixture:
        raise InputError("Gaussian noise is one normal, so it has no Dirichlet weights. Change noise, or weights.")
    labels = table.labels(names)
    if len(set(labels)) < len(labels):
        raise InputError(
            f"Measures are named by joining series with '+', or {EVERYONE}, and two would be alike. Rename a series."
        )
    fitted = {one.name: transformed(one, transform)[: max(len(one.values) - holdout, 0)] for one in observed}
    designs = [
        design_of(one, law, transform, holdout, auto, catalogue.sources(one, law, fitted))
        for one, law in zip(observed, by_name.values(), strict=True)
    ]
    used = {source.name for design in designs for source in design.sources}
    designs = with_units(designs, groups, standardize)
    if initial == "estimate":
        _check_whole_transitions(designs)
    return Structure(
        designs,
        table,
        weights,
        initial,
        transform,
        standardize,
        holdout,
        truth,
        pooling,
        groups,
        [one for one in covariates if one.name in used],
        auto,
        is_default=maps is None,
    )


def options_of(structure: Structure) -> dict[str, Any]:
    """Those of `structure_on` that give this structure again."""
    options = {name: getattr(structure, name) for name in (*MODEL_OPTIONS, "covariates", "auto")}
    return options | {"groups": structure.group_of or None}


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
    with_inputs = [name for name, map in maps.items() if map.slots]
    if initial is None:
        return "condition" if with_basis or with_inputs else "estimate"
    if initial == "estimate" and with_inputs:
        raise InputError(
            f"The map of series {with_inputs[0]!r} has inputs, which are not known before they begin. "
            "Use initial='condition'."
        )
    if one_of("initial", initial, ["estimate", "condition"]) == "estimate" and with_basis:
        raise InputError(
            f"Series {with_basis[0]!r} has a Basis, whose functions are evaluated only at the data. "
            "Use initial='condition'."
        )
    return initial
