"""What the series' shocks have in common: one shock that is fitted, or only a correlation in forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats, Ints
from ..priors.evidence import correlations_of
from ..priors.prior import Prior
from ..structure import ResolvedModel, Structure
from .maps import SeriesProblem
from .part import Draws, Shapes, Variable

if TYPE_CHECKING:
    from . import Arrays

_of_shock = partial(Variable, needs=lambda model: model.shares_shocks)
VARIABLES = (
    _of_shock("shock", ("time",), summarised=False),
    _of_shock("loading", ("series",), judged=True),
    _of_shock("shock_share", ("series",)),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolved:
    loading_sizes: list[float]  # (series), under a shared shock
    correlations: Floats  # (series): of its shocks with a common one, where they are only correlated in forecasts


def resolve(structure: Structure, prior: Prior) -> Resolved:
    sizes = [design.usual_change for design in structure.designs if structure.shares_shocks]
    correlations = correlations_of(structure) if structure.shocks == "correlated" else np.zeros(0)
    return Resolved(loading_sizes=sizes, correlations=correlations)


@dataclass(frozen=True, eq=False)
class ShockProblem:
    """See its namesake in kernels/core/layout.h."""

    times: int
    time: list[Ints]  # (series)(transition)
    size: Floats  # (series)
    along: Floats  # (block, direction, term)


def arrays(model: ResolvedModel, series: Sequence[SeriesProblem]) -> ShockProblem | None:
    if not model.shares_shocks:
        return None
    steps = model.shock_steps
    time = [np.searchsorted(steps, one.positions + model.calendars[0][j]) for j, one in enumerate(model.designs)]
    size = np.array([size / one.unit for size, one in zip(model.prior.loading_sizes, series, strict=True)])
    columns = [np.vstack([series[j].design / size[j] for j in block]) for block in model.blocks]
    along = _directions(columns, [np.concatenate([time[j] for j in block]) for block in model.blocks], len(steps))
    return ShockProblem(len(steps), time, size, along)


def _directions(columns: Sequence[Floats], times: Sequence[Ints], count: int) -> Floats:
    """The courses over time that the blocks' terms can follow best, as each block's coefficients.

    Any directions would leave the posterior as it is. These are the ones in which it is most stretched.
    """
    terms, bases, by_time = max(one.shape[1] for one in columns), [], []
    for own, time in zip(columns, times, strict=True):
        _, sizes, axes = np.linalg.svd(own, full_matrices=False)
        is_kept = sizes > 1e-6 * sizes[0]
        bases.append(axes[is_kept] / sizes[is_kept, None])  # its rows give orthonormal columns
        by_time.append(np.zeros((count, is_kept.sum())))
        np.add.at(by_time[-1], time, own @ bases[-1].T)
    _, sizes, axes = np.linalg.svd(np.hstack(by_time), full_matrices=False)
    best = axes[:terms][sizes[:terms] > 1e-6 * sizes[0]]
    parts = np.split(best, np.cumsum([len(basis) for basis in bases])[:-1], axis=1)
    along = [part @ basis for part, basis in zip(parts, bases, strict=True)]
    return np.array([np.pad(one, [(0, 0), (0, terms - one.shape[1])]) for one in along])


def record_shapes(arrays: "Arrays") -> Shapes:
    series = (len(arrays.series),)
    return {"shock": (arrays.shock.times,), "loading": series, "shock_share": series} if arrays.shock else {}


def reported(arrays: "Arrays", recorded: Draws) -> Draws:
    return {"loading": recorded["loading"] * [series.unit for series in arrays.series]} if arrays.shock else {}
