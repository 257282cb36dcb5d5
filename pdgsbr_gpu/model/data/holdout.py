"""Where each series' fitted values end, when the last ones are held out."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...series.observed import OWN_TIMES, Observed
from ..structure import Structure
from .matching import position_on


def components(names: Sequence[str], feeds: Iterable[tuple[str, str]], connection: str) -> list[list[int]]:
    """The sets of series that are joined where one feeds another: "weak", one way or the other; "strong", both ways."""
    place = {name: j for j, name in enumerate(names)}
    pairs = np.array([(place[one], place[other]) for one, other in feeds], np.int32).reshape(-1, 2)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(names),) * 2)
    labels = connected_components(graph, connection=connection)[1]
    return [np.flatnonzero(labels == label).tolist() for label in dict.fromkeys(labels)]


def connected(names: Sequence[str], models: Sequence[Structure], connection: str) -> list[list[int]]:
    """The `components` that the models' inputs make."""
    designs = [design for model in models for design in model.designs]
    feeds = [(source.name, design.name) for design in designs for source in design.sources if source.is_series]
    if connection == "weak":  # a shared shock feeds no map, but tells of one series what the others did
        feeds += [(one.names[0], name) for one in models if one.shares_shocks for name in one.names]
    return components(names, feeds, connection)


def ends_at(series: Sequence[Observed], leader: Observed, end: int) -> dict[str, int]:
    """How many values of each series come before position `end` of the leader."""
    ends, time = {}, leader.axis.at(np.array([end - 1]))[0]
    for one in series:
        start = leader.axis.steps_to(one.axis)
        if start is not None and (one.axis.has_step_of(leader.axis) or len(one.values) == 1):
            count = end - start
        elif isinstance(one.axis.start, str) == isinstance(leader.axis.start, str):
            count = int(np.searchsorted(one.axis.at(np.arange(len(one.values))), time, side="right"))
        else:  # dates beside numbers cannot be ordered, so as many are left out
            count = len(one.values) - (len(leader.values) - end)
        ends[one.name] = min(max(count, 0), len(one.values))
    return ends


def ends_before(series: Sequence[Observed], count: int, model: Structure) -> dict[str, int]:
    """How many values of each series are fitted, if the last `count` steps are held out.

    A forecast must not learn from the later values of another series. So coupled series are cut at one time, before
    the first of them ends. A pool with times is cut at one time too, before the last of its members ends.
    """
    by_name = {one.name: one for one in series}
    ends, leaders = {one.name: max(len(one.values) - count, 0) for one in series}, dict[str, Observed]()
    for members in connected(list(by_name), [model], "weak"):
        coupled = [series[j] for j in members]
        first = min(coupled, key=lambda one: position_on(coupled[0], one) + len(one.values) if coupled[1:] else 0)
        ends |= ends_at(coupled, first, len(first.values) - count)
        leaders |= {one.name: first for one in coupled}
    for pool in model.members.values():
        pooled = [by_name[model.names[j]] for j in pool]
        if all(one.times == OWN_TIMES for one in pooled):
            cuts = (
                ends_at(pooled, one, len(one.values) - count)
                for one in with_distinct_ends(leaders[one.name] for one in pooled)
            )
            ends |= max(cuts, key=lambda cut: sum(cut.values()))
    return ends


def with_distinct_ends(series: Iterable[Observed]) -> list[Observed]:
    """The first of those that end together."""
    return list({one.axis.shifted(len(one.values)): one for one in reversed(list(series))}.values())
