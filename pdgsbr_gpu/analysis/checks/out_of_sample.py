"""Errors out of sample, without sampling again.

The coefficients are refitted by least squares under their prior, to each series' first half and then its first three
quarters, and predict the next quarter one step ahead. Learned scales and the observations' weights stay as the fit
found them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...model.data.standardize import population_units, standard_units
from ...model.priors.coefficients import population_rows
from ...model.priors.pools import NONLINEAR
from ...model.structure import ResolvedModel
from ...prediction.one_step import SeriesDraws
from ...prediction.parameters import Parameters
from .residuals import Residuals

_QUARTERS = ((0.5, 0.75), (0.75, 1.0))
_NEARLY_FIXED = 1e-4  # an sd that the normal equations can bear


class Regression(NamedTuple):
    """One series, with its map taken as linear about the fit."""

    columns: Floats  # (transition, term)
    response: Floats
    weight: Floats


class Family(NamedTuple):
    """Series that are refitted together. Each one's coefficients depart from theirs by a normal of `variance`."""

    members: Sequence[int]
    regressions: list[Regression]
    prior_rows: Floats  # (row, term + 1), of their shared coefficients
    variance: Floats


def errors_out_of_sample(
    model: ResolvedModel, draws: Sequence[SeriesDraws], residuals: Sequence[Residuals], parts: Sequence[Parameters]
) -> list[Floats]:
    """(series)(transition): NaN where there is no prediction."""
    errors = [np.full(len(one.positions), np.nan) for one in residuals]
    regressions = [_linearised(*pair) for pair in zip(draws, residuals, strict=True)]
    if model.prior.pools:
        families = [_pooled(model, p, draws, regressions, parts) for p in range(len(model.prior.pools))]
    else:
        families = [_alone(model, j, one) for j, one in enumerate(regressions)]
    for family in families:
        for start, stop in _QUARTERS:
            sizes = np.array([len(one.response) for one in family.regressions])
            firsts, lasts = (np.ceil(share * sizes).astype(int) for share in (start, stop))
            if firsts.sum() + len(family.prior_rows) < len(family.variance) + 2:
                continue
            for j, one, theta, first, last in zip(
                family.members, family.regressions, _refit(family, firsts), firsts, lasts, strict=True
            ):
                errors[j][first:last] = (one.response - one.columns @ theta)[first:last]
    return errors


def _linearised(draws: SeriesDraws, residuals: Residuals) -> Regression:
    design, theta, noise = draws.design, draws.theta_scaled.mean(1), draws.noise
    arguments = design.lagged(residuals.positions)
    columns = np.array(design.map.gradient(theta, arguments, design.scaling)).T
    residual = design.levels[residuals.positions] - design.map.evaluate(theta, arguments, design.scaling)
    weight = noise.mean_precision(residuals.raw / design.noise_scale).mean(0) / design.noise_scale**2
    # The fit passes through an observation on a narrow atom, which may be so only because the later ones agree.
    return Regression(columns, columns @ theta + residual, np.minimum(weight, np.median(weight)))


def _alone(model: ResolvedModel, j: int, regression: Regression) -> Family:
    mean, sd = model.prior.theta_mean[j], model.prior.theta_sd[j]
    rows = (np.column_stack([model.designs[j].unscaling, mean]) / sd[:, None])[np.isfinite(sd)]
    return Family([j], [regression], rows, np.zeros(len(sd)))


def _pooled(
    model: ResolvedModel,
    p: int,
    draws: Sequence[SeriesDraws],
    regressions: Sequence[Regression],
    parts: Sequence[Parameters],
) -> Family:
    """In standard units."""
    pool, own, standard = model.prior.pools[p], [], []
    for sharers in model.sharing_units(pool.members):
        units = standard_units(sharers)
        for j in (model.position[design.name] for design in sharers):
            columns, response, weight = regressions[j]
            own.append(Regression(columns @ units.matrix, response - columns @ units.shift, weight))
            standard.append(np.linalg.solve(units.matrix, draws[j].theta_scaled - units.shift[:, None]))
    first = pool.members[0]
    to_reported, shift = population_units([model.designs[j] for j in pool.members], model.standardize)
    shared = standard[0]
    if model.members:
        population = np.concatenate([part.population for part in parts if part.population is not None])
        shared = np.linalg.solve(to_reported, population[:, p, model.columns_of(first)].T - shift[:, None])

    mean, sd = model.prior.theta_mean[first], model.prior.theta_sd[first].copy()
    if (
        pool.wandering
        and np.concatenate([part.returns[:, p] for part in parts if part.returns is not None]).mean() < 0.5
    ):
        mean, sd = pool.wandering.mean, np.maximum(pool.wandering.population_sd, _NEARLY_FIXED)
    for kind in np.unique(pool.kind[pool.kind >= NONLINEAR]) if model.prior.shrink else []:
        sd[pool.kind == kind] *= np.median(np.sqrt(np.mean((shared / sd[:, None])[pool.kind == kind] ** 2, axis=0)))
    variance = np.median(np.mean((np.array(standard) - shared) ** 2, axis=0), axis=1)
    return Family(pool.members, own, population_rows(model, pool, mean, sd), variance)


def _refit(family: Family, counts: Sequence[int]) -> list[Floats]:
    """Each member's coefficients, from its first transitions."""
    terms, damped = len(family.variance), []
    for (columns, response, weight), count in zip(family.regressions, counts, strict=True):
        product = (columns.T * weight)[:, :count] @ np.column_stack([columns, response])[:count]
        damped.append(np.linalg.lstsq(np.eye(terms) + product[:, :terms] * family.variance, product)[0])
    total = np.sum(damped, axis=0) + family.prior_rows[:, :terms].T @ family.prior_rows
    size = np.sqrt(abs(total.diagonal())) + 1e-150
    shared = np.linalg.lstsq(total[:, :terms] / size / size[:, None], total[:, terms] / size)[0] / size
    return [shared + family.variance * (one[:, terms] - one[:, :terms] @ shared) for one in damped]
