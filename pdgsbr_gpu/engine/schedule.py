"""What Python decides of the sampler's work; kernels/schedule.h has the rest."""

from typing import NamedTuple

import numpy as np

from ..model.noise.base_measure import BaseMeasure
from ..model.structure import ResolvedModel
from .constants import LONG_SERIES

_STEP = 2  # the ratio of neighbouring shapes. Fewer rungs exchange well enough, but then all fall into one mode
_HOTTEST = 0.25
_MOST_AUTOMATIC = 12
_SHARPEST = 1e4  # tempering's single precision would round away a prior with a larger shape
_MOST_IN_A_SMALL_PANEL = 36  # series. More are never tempered


class Schedule(NamedTuple):
    """See its namesake in kernels/core/layout.h."""

    extra_updates: float = 0  # to each series
    brief_updates: float = 0
    cycles: int = 0  # of tempering, which needs 128 sweeps of tuning for its histogram
    extra_scans: float = 0


def is_large_panel(model: ResolvedModel) -> bool:
    return model.noise in ("common", "independent") and len(model.designs) > _MOST_IN_A_SMALL_PANEL


def ladder(base: BaseMeasure, replicas: int | str, variance: float, series: int) -> BaseMeasure:
    """The base measures of a row's replicas, as arrays over the rungs. `variance` is a rough size of the noise.

    Under a vague prior each occupied atom is costly, which walls off the modes that have more atoms. Hotter rungs make
    atoms cheaper.
    """
    if base.live < 1:
        # More series hold more atoms, and an exchange pays for each, so their rungs stand closer.
        heat = np.linspace(0, min(np.sqrt(2 / series), 1), 1 if isinstance(replicas, str) else replicas)
        return BaseMeasure(*np.broadcast_arrays(base.shape, base.rate, base.ceiling / 9**heat, base.live ** (1 - heat)))
    # An atom of this variance has a prior density of about shape (rate / variance)^shape.
    cheapest = min(_HOTTEST, 1 / max(np.log(variance / base.rate), 1))
    needed = 1 + int(np.ceil(np.log(cheapest / base.shape) / np.log(_STEP))) if cheapest > 2 * base.shape else 1
    count = min(needed, _MOST_AUTOMATIC) if isinstance(replicas, str) else replicas
    shapes = np.geomspace(base.shape, cheapest if needed > 1 else base.shape / 2, count)
    return BaseMeasure(*np.broadcast_arrays(shapes, base.rate, base.ceiling, base.live))


def tempered_atoms(model: ResolvedModel, longest: int) -> int:
    """Longer series reach deeper atoms. Tempering's cost grows with the measures, so short series bear fewer."""
    table, prior = model.table, model.prior
    if table.width == 1 or len(table.members) > (36 if longest >= LONG_SERIES else 15):
        return 0
    if max(prior.base.shape, prior.alpha.max(), prior.of_weights.max()) > _SHARPEST:
        return 0
    if model.weights == "dirichlet" and prior.of_weights[:, 0].min() < 1 / _SHARPEST:
        return 0
    return 8 if longest < LONG_SERIES else 12 if longest < 1500 else 16
