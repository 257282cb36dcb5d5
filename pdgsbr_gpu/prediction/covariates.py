"""A fit's covariates, with newer values."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, listing, notify, unknown
from ..model.data.convert import as_observed
from ..model.data.inputs import Catalogue, check_times_match
from ..model.structure import Structure
from ..series.observed import OWN_TIMES, Observed

Kind = TypeVar("Kind", bound=Structure)


def matched(covariates: Sequence[Observed], newer: Sequence[Observed]) -> dict[str, Observed]:
    """The newer ones that the model has, by name. A name that looks mistyped is refused."""
    names, by_name = [one.name for one in covariates], {one.name: one for one in newer}
    if not names:
        raise InputError("The model has no covariates, so it cannot use new ones. Leave them out.")
    others, not_given = [name for name in by_name if name not in names], [one for one in names if one not in by_name]
    for name in others:
        if not_given == names or difflib.get_close_matches(
            name.lower(), [one.lower() for one in not_given], cutoff=0.8
        ):
            raise unknown("covariate", name, not_given)
    if others:
        notify(f"The model does not take in {listing(others, 4)}, so their values are left out.")
    return {name: one for name, one in by_name.items() if name in names}


def updated(covariates: Sequence[Observed], newer: dict[str, Observed]) -> list[Observed]:
    """Each with the values of the newer one of its name, where that has any."""
    for one in covariates:
        if one.name in newer:
            check_times_match(one, replace(newer[one.name], name=f"the new {one.name}"))
    return [one.overlaid(newer[one.name]) if one.name in newer else one for one in covariates]


def with_covariates(structure: Kind, given: Any) -> Kind:
    """The same fit, knowing more of its covariates' future."""
    newer = matched(structure.covariates, as_observed(given))
    covariates = updated(structure.covariates, newer)
    for old in structure.covariates:
        if old.name in newer:
            _check_is_ahead(structure, old, newer[old.name])
    catalogue = Catalogue([design.series for design in structure.designs], covariates)
    fitted = {design.name: design.values for design in structure.designs}
    designs = [replace(one, sources=catalogue.sources(one.series, one.map, fitted)) for one in structure.designs]
    return replace(structure, designs=designs, covariates=covariates)


def _check_is_ahead(structure: Structure, old: Observed, new: Observed) -> None:
    """New values may stand at earlier times than they were meant for."""
    needed = min(
        len(design.values) + source.offset
        for design in structure.designs
        for source in design.sources
        if source.name == old.name
    )
    first = old.position_of_first(new)
    past = np.arange(max(first, 0), min(first + len(new.values), needed, len(old.values)))
    changes_past = bool((abs(new.values[past - first] - old.values[past]) > 1e-6 * abs(old.values[past])).any())
    if changes_past and new.times != OWN_TIMES:
        raise InputError(
            f"The new values of {old.name!r} have no times, so they would stand at the start of the old ones. Give "
            f"them their times, from {old.time_of(needed)} on; or give the old values first, and then the new."
        )
    if first + len(new.values) <= needed:
        notify(
            f"The new values of {old.name!r} are not used: they are of {new.span()}, and the forecast needs those from "
            f"{old.time_of(needed)} on. Check their times."
        )
