"""Step 7: theta given everything else is normal, with the regression's mean and precision."""

import numpy as np

from ....arrays import Floats
from ....streams import Stream
from .triangle import Triangle


def draw_theta(factor: Triangle, random: Stream) -> Floats:
    return factor.solve(factor.pull + factor.normals(random))


def draw_theta_singly(factor: Triangle, theta: Floats, directions: Floats, random: Stream) -> Floats:
    """The paper's scheme: each reported coefficient in turn, given the others."""
    for t in range(theta.shape[1]):
        along = factor.times(directions[:, t])
        precision, pull = (along**2).sum(1), (along * (factor.pull - factor.times(theta))).sum(1)
        theta = theta + (pull / precision + random.normal() / np.sqrt(precision))[:, None] * directions[:, t]
    return theta
