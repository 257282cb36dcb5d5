"""From series, maps and options to a checked `Structure`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, option
from ..series.observed import Observed
from .by_series import Unfit, for_each_series, of_each_series
from .data.design import BY_LINE, Design, design_of, too_short, transformed, transitions
from .data.inputs import Catalogue
from .data.standardize import may_wander, with_steps, with_units
from .maps import Map, Polynomial, Radial, StoredBasis
from .noise.shared import check_offsets, check_shared_shock
from .noise.table import EVERYONE, noise_table
from .observation.checks import check_states
from .options import Options, options_of
from .priors.groups import Groups, groups_of
from .structure import Structure


def structure_on(
    observed: list[Observed],
    by_name: Mapping[str, Map],
    ends: Mapping[str, int],
    options: Options,
    covariates: Sequence[Observed],
    auto: bool,
) -> Structure:
    """Build the structure for these series, from the first `ends[name]` values of each."""
    names, catalogue = tuple(series.name for series in observed), Catalogue(observed, covariates)
    members = groups_of(options.pooling, options.groups, observed, by_name)
    groups = {names[j]: group for group, own in members.items() for j in own}
    options = replace(options, groups=groups, gaps=options.gaps or ("fill" if options.observation else "skip"))
    if options.has_states:
        check_states(options, catalogue, by_name)
    if options.shares_shocks:
        check_shared_shock(options, observed, by_name)
    if options.jumps:
        check_offsets(option("jumps", True), options, by_name)
    conditions = options.has_states or options.shares_shocks or options.jumps
    options = replace(options, initial="condition" if conditions else _initial(options.initial, by_name))

    cells = sum(len(series.values) * len(by_name[series.name].terms) for series in observed)
    if cells > limits.DESIGN_CELLS:
        raise InputError(
            f"The points times the terms come to {cells:,}, and the limit is {limits.DESIGN_CELLS:,}. "
            "Lower the degree or the lag, or use a part of the data."
        )
    table = noise_table(options.noise, len(observed))
    if options.weights == "dirichlet" and not table.mixture:
        raise InputError("Gaussian noise is one normal, so it has no Dirichlet weights. Change noise, or weights.")
    labels = table.labels(names)
    if len(set(labels)) < len(labels):
        raise InputError(
            f"Measures are named by joining series with '+', or {EVERYONE}, and two would be alike. Rename a series."
        )
    fitted = {one.name: transformed(one, options.transform)[: ends[one.name]] for one in observed}
    designs = of_each_series(
        partial(design_of, options=options, bridging=BY_LINE if auto else None),
        observed,
        [by_name[name] for name in names],
        [catalogue.sources(one, by_name[one.name], fitted) for one in observed],
        [ends[name] for name in names],
    )
    _check_some_vary(designs, members)
    of_each_series(_check_has_inputs, designs)
    used = {source.name for design in designs for source in design.sources}
    of_each_series(_check_offset, designs)
    designs = with_units(designs, members, options.standardize)
    for block in members.values() or [(j,) for j in range(len(designs))]:
        if auto and may_wander(designs[block[0]].map):
            for j, design in zip(block, with_steps([designs[j] for j in block], options.standardize), strict=True):
                designs[j] = design
    if options.initial == "estimate":
        of_each_series(_check_has_whole_transition, designs)
    return Structure(
        designs=designs,
        table=table,
        members=members,
        covariates=[one for one in covariates if one.name in used],
        auto=auto,
        all_names=names,
        **options_of(options),
    )


def constant(designs: Sequence[Design]) -> Unfit:
    causes = {
        design.name: f"Series {design.name!r} is constant, at {design.series.values[0]:.10g} from "
        f"{design.series.time_of(0)} to {design.series.time_of(len(design.values) - 1)}, so it shows nothing of a map"
        for design in designs
    }
    return Unfit(causes, "Leave it out")


def _check_some_vary(designs: Sequence[Design], groups: Groups) -> None:
    """A series has no units unless it varies, or one that it is pooled with does."""
    sets = [[designs[j] for j in members] for members in groups.values()] or [[design] for design in designs]
    if level := [design for own in sets if all(one.is_constant for one in own) for design in own]:
        raise constant(level)


def _check_has_inputs(design: Design) -> None:
    if not design.scored.size:
        if not design.has_inputs:
            raise too_short(design.series, design.map, 0, len(design.held_out), 1, "Lower the lag")
        own = np.flatnonzero(~np.isnan(design.values))
        scarcest = max(design.sources, key=lambda source: np.isnan(source.at(own)).sum())
        cause = (
            f"No transition of series {design.name!r}, of {design.series.span()}, has all its inputs: "
            f"{scarcest.name!r} is missing at those times"
        )
        remedy = "Inputs are matched by time, so check both"
        # Of two series that lack each other, either may be the odd one.
        raise InputError(f"{cause}. {remedy}.") if scarcest.is_series else Unfit({design.name: cause}, remedy)


def _check_offset(design: Design) -> None:
    for factor in design.map.offset_factors if isinstance(design.map, Polynomial) else ():
        design.values_of(factor)


def _check_has_whole_transition(design: Design) -> None:
    if not transitions(design.values, design.map.lag).size:
        cause = (
            f"Series {design.name!r} has no {design.map.lag + 1} values in a row, so its initial values cannot be "
            "estimated"
        )
        raise Unfit({design.name: cause}, "Use initial='condition', or lower the lag")


def maps_by_series(maps: Any, names: tuple[str, ...]) -> dict[str, Map]:
    chosen = for_each_series("maps", maps, names) if isinstance(maps, Mapping) else [maps] * len(names)
    for name, map in zip(names, chosen, strict=True):
        if not isinstance(map, Map):
            raise InputError(f"Series {name!r} needs a map, such as pg.Polynomial(degree=2), not {map!r}.")
    return dict(zip(names, chosen, strict=True))


def _initial(initial: str | None, maps: Mapping[str, Map]) -> str:
    obstacles = [
        f"The map of series {name!r} has inputs or a season, and x0 is estimated only without them"
        if map.slots
        else f"Series {name!r} has a Basis, bumps, an offset or functions, and x0 is estimated only for powers"
        for name, map in maps.items()
        if map.slots or map.functions or map.offset or isinstance(map, StoredBasis | Radial)
    ]
    if initial == "estimate" and obstacles:
        raise InputError(f"{obstacles[0]}. Use initial='condition'.")
    return initial or ("condition" if obstacles else "estimate")
