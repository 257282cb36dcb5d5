"""The priors of sigma, and of the states that end no transition."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.design import Design


class StatePrior(NamedTuple):
    """Sigma is in the units in which the noise is shared, or for counts in those of the state."""

    sigma: float  # where it is fixed
    sigma_scale: float  # of its Rayleigh prior; 0 where it is fixed
    start_mean: list[float]  # (series)
    start_sd: list[float]


def state_prior(designs: Sequence[Design], observation: str | None, sigma: float | None) -> StatePrior:
    """Both take their size from the spread of the values."""
    spreads = [one.spread if one.are_counts else one.spread / one.noise_scale for one in designs]
    is_free = observation in ("normal", "negative_binomial") and sigma is None
    return StatePrior(
        sigma=sigma or 0.0,
        sigma_scale=float(np.sqrt(np.mean(np.square(spreads)))) if is_free else 0.0,
        start_mean=[float(np.nanmean(one.levels)) for one in designs],
        start_sd=[one.spread for one in designs],
    )
