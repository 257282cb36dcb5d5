"""The one join of newer data to a fit: later values, series that it never saw, and more of its covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError, listing, notify, option, unknown
from ..model.data.convert import as_observed
from ..model.data.design import Design, predictable, transformed, transitions_for, with_lines
from ..model.data.inputs import Catalogue
from ..model.data.matching import on_calendar_of, overlaid, position_on
from ..model.observation.checks import check_counts
from ..model.observation.errors import error_variances
from ..model.observation.surveys import refuse_with_surveys
from ..model.structure import ResolvedModel, Structure
from ..model.warnings import on_far_values
from ..series.calendars import check_span
from ..series.observed import OWN_TIMES, Observed
from .covariates import newer_covariates
from .newcomers import in_pools_units


class Extended(NamedTuple):
    """A fit's maps and units, on other values. The series that it never saw come last."""

    model: ResolvedModel
    fitted: ResolvedModel
    given: Mapping[str, range]  # the positions of each series' newer values
    pools: Mapping[str, str]  # of the series that the fit never saw
    starts: Sequence[int | None]  # each series' first step on the fit's first calendar; None if it is not on that


def extend(
    fitted: ResolvedModel,
    data: Any = None,
    covariates: Any = None,
    *,
    is_ahead: bool = False,
    are_checked: bool = False,
) -> Extended:
    """Each series ends with its last newer value. `is_ahead` says that the covariates are meant for a forecast."""
    if data is not None and not are_checked:
        refuse_with_surveys([one.series for one in fitted.designs], "Newer data", "Fit them all again")
    newer = [] if data is None else data if are_checked else _checked(as_observed(data), fitted)
    groups = groups if isinstance(groups := getattr(data, "groups", None), Mapping) else {}
    pools = {one.name: _pool_for(one, fitted, groups) for one in newer if one.name not in fitted.position}
    if pools:
        notify(f"The fit never saw {listing(pools, 4)}, so their maps come from the pool and their own values.")
    # A series goes by its own fitted design, or else by that of a member of its pool.
    like = dict(zip(fitted.names, fitted.designs, strict=True))
    like |= {name: fitted.designs[fitted.members[pool][0]] for name, pool in pools.items()}
    series = {one.name: replace(one.series, values=one.series.values[: len(one.values)]) for one in fitted.designs}
    given, alone = {}, set()
    for one in newer:
        old = like[one.name].series
        if one.name in fitted.position and _continues(one, old):
            series[one.name] = _joined(old, one)
        else:
            series[one.name] = one
            alone |= (
                {one.name}
                if one.times != OWN_TIMES and (one.name in fitted.position or old.times == OWN_TIMES)
                else set()
            )
        given[one.name] = range(len(series[one.name].values) - len(one.values), len(series[one.name].values))
        if not are_checked:
            _warn_of_far_values(series[one.name], given[one.name], fitted)
    for name in alone:
        _check_stands_alone(series[name], like[name], alone, has_covariates=covariates is not None)
    known = newer_covariates(fitted, covariates, replaces=bool(alone), is_ahead=is_ahead and not alone)

    catalogue, values = Catalogue(list(series.values()), known), {}
    for name, one in series.items():
        values[name] = transformed(one, fitted.transform)
    designs = [_design(like[name], one, catalogue, values, fitted) for name, one in series.items()]
    for name, pool in pools.items():
        j = list(series).index(name)
        designs[j] = in_pools_units(designs[j], [fitted.designs[k] for k in fitted.members[pool]], fitted.standardize)
    first = fitted.designs[0].series.axis
    starts = [None if name in alone else first.steps_to(one.axis) for name, one in series.items()]
    return Extended(replace(fitted, designs=designs, covariates=known, holdout=0), fitted, given, pools, starts)


def _checked(series: list[Observed], fitted: Structure) -> list[Observed]:
    """On the fit's calendar, and without those that it left out."""
    left_out = [one.name for one in series if one.name in fitted.left_out]
    if left_out and len(left_out) < len(series):
        notify(f"The fit left out {listing(left_out, 4)}, which cannot be predicted.")
        series = [one for one in series if one.name not in left_out]
    found = []
    for one in series:
        if fitted.has_counts:
            check_counts(one)
        old = fitted.designs[fitted.position.get(one.name, 0)].series
        one = on_calendar_of(one, old)
        if one.times == old.times == OWN_TIMES and len(one.values) > 1 and not one.axis.has_step_of(old.axis):
            raise InputError(
                f"Series {one.name!r} now has another step in time than it was fitted with, and a map holds for one "
                "step only. Resample it, or pass its values without times."
            )
        found.append(replace(one, variable=old.variable) if one.name == old.name else one)
    return found


def _continues(new: Observed, old: Observed) -> bool:
    """Values without times do so if they begin with the fitted ones."""
    count = min(len(new.values), len(old.values))
    return new.times == OWN_TIMES or np.array_equal(new.values[:count], old.values[:count], equal_nan=True)


def _joined(old: Observed, new: Observed) -> Observed:
    """The fitted series with the new values, up to the last of those."""
    new = new if new.times == OWN_TIMES else replace(new, axis=old.axis)
    first = position_on(old, new)
    known = np.union1d(np.flatnonzero(~np.isnan(old.values)), first + np.flatnonzero(~np.isnan(new.values)))
    if first < 0 or first >= len(old.values):
        check_span(np.diff(known), lambda i: f"Series {old.name!r} now has the time {old.time_of(known[i])}")
    whole = overlaid(old, new)
    return replace(whole, values=whole.values[: max(first, 0) + len(new.values)])


def _warn_of_far_values(series: Observed, given: range, fitted: Structure) -> None:
    for warning in on_far_values(series, "log1p" if fitted.has_counts else fitted.transform, given):
        notify(warning)


def _check_stands_alone(new: Observed, like: Design, alone: set[str], has_covariates: bool) -> None:
    """Values without times are matched to their inputs row by row, so those must be new, and without times too."""
    if any(source.wave for source in like.sources):
        raise InputError(f"Series {new.name!r} has no times, so its season is not known. Give it its times.")
    lacking = [one.name for one in like.sources if (one.name not in alone if one.is_series else not has_covariates)]
    if lacking or len(new.values) <= like.map.lag:
        instead = f"; or pass {listing(dict.fromkeys(lacking))} too" if lacking else ""
        raise InputError(
            f"The new values of {new.name!r} have no times, so they cannot be joined to the fitted ones and their "
            f"inputs. Give them their times, where the fitted ones are of {like.series.span()}{instead}."
        )


def _pool_for(new: Observed, fitted: Structure, groups: Mapping[str, str]) -> str:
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


def _design(
    like: Design, series: Observed, catalogue: Catalogue, values: Mapping[str, Floats], fitted: Structure
) -> Design:
    """With the map, the units and the season of a fitted design. Its transitions are all that can be predicted."""
    own, sources = values[series.name], list(catalogue.sources(series, like.map, values))
    shift = (
        like.series.axis.steps_to(series.axis)
        if series.times == like.series.times or series.times == OWN_TIMES
        else None
    )
    for i, old in enumerate(like.sources):
        if old.wave:
            moved = position_on(like.series, series)
            sources[i] = old._replace(offset=old.offset + moved, clock=old.clock and old.clock.shifted(moved))
    inputs = with_lines(own) if fitted.gaps == "fill" else own
    positions = np.flatnonzero(predictable(inputs, like.map, sources))
    if fitted.has_states or series.name != like.name:  # those that the fit would have bridged
        bridged = transitions_for(inputs, like.map, like.bridging)
        positions = np.union1d(positions, bridged[~np.isnan(sum(one.at(bridged) for one in sources) + 0 * bridged)])
    series = replace(series, errors=_errors_of(series, like.series, shift if series.name == like.name else None))
    series = replace(series, exposure=_exposure_of(series, like.series, shift if series.name == like.name else None))
    return replace(like, series=series, values=own, held_out=own[:0], positions=positions, sources=tuple(sources))


def _errors_of(new: Observed, old: Observed, first: int | None) -> Floats | None:
    """The fitted series' at the same times, and otherwise their mean. `first` is where the new one begins."""
    if old.errors is None:
        return None
    at = np.arange(len(new.values)) + (len(old.values) if first is None else first)
    return np.sqrt(error_variances(old, len(old.values) + 1)[np.where(at < 0, -1, np.minimum(at, len(old.values)))])


def _exposure_of(new: Observed, old: Observed, first: int | None) -> Floats | None:
    """The fit's, which must reach to the newer counts. `first` is as for `_errors_of`."""
    if old.exposure is None:
        return None
    known = np.zeros(0) if first is None or first < 0 else old.exposure[first:]
    exposure = np.append(known, np.full(len(new.values), np.nan))
    if (is_lacking := np.isnan(exposure[: len(new.values)]) & ~np.isnan(new.values)).any():
        raise InputError(
            f"The fit has no exposure for series {new.name!r} at time {new.time_of(int(is_lacking.argmax()))}. "
            f"Fit again, with an {option('exposure')} that reaches that time."
        )
    return exposure
