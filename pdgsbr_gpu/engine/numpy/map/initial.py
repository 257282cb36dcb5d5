"""Step 6: x0, with theta integrated out. The first values are then normal, with the mean and
covariance that the rest of the series predicts for them; x0 is uniform within its bounds."""

import numpy as np

from ....arrays import Floats, Ints
from ....streams import Stream
from ..stack import Stack
from ..state import INITIAL, State, add_up, by_observation, choose
from .evaluate import divided, initial_design
from .roots import RootProposal
from .triangle import Triangle, weighted_rows


def _reallocation(
    stack: Stack, state: State, j: int, log_weight: Floats, newest: Ints, random: Stream
) -> tuple[Ints, Floats]:
    """Labels in which the observation that `newest` reaches last may have the cluster of a random body observation.

    A mode of x0 may need another noise scale, which neither step could reach alone. Also returns the
    log ratio of the allocation's prior and of this proposal.
    """
    shape, label, rows = stack.series[j].shape, state.label[j].copy(), stack.rows
    observation = shape.body + np.minimum(shape.lag - 1 - newest, len(shape.first) - 1)
    old, other = label[rows, observation], label[rows, random.below(shape.body)]
    label[rows, observation] = new = np.where(random.coin() & (not stack.paper), other, old)
    odds = log_weight - np.log(add_up(label[:, : shape.body], log_weight.shape[1]))
    return label, np.where(new == old, 0, odds[rows, new] - odds[rows, old])


def draw_initial(
    stack: Stack, state: State, j: int, log_weight: Floats, precision: Floats, body: Triangle | None, random: Stream
) -> None:
    """A jump between modes, then random-walk steps.

    `log_weight` and `precision` are those of each slot's atom. Without the `body`'s regression, theta is taken as
    given: it is where it will not be redrawn whole.
    """
    series, theta = stack.series[j], state.theta[j]
    terms, lag, first = series.shape.terms, series.shape.lag, slice(series.shape.body, None)

    def weight_of(label: Ints) -> Floats:
        return by_observation(precision, label[:, first])

    def rows_at(x0: Floats, label: Ints) -> Floats:
        columns = divided(series, initial_design(series, x0), theta)[..., :terms]
        return weighted_rows(columns, series.target[:, first], weight_of(label))

    def log_density(x0: Floats, label: Ints) -> Floats:
        rows = rows_at(x0, label)
        if body is None:
            density = -((rows[..., -1] - (rows[..., :-1] @ theta[:, :terms, None])[..., 0]) ** 2).sum(1) / 2
        else:
            factor = Triangle.of(body.cells, np.nan_to_num(rows))
            density = np.log(weight_of(label)).sum(1) / 2 - factor.log_root() - factor.misfit / 2
        inside = ((x0 >= series.low[:, None]) & (x0 <= series.high[:, None])).all(1) & np.isfinite(rows).all((1, 2))
        return np.where(inside, density, -np.inf)

    def consider(x0: Floats, label: Ints, log_ratio: Floats | float, current: Floats) -> Floats:
        density = log_density(x0, label)
        accepted = random.accepts(density - current + log_ratio)
        state.x0[j], state.label[j] = choose(accepted, x0, state.x0[j]), choose(accepted, label, state.label[j])
        state.note(INITIAL, accepted)
        return np.where(accepted, density, current)

    predicted = theta if body is None else np.hstack([body.solve(body.pull), theta[:, terms:]])
    coefficients = (series.to_scaled @ predicted[..., None])[..., 0] + (np.arange(series.to_scaled.shape[1]) == terms)
    # A jump in one coordinate moves the modes of the older ones, so it redraws those too.
    x0, proposed, newest = state.x0[j], state.x0[j].copy(), random.below(lag)
    label, log_ratio = _reallocation(stack, state, j, log_weight, newest, random)
    for l in range(lag):
        forward = RootProposal(series, coefficients, weight_of(label), l, proposed)
        backward = RootProposal(series, coefficients, weight_of(state.label[j]), l, x0)
        proposed[:, l] = np.where(l >= newest, forward.draw(random), x0[:, l])
        log_ratio += np.where(l >= newest, backward.log_density(x0[:, l]) - forward.log_density(proposed[:, l]), 0)
    current = consider(proposed, label, log_ratio, log_density(x0, state.label[j]))

    for _ in range(min(lag, 4)):
        size = (series.near_high - series.near_low) * np.exp(-1 - 6 * random.uniform() ** 2)
        step = (np.arange(lag) == random.below(lag)[:, None]) * (size * random.normal())[:, None]
        current = consider(state.x0[j] + step, state.label[j], 0, current)
