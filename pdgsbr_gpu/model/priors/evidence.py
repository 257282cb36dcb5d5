"""The odds that a pool returns and does not wander, in closed form: with normal shocks, and a few learned scales."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from ...arrays import Floats, Ints
from ..noise.correlation import loadings_of, whitened
from ..structure import Structure
from .coefficients import pilot_residuals, transitions_of
from .pools import NONLINEAR, sizes_of

_SPREADS, _CURVES = (0.1, 0.5, 2), (0.3, 2, 20)  # the scales of the members' spread, and of nonlinear terms
_VARIANCE_ROUNDS = 3
_DECISIVE = 10  # log odds


@functools.lru_cache(maxsize=4)  # each pool asks, and a sweep does so for each of its priors
def correlations_of(structure: Structure) -> Floats:
    """(series): of its shocks with a common one."""
    scored = [design.scored for design in structure.designs]
    time = _times(structure, range(len(scored)), scored)
    table = np.full((time.max() + 1, len(scored)), np.nan)
    table[time, np.repeat(np.arange(len(scored)), list(map(len, scored)))] = np.concatenate(pilot_residuals(structure))
    return loadings_of(table)


def _times(structure: Structure, members: Sequence[int], positions: Sequence[Ints]) -> Ints:
    """Of these positions in each member, one after another. Equal times have equal numbers, which count from 0."""
    places = [structure.place_in_time[j] for j in members]
    times = [
        np.column_stack([np.full(len(own), calendar), start + own])
        for own, (calendar, start) in zip(positions, places, strict=True)
    ]
    return np.unique(np.vstack(times), axis=0, return_inverse=True)[1].ravel()


@functools.lru_cache(maxsize=4)
def cost_of_correlation(structure: Structure, members: tuple[int, ...]) -> float:
    """How much a fit overstates the log odds of a return, by taking correlated shocks for independent ones.

    Series that move together repeat one another's chance turns, and each then passes for fresh evidence. Where the
    return is beyond doubt all the same, nothing is taken off: the closed form errs in proportion to the odds.
    """
    loadings = correlations_of(structure)[list(members)]
    if len(members) < 2 or not loadings.any():
        return 0
    allowed_for = log_odds_of_return(structure, members, loadings)
    return 0 if allowed_for > _DECISIVE else max(log_odds_of_return(structure, members) - allowed_for, 0)


def log_odds_of_return(structure: Structure, members: Sequence[int], loadings: Floats | float = 0) -> float:
    designs = [structure.designs[j] for j in members]
    (columns, response, _), sizes = transitions_of(structure, members), sizes_of(designs)
    assert sizes.wandering is not None
    counts = [len(design.positions) for design in designs]
    time = _times(structure, members, [design.positions for design in designs])
    loading = np.repeat(np.broadcast_to(loadings, len(members)), counts)
    # A member's departure meets only its own rows, so next to nothing of it is taken for the common shock.
    of_member, of_population = columns / np.sqrt(1 - loading**2)[:, None], whitened(columns, loading, time)
    response = whitened(response[:, None], loading, time)[:, 0]

    def log_evidence(mean: Floats, sd: Floats, spread: Floats, curves: tuple[float, ...]) -> float:
        rows = np.column_stack([of_member, of_population, response - of_population @ mean])
        products, found = np.array([own.T @ own for own in np.split(rows, np.cumsum(counts)[:-1])]), []
        for apart, of_curves in itertools.product(_SPREADS if len(members) > 1 else (0,), curves):
            learned = np.where(sizes.kind == NONLINEAR, of_curves, 1)
            found.append(_log_evidence(products, len(rows), sd * learned, apart * spread * learned))
        return float(logsumexp(found) - np.log(len(found)))

    returning = log_evidence(sizes.mean, sizes.population_sd, sizes.spread_sd, _CURVES)
    return returning - log_evidence(*sizes.wandering[:3], (1,)) - sizes.wandering.log_odds


def _log_evidence(products: Floats, count: float, sd: Floats, spread: Floats) -> float:
    """With each member's departure integrated out, then the population's, and the noise's variance at its best."""
    variance = max(products[:, -1, -1].sum() / count, 1e-10)
    for _ in range(_VARIANCE_ROUNDS):
        left, of_members = _integrated(products / variance, spread)
        left, of_population = _integrated(left.sum(0, keepdims=True), sd)
        misfit = max(left[0, -1, -1], 1e-6 * count)
        found = -(misfit + count * np.log(variance)) / 2 - of_members - of_population
        variance = max(variance * misfit / count, 1e-10)
    return float(found)


def _integrated(products: Floats, sd: Floats) -> tuple[Floats, float]:
    """Normal equations (member, column, column), without their first columns, whose coefficients are normal about 0.

    Also returns half the log determinant that this costs.
    """
    terms = len(sd)
    scaled = products[:, :terms] * sd[:, None]
    precision, across = scaled[..., :terms] * sd + np.eye(terms), scaled[..., terms:]
    left = products[:, terms:, terms:] - across.swapaxes(1, 2) @ np.linalg.solve(precision, across)
    return left, float(np.linalg.slogdet(precision)[1].sum() / 2)
