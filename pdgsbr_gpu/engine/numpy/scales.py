"""Step 9, continued: a half-Cauchy scale of some coefficients; see kernels/map/pool/scales.h."""

import numpy as np

from ...arrays import Floats
from ...streams import Stream

KINDS = 4  # of term. A pool has a scale for the spread of each, and then one for the population's coefficients


def interweave(
    scale: Floats, departures: Floats, theta: Floats, sd: Floats, regression: Floats, random: Stream
) -> tuple[Floats, Floats]:
    """The new scale, and the change in theta (row, member, term).

    Theta's `departures` are N(0, (scale sd)^2) in the terms whose `sd` (row, term) is not 0.
    """
    is_scaled = sd[:, None] > 0
    part = np.where(is_scaled, departures, 0)
    if not is_scaled.any():
        return scale, part
    count, squares = is_scaled.sum((1, 2)) * part.shape[1], np.where(is_scaled, part / sd[:, None], 0) ** 2
    mixing = -np.log(random.uniform()) / (1 + scale**-2)
    scale = np.sqrt((mixing + squares.sum((1, 2)) / 2) / np.exp(random.log_gamma((count + 1) / 2)))

    along = regression[..., :-1] @ part[..., None]
    rest = regression[..., -1:] - regression[..., :-1] @ (theta - part)[..., None]
    prior = -2 * np.log(random.uniform()) * scale**2 / (1 + scale**2)
    precision = _total(along**2) + prior
    stretch = _total(along * rest) / precision + random.normal() / np.sqrt(precision)
    return scale * abs(stretch), (stretch[:, None, None] - 1) * part


def _total(values: Floats) -> Floats:
    return values.reshape(len(values), -1).sum(1)
