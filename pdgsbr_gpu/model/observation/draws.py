"""The states and sigma of some posterior draws, and values drawn from states."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, pdtr

from ...arrays import Floats
from ...streams import Stream
from ..structure import Structure

_NEARLY_NORMAL = 1e6  # a Poisson mean


class StateDraws(NamedTuple):
    states: list[Floats]  # (series)(draw, position)
    sigma: list[Floats]  # (series)(draw): in the units of its values, or for counts in those of its states

    @classmethod
    def of(cls, model: Structure, variables: Mapping[str, Floats]) -> "StateDraws | None":
        """From a trace's variables, with one axis of draws."""
        if not model.has_states:
            return None
        states = [variables["state"][:, j, : len(one.values)] for j, one in enumerate(model.designs)]
        if model.observation == "normal":
            return cls(
                states, [variables["observation_sd"] * one.noise_scale / model.usual_scale for one in model.designs]
            )
        return cls(states, [np.sqrt(variables.get("dispersion", np.zeros(len(states[0]))))] * len(states))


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
