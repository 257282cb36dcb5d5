"""A fit's series with newer values, and series that it never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError, listing, notify, option, unknown
from ..model.data.design import Design, design_of, transformed
from ..model.data.inputs import Catalogue
from ..model.data.standardize import with_units
from ..model.observation.checks import check_counts
from ..model.observation.errors import error_variances
from ..model.structure import ResolvedModel, Structure
from ..series.observed import OWN_TIMES, Observed
from ..series.timeaxis import WORKING_DAYS, TimeAxis, regularise


def checked_newer(series: list[Observed], fitted: Structure) -> list[Observed]:
    """Without those that the fit left out."""
    left_out = [one.name for one in series if one.name in fitted.left_out]
    if left_out and len(left_out) < len(series):
        notify(f"The fit left out {listing(left_out, 4)}, which cannot be predicted.")
        series = [one for one in series if one.name not in left_out]
    if (calendar := fitted.designs[0].series.axis).unit == WORKING_DAYS:
        series = [_on_working_days(one, calendar) for one in series]
    for one in series:
        if fitted.has_counts:
            check_counts(one)
        if fitted.season and one.times != OWN_TIMES:
            raise InputError(f"Series {one.name!r} has no times, so its season is not known. Give it its times.")
        old = fitted.designs[fitted.position.get(one.name, 0)].series
        if TimeAxis() not in (one.axis, old.axis) and len(one.values) > 1 and not one.axis.has_step_of(old.axis):
            raise InputError(
                f"Series {one.name!r} now has another step in time than it was fitted with, and a map holds for one "
                "step only. Resample it, or pass its values without times."
            )
    variables = {design.name: design.series.variable for design in fitted.designs}
    return [replace(one, variable=variables.get(one.name, one.variable)) for one in series]


def _on_working_days(series: Observed, calendar: TimeAxis) -> Observed:
    """A few days do not show that they are working days."""
    known = np.flatnonzero(~np.isnan(series.values))
    days = series.axis.index(np.arange(len(series.values)))[known]
    if not isinstance(days, pd.DatetimeIndex) or (days.day_of_week > 4).any() or days.normalize().has_duplicates:
        return series
    return Observed.placed(series.name, series.values[known], *regularise(days, calendar, str, str))


def errors_of(new: Observed, old: Observed) -> Floats | None:
    """The fitted series' at the same times, and otherwise their mean."""
    if old.errors is None:
        return None
    variances = error_variances(old, len(old.values) + 1)
    first = old.axis.steps_to(new.axis) if new.times == OWN_TIMES else None
    at = np.arange(len(new.values)) + (len(old.values) if first is None else first)
    return np.sqrt(variances[np.where(at < 0, -1, np.minimum(at, len(old.values)))])


def pool_for(new: Observed, fitted: Structure, groups: Mapping[str, str]) -> str:
    """Of a series that the fit never saw."""
    never_seen = f"The fit never saw the series {new.name!r}"
    if not fitted.members:
        raise InputError(f"{never_seen}, and has no pool to draw it from. {unknown('series', new.name, fitted.names)}")
    alike = [name for name, own in fitted.members.items() if fitted.designs[own[0]].series.variable == new.variable]
    if len(alike) > 1:
        group = groups.get(new.name, groups.get(new.unit))
        alike = [name for name in alike if name in (group, f"{group} {new.variable}")]
    if len(alike) != 1:
        raise InputError(
            f"{never_seen}, so it needs one of the groups {listing(fitted.members)}. Read it with {option('groups')}."
        )
    return alike[0]


def with_newer(fitted: ResolvedModel, series: Sequence[Observed], pools: Mapping[str, str]) -> ResolvedModel:
    """The same maps and units, on longer series. Those with one of the `pools` are new, and come last."""
    everyone = {one.name: replace(one.series, values=one.series.values[: len(one.values)]) for one in fitted.designs}
    for one in series:
        everyone[one.name] = one if one.name in pools else _continued(fitted, one)
    catalogue, whole = Catalogue(list(everyone.values()), fitted.covariates), replace(fitted, holdout=0)
    values = {name: transformed(one, fitted.transform) for name, one in everyone.items()}

    def design_like(model: Design, own: Observed) -> Design:
        return design_of(
            own, model.map, catalogue.sources(own, model.map, values), len(own.values), whole, model.bridging
        )

    designs = [_in_units_of(old, design_like(old, everyone[old.name])) for old in fitted.designs]
    for name, pool in pools.items():
        members = [fitted.designs[j] for j in fitted.members[pool]]
        design = design_like(members[0], everyone[name])
        if fitted.standardize:
            designs.append(with_units([*members, design], {pool: tuple(range(len(members) + 1))}, True)[-1])
        else:
            designs.append(_in_units_of(members[0], design))
    return replace(whole, designs=designs)


def _in_units_of(old: Design, new: Design) -> Design:
    return replace(new, range=old.range, spread=old.spread, noise_scale=old.noise_scale, scaling=old.scaling)


def _continued(fitted: Structure, new: Observed) -> Observed:
    """The fitted series with the new values, up to the last of those. Values without times stand alone."""
    design = fitted.designs[fitted.position[new.name]]
    old = design.series
    if new.times == OWN_TIMES:
        whole = old.overlaid(new)
        new = replace(whole, values=whole.values[: whole.position_of_first(new) + len(new.values)])
    elif design.has_inputs or len(new.values) <= design.map.lag:
        raise InputError(
            f"The new values of {new.name!r} have no times, so they cannot be joined to the fitted ones and their "
            f"inputs. Give them their times; the fitted ones are of {old.span()}."
        )
    return replace(new, errors=errors_of(new, old))
