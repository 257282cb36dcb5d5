"""A fit's covariates, with newer values."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, listing, notify, unknown
from ..model.data.convert import as_observed
from ..model.data.inputs import check_times_match
from ..model.data.matching import on_calendar_of, overlaid, position_on
from ..model.structure import Structure
from ..model.warnings import on_far_values
from ..series.observed import OWN_TIMES, Observed


def newer_covariates(fitted: Structure, given: Any, replaces: bool, is_ahead: bool) -> Sequence[Observed]:
    """Each with the values of the newer one of its name, where that has any; or if it `replaces` them, just those."""
    if given is None:
        return fitted.covariates
    newer, found = _matched(fitted.covariates, as_observed(given)), []
    if replaces:
        return list(newer.values())
    for old in fitted.covariates:
        if old.name in newer:
            new = on_calendar_of(newer[old.name], old)
            check_times_match(old, replace(new, name=f"the new {old.name}"))
            if is_ahead:
                _check_is_ahead(fitted, old, new)
            old = overlaid(old, new)
            first = position_on(old, new)
            for warning in on_far_values(old, None, range(first, first + len(new.values))):
                notify(warning)
        found.append(old)
    return found


def _matched(covariates: Sequence[Observed], newer: Sequence[Observed]) -> dict[str, Observed]:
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


def _check_is_ahead(structure: Structure, old: Observed, new: Observed) -> None:
    """New values may stand at earlier times than they were meant for."""
    needed = min(
        len(design.values) + source.offset
        for design in structure.designs
        for source in design.sources
        if source.name == old.name
    )
    first = position_on(old, new)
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
