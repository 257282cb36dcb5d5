"""Step 8, for rational maps: numerator and denominator together, by Metropolis-Hastings.

The proposal is the posterior of the map linearised at the current point, or a shorter step towards it.
"""

import numpy as np

from ....arrays import Floats
from ....streams import Stream
from ..stack import Stacked
from ..state import DENOMINATOR, State, choose
from .evaluate import divided, fitted, whole_design
from .triangle import Triangle, weighted_rows


def _regress_step(series: Stacked, design: Floats, weight: Floats, theta: Floats) -> tuple[Triangle, Floats]:
    """The regression for a step from `theta`, and the log likelihood, which is NaN at a pole."""
    terms, parameters = series.shape.terms, series.shape.parameters
    tangent = divided(series, design, theta)
    values = fitted(series, tangent, theta)
    tangent[..., terms:] *= -values[..., None]
    rows = weighted_rows(tangent, series.target - values, weight)
    # Where the data say nothing of the denominator, this keeps steps to the size of its support.
    ridge = np.broadcast_to(2 * np.eye(parameters + 1)[terms:-1], (len(theta), parameters - terms, parameters + 1))
    return Triangle.of(np.nan_to_num(rows), ridge), -(rows[..., -1] ** 2).sum(1) / 2


def draw_denominator(series: Stacked, state: State, j: int, weight: Floats, random: Stream) -> None:
    design, theta = whole_design(series, state.x0[j]), state.theta[j]
    spread = np.where(random.coin(), 1, np.exp(-3 * random.uniform()))[:, None]
    share = 1 - np.sqrt(1 - spread**2)

    def log_chance(factor: Triangle, step: Floats) -> Floats:
        return factor.log_root() - (((factor.times(step) - share * factor.pull) / spread) ** 2).sum(1) / 2

    here, before = _regress_step(series, design, weight, theta)
    step = here.solve(share * here.pull + spread * here.normals(random.child(0)))
    there, after = _regress_step(series, design, weight, theta + step)
    accepted = random.accepts(after - before + log_chance(there, -step) - log_chance(here, step))
    state.theta[j] = choose(accepted, theta + step, theta)
    state.note(DENOMINATOR, accepted)
