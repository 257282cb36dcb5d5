"""Samples anchors in rounds, until they overlap, direct fits bear the surface out, and every cell is precise enough."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from ...errors import notify, option
from ...model.noise.table import NoiseTable
from .cells import distances, first_anchors, spread_out
from .overlap import bridges, islands_of
from .surface import Estimates, Surface

ROUND = 4  # cells
MOST_ANCHORS = 64
_DISAGREEMENT = 4  # standard errors
_NEGLIGIBLE = 0.002  # in BoI
_MOST_REPEATS = 2  # anchors at one cell
# Errors, times the square root of the draws that were asked for.
_WANTED_ERROR = 0.4  # of BoI, where a direct fit has no more
_BOI_LIMIT, _LIKELIHOOD_LIMIT = 0.9, 14.0  # beyond these, a cell has not converged
_LEAST_WEIGHT = 0.25  # of the draws that were asked for: what a cell's weights must be worth
_MOST_STUCK = 0.1  # of a cell's weight

Variables = dict[str, Floats]  # by name: (anchor, chain, draw, ...)


class Anchor(NamedTuple):
    alpha: Floats  # (series, link)
    cell: int | None = None  # a bridge lies between the cells


class Found(NamedTuple):
    anchors: list[Anchor]
    variables: Variables
    log_mixture: Floats  # (anchor, chain, draw)
    estimates: Estimates  # of every cell
    confirmed: list[int]  # the cells whose direct fits agreed with the surface from the anchors before them
    is_reliable: Bools  # (cell)


def search(alphas: Floats, table: NoiseTable, fit: Callable[[Sequence[Anchor]], Variables]) -> Found:
    """`fit` samples some anchors. A round either bridges gaps between those so far, or checks their surface."""
    anchors, confirmed, agreed = [Anchor(alphas[cell], cell) for cell in first_anchors(alphas)], list[int](), False
    rounds = [fit(anchors)]
    while True:
        counts = table.to_links(np.concatenate([one["link_count"] for one in rounds]))
        taken, room = np.array([anchor.alpha for anchor in anchors]), MOST_ANCHORS - len(anchors)
        surface, draws = Surface(taken, counts), counts.shape[1] * counts.shape[2]
        islands, estimates = islands_of(surface.overlap), surface.at(alphas)
        if room <= 0:
            break
        if islands.any():
            new = [Anchor(alpha) for alpha in bridges(taken, islands, surface.divergence)[:room]]
            rounds.append(fit(new))
        else:
            repeats = np.bincount([one.cell for one in anchors if one.cell is not None], minlength=len(alphas))
            shortfall = _shortfall(estimates, alphas, taken, counts) * (repeats < _MOST_REPEATS)
            agreed |= bool(repeats.all())  # no cell is left to check
            if agreed and shortfall.max() <= 1:
                break
            need = np.where(shortfall > 1, shortfall**4, 1e-3 * (repeats == 0))  # or else the farthest from any anchor
            checks = spread_out(alphas, taken, need, min(ROUND, room))
            new = [Anchor(alphas[cell], cell) for cell in checks]
            rounds.append(fit(new))
            direct = zip(checks, table.to_links(rounds[-1]["link_count"]), strict=True)
            agreeing = [cell for cell, own in direct if _agrees(estimates, cell, _alone(alphas[cell], own))]
            confirmed, agreed = confirmed + agreeing, agreeing == checks
        anchors = anchors + new

    is_reliable = _is_precise(estimates, draws) & agreed & (not islands.any())
    if islands.any():
        fault, estimates = "their posteriors do not overlap", _without_a_common_scale(estimates)
    else:
        fault = (
            f"{(~is_reliable).sum():,} cell(s) are imprecise, or rest on chains that disagree"
            if agreed
            else "direct fits still disagree with it"
        )
    if not is_reliable.all():
        notify(
            f"The reweighted surface has {len(anchors)} anchors, and {fault}. The cells in doubt are marked as not "
            f"converged. Raise {option('thin')}, narrow the grid, or leave out {option('reweight', True)}."
        )
    variables = {name: np.concatenate([one[name] for one in rounds]) for name in rounds[0]}
    return Found(anchors, variables, surface.log_mixture, estimates, confirmed, is_reliable)


def _alone(alpha: Floats, counts: Floats) -> Estimates:
    """Of a direct fit with these counts."""
    return Surface(alpha[None], counts[None]).at(alpha[None])


def _shortfall(estimates: Estimates, alphas: Floats, taken: Floats, counts: Floats) -> Floats:
    """(cell): above 1 where it is worth another anchor.

    Where the chains move slowly between modes, no few anchors reach the error that is wanted. There it is enough to
    match a direct fit of twice the length, as the nearest anchor shows it.
    """
    draws = counts.shape[1] * counts.shape[2]
    direct = np.array([_alone(alpha, own).boi_mcse.max() for alpha, own in zip(taken, counts, strict=True)])
    nearest = distances(alphas, taken).argmin(1)
    wanted = np.maximum(_WANTED_ERROR / np.sqrt(draws), direct[nearest] / np.sqrt(_MOST_REPEATS))
    return np.maximum(estimates.boi_mcse.max(1) / wanted, np.sqrt(_LEAST_WEIGHT * draws / estimates.weights_ess))


def _is_precise(estimates: Estimates, draws: int) -> Bools:
    # The likelihood of a cell that the data rule out need not be known closely.
    likelihood_error = estimates.log_marginal_likelihood_mcse / (1 - estimates.log_marginal_likelihood / 2)
    return (
        (estimates.boi_mcse.max(1) <= _BOI_LIMIT / np.sqrt(draws))
        & (likelihood_error <= _LIKELIHOOD_LIMIT / np.sqrt(draws))
        & (estimates.weights_ess >= _LEAST_WEIGHT * draws)
        & (estimates.stuck_weight <= _MOST_STUCK)
    )


def _agrees(estimates: Estimates, cell: int, direct: Estimates) -> bool:
    """Whether a direct fit of a cell has the BoI that was estimated for it."""
    error = np.hypot(direct.boi_mcse[0], estimates.boi_mcse[cell])
    return bool((abs(direct.boi[0] - estimates.boi[cell]) <= _DISAGREEMENT * error + _NEGLIGIBLE).all())


def _without_a_common_scale(estimates: Estimates) -> Estimates:
    """Across a gap nothing is known of the likelihoods, nor of how far BoI is off."""
    unknown = ("boi_mcse", "log_marginal_likelihood", "log_marginal_likelihood_mcse")
    return estimates._replace(**{name: getattr(estimates, name) * np.nan for name in unknown})
