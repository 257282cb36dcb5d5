"""Samples cells in rounds, until direct fits bear the surface out and every cell is precise enough."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from ...errors import notify, option
from ...model.noise import NoiseTable
from .cells import first_anchors, spread_out
from .surface import Estimates, Surface

ROUND = 4  # cells
MOST_ANCHORS = 40
_DISAGREEMENT = 4  # standard errors
_NEGLIGIBLE = 0.002  # in BoI
# The errors that will do, times the square root of the draws that were asked for.
_BOI_ERROR, _LIKELIHOOD_ERROR = 0.4, 9.0

Variables = dict[str, Floats]  # by name: (anchor, chain, draw, ...)


class Found(NamedTuple):
    anchors: list[int]  # the cells that were sampled
    variables: Variables
    log_mixture: Floats  # (anchor, chain, draw)
    estimates: Estimates  # of every cell
    confirmed: list[int]  # the anchors whose direct fits agreed with the surface from those before them
    is_reliable: Bools  # (cell)


def search(alphas: Floats, table: NoiseTable, fit: Callable[[list[int]], Variables]) -> Found:
    """`fit` samples some cells. Each round checks the surface so far, and then joins its anchors."""
    anchors, confirmed, agreed = first_anchors(alphas), list[int](), False
    rounds = [fit(anchors)]
    while True:
        counts = table.to_links(np.concatenate([one["link_count"] for one in rounds]))
        surface = Surface(alphas[anchors], counts)
        estimates = surface.at(alphas)
        shortfall = _shortfall(estimates, counts.shape[1] * counts.shape[2])
        if agreed and shortfall.max() <= 1:
            break
        need = np.where(shortfall > 1, shortfall**4, 1e-3)  # where all are precise, those farthest from any anchor
        checks = spread_out(alphas, anchors, need, min(ROUND, MOST_ANCHORS - len(anchors)))
        if not checks:
            agreed |= len(anchors) < MOST_ANCHORS  # every cell has been sampled
            break
        rounds.append(fit(checks))
        direct = table.to_links(rounds[-1]["link_count"])
        agreeing = [cell for cell, own in zip(checks, direct, strict=True) if _agrees(estimates, cell, alphas, own)]
        anchors, confirmed, agreed = anchors + checks, confirmed + agreeing, agreeing == checks

    is_reliable = (shortfall <= 1) & agreed
    if not is_reliable.all():
        fault = f"{(~is_reliable).sum():,} cell(s) are imprecise" if agreed else "direct fits still disagree with it"
        notify(
            f"The reweighted surface has {len(anchors)} anchors, and {fault}. Such cells are marked as not converged. "
            f"Raise {option('thin')}, narrow the grid, or leave out {option('reweight', True)}."
        )
    variables = {name: np.concatenate([one[name] for one in rounds]) for name in rounds[0]}
    return Found(anchors, variables, surface.log_mixture, estimates, confirmed, is_reliable)


def _shortfall(estimates: Estimates, draws: int) -> Floats:
    """(cell): its worst error, over the one that will do."""
    # The likelihood of a cell that the data rule out need not be known closely.
    likelihood_error = estimates.log_marginal_likelihood_mcse / (1 - estimates.log_marginal_likelihood / 2)
    return np.sqrt(draws) * np.max(
        [
            estimates.boi_mcse.max(1) / _BOI_ERROR,
            likelihood_error / _LIKELIHOOD_ERROR,
            0.5 / np.sqrt(estimates.weights_ess),
        ],
        axis=0,
    )


def _agrees(estimates: Estimates, cell: int, alphas: Floats, counts: Floats) -> bool:
    """Whether a direct fit of a cell, with these counts, has the BoI that was estimated for it."""
    direct = Surface(alphas[[cell]], counts[None]).at(alphas[[cell]])
    error = np.hypot(direct.boi_mcse[0], estimates.boi_mcse[cell])
    return bool((abs(direct.boi[0] - estimates.boi[cell]) <= _DISAGREEMENT * error + _NEGLIGIBLE).all())
