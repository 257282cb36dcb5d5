"""Several surveys of one population, and the effort behind counts. docs/reference/observation.md has the model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, option
from ...series.observed import Observed, Survey
from ..by_series import for_each_series
from ..data.design import transformed, with_lines
from ..data.inputs import check_times_match
from ..data.matching import position_on
from ..data.transforms import to_original
from ..options import Options
from .checks import check_counts
from .errors import at_times_of


def with_exposure(series: list[Observed], given: Any) -> list[Observed]:
    found = []
    for one, exposure in zip(series, at_times_of(series, given, "exposures", goes_on=True), strict=True):
        is_odd = ~(np.isfinite(exposure) & (exposure > 0))
        if (is_needed := is_odd[: len(one.values)] & ~np.isnan(one.values)).any():
            at = int(is_needed.argmax())
            raise InputError(
                f"The exposure of series {one.name!r} is {'missing' if np.isnan(exposure[at]) else exposure[at]} "
                f"at time {one.time_of(at)}. Give each count a positive one, or make the count a gap."
            )
        found.append(replace(one, exposure=np.where(is_odd, np.nan, exposure)))
    return found


def populations_of(series: Sequence[Observed], same_state: Any, options: Options) -> list[Observed]:
    """A series that `same_state` does not name is a population of its own."""
    if not isinstance(same_state, Mapping):
        raise InputError(
            "same_state takes a dict from each survey's name to its population's, such as {'air': 'seals'}."
        )
    members: dict[str, list[Observed]] = {}
    for one, name in zip(series, for_each_series("same_state", same_state, [one.name for one in series]), strict=True):
        members.setdefault(one.name if name is None else str(name), []).append(one)
    for one in series if options.has_counts else []:
        check_counts(one)
    return [_population(name, own, options) for name, own in members.items()]


def _population(name: str, members: list[Observed], options: Options) -> Observed:
    """Its values are a first estimate of its state, in the first survey's terms. They set units and starts."""
    for one in members:
        check_times_match(members[0], one)
    starts = np.array([position_on(members[0], one) for one in members])
    first, length = starts.min(), max(starts + [len(one.values) for one in members]) - starts.min()

    def placed(values: Floats | None, start: int) -> Floats | None:
        return None if values is None else np.pad(values, (start - first, length), constant_values=np.nan)[:length]

    values = np.array([placed(one.values, start) for one, start in zip(members, starts, strict=True)])
    efforts = np.array(
        [placed(np.exp(one.log_exposures(len(one.values))), start) for one, start in zip(members, starts, strict=True)]
    )
    if options.has_counts:
        levels = np.log((values + 0.5) / efforts)
    else:
        levels = np.array(
            [placed(transformed(one, options.transform), start) for one, start in zip(members, starts, strict=True)]
        )
    offsets = _offsets(levels)
    surveys = tuple(
        Survey(one.name, own, placed(one.errors, start), placed(one.exposure, start), offset)
        for one, own, start, offset in zip(members, values, starts, offsets.tolist(), strict=True)
    )
    is_seen, whole = (
        ~np.isnan(values),
        Observed(name, values[0], members[0].axis.shifted(int(first)), times=members[0].times, surveys=surveys),
    )
    count = np.where(is_seen.any(0), is_seen.sum(0), np.nan)
    if not options.has_counts:
        return replace(whole, values=to_original(options.transform, np.nansum(levels - offsets[:, None], 0) / count))
    exposure = np.nansum(is_seen * efforts * np.exp(offsets[:, None]), 0)
    return replace(whole, values=np.nansum(values, 0) + 0 * count, exposure=exposure + 0 * count)


def _offsets(levels: Floats) -> Floats:
    """Each survey's mean distance from those before it: at the same times, or else from a line across their gaps."""
    offsets = np.zeros(len(levels))
    for k in range(1, len(levels)):
        earlier = np.ma.masked_invalid(levels[:k] - offsets[:k, None]).mean(0).filled(np.nan)
        overlaps = not np.isnan(levels[k] - earlier).all()
        offsets[k] = np.nanmean(levels[k] - (earlier if overlaps else with_lines(earlier)))
    return offsets


def refuse_with_surveys(series: Sequence[Observed], what: str, instead: str) -> None:
    if any(one.surveys for one in series):
        raise InputError(
            f"{what} cannot be had with {option('same_state')}, whose offsets rest on all the values. {instead}."
        )
