"""Where each series' fitted values end, when the last ones are held out."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...series.observed import Observed
from ..structure import Structure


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


def ends_before(
    series: Sequence[Observed], lengths: Mapping[str, int], count: int, models: Sequence[Structure] = ()
) -> dict[str, int]:
    """How many values of each series are fitted, if the last `count` of its `lengths` are not.

    Series that any of the `models` couple end at one time, `count` steps before the first of them does. Otherwise the
    forecast of one would read the later values of another.
    """
    ends = {one.name: max(lengths[one.name] - count, 0) for one in series}
    for members in connected([one.name for one in series], models, "weak") if count else []:
        coupled = [series[j] for j in members]
        starts = {one.name: coupled[0].position_of_first(one) for one in coupled}
        origin = min(start + lengths[name] for name, start in starts.items()) - count
        ends |= {name: max(origin - start, 0) for name, start in starts.items()}
    return ends
