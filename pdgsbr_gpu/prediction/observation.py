"""Values drawn from states."""

import numpy as np
from scipy.special import ndtri, pdtr

from ..arrays import Floats
from ..streams import Stream

_NEARLY_NORMAL = 1e6  # a Poisson mean


def draw_values(
    observation: str | None, states: Floats, sigma: Floats, known: Floats | float, random: Stream
) -> Floats:
    """Shaped like `states` and `random`. `known` is the variance of the errors that are."""
    if observation is None:
        return states
    if observation == "normal":
        return states + np.sqrt(sigma**2 + known) * random.normal()
    if observation == "negative_binomial":
        states = states + random.child(0).log_gamma(sigma**-2.0) + 2 * np.log(sigma)
    with np.errstate(over="ignore", invalid="ignore"):
        return _poisson_quantile(random.uniform(), np.exp(states))


def _poisson_quantile(share: Floats, mean: Floats) -> Floats:
    """Cornish and Fisher's estimate, stepped to the exact one. SciPy's own takes many times as long."""
    z = ndtri(share)
    counts = np.where(np.isinf(mean), mean, np.maximum(np.round(mean + np.sqrt(mean) * z + (z * z - 1) / 6), 0))
    is_off = mean < _NEARLY_NORMAL
    while is_off.any():
        count, own, wanted = counts[is_off], mean[is_off], share[is_off]
        step = (pdtr(count, own) < wanted).astype(float) - ((count > 0) & (pdtr(count - 1, own) >= wanted))
        counts[is_off] = count + step
        is_off[is_off] = step != 0
    return counts
