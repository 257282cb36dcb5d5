"""Quantiles of the size of each series' shocks. kernels/noise/quantiles.h does the same."""

import numpy as np
from scipy.special import erfc, erfcinv

from ...arrays import Floats
from .table import NoiseTable

NOISE_LEVELS = (0.5, 0.9, 0.99)
_HALVINGS = 6


def size_quantiles(table: NoiseTable, p: Floats, weight: Floats, precision: Floats) -> Floats:
    """(draw, series, level): under the occupied atoms, in the noise's units. The arguments are as in `NoiseDraws`."""
    occupied, beyond = (weight > 0).any((0, 1)).sum(), 1 - np.array(NOISE_LEVELS)
    mass = np.nan_to_num(p[..., None] * weight[:, table.measure, :occupied]).reshape(*p.shape[:2], -1)
    tau = precision[:, table.measure, :occupied].reshape(mass.shape)
    draw, j, atom = np.nonzero(mass)
    owner, mass, root = draw * p.shape[1] + j, mass[draw, j, atom, None], np.sqrt(tau[draw, j, atom, None] / 2)
    starts = np.searchsorted(owner, np.arange(p.shape[0] * p.shape[1]))
    share = mass / np.add.reduceat(mass, starts)[owner]

    def excess(log_size: Floats) -> Floats:
        return np.add.reduceat(share * erfc(root * np.exp(log_size)[owner]), starts) - beyond

    low, high = (np.log(erfcinv(beyond) / one.reduceat(root, starts)) for one in (np.maximum, np.minimum))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = np.where(excess(middle) > 0, [middle, high], [low, middle])
    above, below = excess(low), excess(high)
    part = np.divide(above, above - below, out=np.zeros_like(low), where=above > below)
    return np.exp(low + (high - low) * part.clip(0, 1)).reshape(*p.shape[:2], -1)
