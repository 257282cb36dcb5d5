"""Step 13: the shock that the series share. See kernels/shock/shock.h for the model."""

import numpy as np

from ...arrays import Floats
from ...streams import Stream
from ..constants import WEIGHT_PRECISION
from .latent import series_before_shock
from .map.evaluate import fitted
from .stack import Stack
from .state import State, by_observation


def draw_shock(stack: Stack, state: State, precisions: list[Floats], random: Stream) -> None:
    """Each weight; the strength, with the shocks integrated out; and then the shocks. `precisions` are by slot."""
    assert stack.shock is not None
    information, pull = np.zeros((2, *state.shock.shape))
    for j, time in enumerate(stack.shock.shape.time):
        series, precision = series_before_shock(stack, state, j), by_observation(precisions[j], state.label[j])
        residual = series.target - fitted(series, series.design, state.theta[j]) - (state.jump[j] if state.jump else 0)
        regressor = (state.strength * stack.shock.size[:, j])[:, None] * state.shock[:, time]
        own = WEIGHT_PRECISION + (precision * regressor**2).sum(1)
        mean = (WEIGHT_PRECISION + (precision * regressor * residual).sum(1)) / own
        state.weight[:, j] = mean + random.child(0).child(j).normal() / np.sqrt(own)
        exposure = (state.weight[:, j] * stack.shock.size[:, j])[:, None]
        information[:, time] += precision * exposure**2
        pull[:, time] += precision * exposure * residual

    def log_density(strength: Floats) -> Floats:
        """Of its logarithm."""
        whole = 1 + strength[:, None] ** 2 * information
        return (((strength[:, None] * pull) ** 2 / whole - np.log(whole)).sum(1) - strength**2) / 2 + np.log(strength)

    streams = random.child(1)
    proposed = state.strength * np.exp(np.exp(0.5 - 2 * streams.uniform()) * streams.normal())
    accepted = streams.accepts(log_density(proposed) - log_density(state.strength))
    state.strength = np.where(accepted, proposed, state.strength)
    whole, normals = 1 + state.strength[:, None] ** 2 * information, random.child(2).spread(pull.shape[1]).normal()
    state.shock = state.strength[:, None] * pull / whole + normals / np.sqrt(whole)

    # The weights and the shocks may all change sign.
    sign = np.where(random.child(3).accepts(-2 * WEIGHT_PRECISION * state.weight.sum(1)), -1, 1)[:, None]
    state.weight, state.shock = sign * state.weight, sign * state.shock
