"""The shock that the series share, as arrays."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..model.structure import ResolvedModel
from .problem import PoolProblem, SeriesProblem, ShockProblem


def shock_problem(model: ResolvedModel, series: Sequence[SeriesProblem], pools: Sequence[PoolProblem]) -> ShockProblem:
    steps = model.shock_steps
    time = [np.searchsorted(steps, one.positions + model.calendars[0][j]) for j, one in enumerate(model.designs)]
    size = np.array([size / one.unit for size, one in zip(model.prior.loading_sizes, series, strict=True)])
    blocks = [pool.members.tolist() for pool in pools] or [[j] for j in range(len(series))]
    columns = [np.vstack([series[j].design / size[j] for j in block]) for block in blocks]
    along = _directions(columns, [np.concatenate([time[j] for j in block]) for block in blocks], len(steps))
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
