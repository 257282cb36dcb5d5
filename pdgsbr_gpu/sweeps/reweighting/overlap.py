"""Whether the anchors' posteriors overlap, and where to put new anchors if they do not.

The ratio of two anchors' marginal likelihoods is learned only from draws that either might have made. Without a chain
of such draws between them it is arbitrary, and so is the weight that a cell gives to the draws of each.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from ...arrays import Floats, Ints
from .cells import distances

LEAST_OVERLAP = 0.03  # of one anchor's draws


def islands_of(overlap: Floats) -> Ints:
    """(anchor): a label for each set that is joined by enough overlap, directly or through other anchors.

    `overlap` is (anchor, anchor), in shares of one anchor's draws. It combines along routes as conductance does.
    """
    conductance = overlap + 1e-9  # which keeps the inverse finite
    inverse = np.linalg.inv(np.diag(conductance.sum(1)) - conductance + 1)
    resistance = inverse.diagonal()[:, None] + inverse.diagonal() - 2 * inverse
    return connected_components(resistance <= 1 / LEAST_OVERLAP)[1]


def bridges(alphas: Floats, islands: Ints, divergence: Floats) -> list[Floats]:
    """An alpha for each gap that must be closed: midway between the two anchors most alike, unless that was tried."""
    midway = np.sqrt(alphas[:, None] * alphas)
    was_tried = distances(midway.reshape(-1, *alphas.shape[1:]), alphas).min(1).reshape(divergence.shape) < 1e-9
    length = np.where(was_tried, 1e300, 2 + np.maximum(divergence, 0))
    pairs = zip(*minimum_spanning_tree(np.where(islands[:, None] == islands, 1, length)).nonzero(), strict=True)
    return [midway[one, other] for one, other in pairs if islands[one] != islands[other]]
