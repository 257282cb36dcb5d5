"""Step 3: each observation's slice bound is N = atom + G, where P(G = g) = lambda (1 - lambda)^g."""

import numpy as np

from ...arrays import Floats
from ...streams import Stream
from .stack import Stack
from .state import State, by_observation
from .weights import Geometric


def draw_slice(stack: Stack, state: State, weights: Geometric, j: int, random: Stream) -> Floats:
    label = state.label[j]
    log_rest = weights.log_rest[stack.rows[:, None], stack.table.measure[j, state.groups.link[:, j]]]
    stride = by_observation(1 / np.minimum(log_rest, -1e-200), label)
    skipped = np.floor(np.log(random.uniforms(label.shape[1])) * stride)
    return by_observation(state.groups.atom[:, j], label) + skipped
