"""The chance that series return to a level and do not wander, for a fit whose own map takes that for granted.

It is that of `maps="auto"` in closed form: with one normal for the shocks, and a few values of the learned scales.
"""

import functools
import itertools
from dataclasses import replace

import numpy as np
from scipy.special import expit, logsumexp

from ..arrays import Floats
from ..errors import InputError
from ..model.maps.auto import Auto
from ..model.parts.shock import correlations_of
from ..model.priors.coefficients import transitions_of
from ..model.priors.pools import NONLINEAR, sizes_of
from ..model.request import Request
from ..model.structure import Structure

_SPREADS, _CURVES = (0.1, 0.5, 2), (0.3, 2, 20)  # the scales of the members' spread, and of nonlinear terms
_MOST_MEMBERS = 40  # more would hardly change the answer
_VARIANCE_ROUNDS = 3


@functools.lru_cache(maxsize=4096)
def chance_of_return(model: Structure, block: int) -> float:
    designs = [model.designs[j] for j in model.blocks[block][:_MOST_MEMBERS]]
    observed = [replace(one.series, values=one.levels, errors=None, variable=None) for one in designs]
    options = {"gaps": "skip", "season": model.season or "none"}
    try:
        auto = Request(observed, Auto({"clip": True}), [], options, {}).structure()  # which adds no bumps
    except InputError:  # too few values to tell
        return 0.5
    members, sizes = [transitions_of(auto, [j]) for j in range(len(auto.designs))], sizes_of(auto.designs)
    assert sizes.wandering is not None
    # Where shocks correlate at r, so do the levels, and J series tell of a return as J / (1 + (J - 1) r^2) would.
    worth = 1 / (1 + (len(members) - 1) * np.mean(correlations_of(auto)) ** 4)

    def log_evidence(mean: Floats, sd: Floats, spread: Floats, curves: tuple[float, ...]) -> float:
        rows = [np.column_stack([one.columns, one.response - one.columns @ mean]) for one in members]
        products, count, found = worth * np.array([own.T @ own for own in rows]), worth * sum(map(len, rows)), []
        for apart, of_curves in itertools.product(_SPREADS if len(members) > 1 else (0,), curves):
            learned = np.where(sizes.kind == NONLINEAR, of_curves, 1)
            found.append(_log_evidence(products, count, sd * learned, apart * spread * learned))
        return float(logsumexp(found) - np.log(len(found)))

    returning = log_evidence(sizes.mean, sizes.population_sd, sizes.spread_sd, _CURVES)
    return float(expit(returning - log_evidence(*sizes.wandering[:3], (1,)) - worth * sizes.wandering.log_odds))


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
    """Normal equations (member, term + 1, term + 1), after a normal part of each coefficient has been integrated out.

    Also returns half the log determinant that this costs.
    """
    scaled = products[:, :-1] * sd[:, None]
    precision = scaled[..., :-1] * sd + np.eye(len(sd))
    left = products - scaled.swapaxes(1, 2) @ np.linalg.solve(precision, scaled)
    return left, float(np.linalg.slogdet(precision)[1].sum() / 2)
