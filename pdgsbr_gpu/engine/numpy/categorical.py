"""Step 5: each observation's measure and atom. For atoms k up to its slice bound N,

    P(measure, k)  is proportional to  p lambda^2 (1 - lambda)^(N - 1) sqrt(tau) exp(-tau r^2 / 2).

The draw is confined to the window. An observation on an atom beyond it stays, so this is still Gibbs.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...streams import Stream
from ..problem import WINDOW
from .precisions import Precisions
from .stack import Stack
from .state import Groups, State, add_up, by_observation
from .weights import Weights


def _choose(
    stack: Stack, weights: Weights, window: Floats, j: int, bound: Floats, squared: Floats, random: Stream
) -> Ints:
    """Each observation's cell, link * WINDOW + k - 1: the one whose log weight plus a Gumbel is largest."""
    measures, count = stack.table.measure[j], bound.shape[1]
    reach = np.minimum(bound, WINDOW).astype(int).ravel()
    starts = reach.cumsum() - reach
    # One entry for each observation and each k within its bound.
    observation = np.repeat(np.arange(len(reach)), reach)
    k, row = np.arange(len(observation)) - starts[observation], observation // count
    steps, half_squared = bound.ravel()[observation] - 1, squared.ravel()[observation] / 2
    streams = Stream(random.spread(count).keys.ravel()[observation]).child(k)

    best, best_link, top = np.full(len(k), -np.inf), np.zeros(len(k), int), reach.max()
    atom = row * top + k
    for link, measure in enumerate(measures):
        log_precision = window[:, measure, :top]
        level = (weights.log_p[:, j, link] + 2 * weights.log_lam[:, measure])[:, None] + log_precision / 2
        score = level.take(atom) + weights.log_rest[:, measure].take(row) * steps
        score -= np.exp(log_precision).take(atom) * half_squared + np.log(-np.log(streams.uniform()))
        best_link[score > best] = link
        np.maximum(best, score, out=best)
    winners = np.flatnonzero(best == np.maximum.reduceat(best, starts)[observation])
    cell = np.zeros(len(reach), int)
    cell[observation[winners]] = best_link[winners] * WINDOW + k[winners]
    return cell.reshape(bound.shape)


def draw_categorical(
    stack: Stack, state: State, weights: Weights, precisions: Precisions, bounds: list[Floats], random: Stream
) -> Floats:
    """Rebuilds the groups, whose totals wait for the new residuals. Returns ln tau of each slot."""
    old, cells = state.groups, stack.table.width * WINDOW
    used = []
    for j, bound in enumerate(bounds):
        cell = _choose(stack, weights, precisions.in_window, j, bound, state.squared[j], random.child(j))
        # The cells of the window, then one for each old slot, where those beyond the window stay.
        cell = np.where(by_observation(old.atom[:, j], state.label[j]) > WINDOW, cells + state.label[j], cell)
        used.append(add_up(cell, cells + old.atom.shape[2]) > 0)
        state.label[j] = by_observation(used[j].cumsum(1) - 1, cell)

    occupied = np.stack(used, axis=1)
    row, series, cell = np.nonzero(occupied)
    slot = occupied.cumsum(2)[row, series, cell] - 1
    shape = (*occupied.shape[:2], slot.max() + 1)
    new, log_precision = Groups(np.zeros(shape, int), *np.zeros((3, *shape))), np.zeros(shape)
    near, at = cell < cells, (row, series, slot)
    link, k = np.divmod(cell * near, WINDOW)
    before = row, series, (cell - cells) * ~near
    new.link[at] = np.where(near, link, old.link[before])
    new.atom[at] = np.where(near, k + 1, old.atom[before])
    log_precision[at] = np.where(
        near, precisions.in_window[row, stack.table.measure[series, link], k], precisions.of_slot[before]
    )
    state.groups = new
    return log_precision
