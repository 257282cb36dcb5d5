"""A fit's draws, for series with newer values and for series that it never saw."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..model.data.standardize import population_units, standard_units
from ..model.maps.base import combine
from ..model.structure import ResolvedModel
from ..streams import Stream
from .filter import filtered
from .noise import NoiseDraws, SharedDraws
from .parameters import Parameters


def part_for(newer: ResolvedModel, pools: Mapping[str, str], part: Parameters, random: Stream) -> Parameters:
    """`newer` and `pools` are as for `with_newer`. In each draw, a new series has the noise of a random member."""
    fitted, noise, theta = part.noise.model, part.noise, list(part.theta_scaled)
    measure, p, weight, precision = fitted.table.measure, noise.p, noise.weight, noise.precision
    loading, draws = None if noise.shared is None else noise.shared.loading, np.arange(len(noise.p))
    scales = np.array([design.noise_scale for design in newer.designs])
    for j, pool in enumerate(pools.values(), len(fitted.designs)):
        theta.append(_from_pool(newer, j, pool, part, random.child(j).child(0)))
        like = np.array(fitted.members[pool])[random.child(j).child(1).below(len(fitted.members[pool]))]
        measure = np.vstack([measure, weight.shape[1] + np.arange(measure.shape[1])])
        p = np.hstack([p, p[draws, like][:, None]])
        weight, precision = (np.hstack([one, one[draws[:, None], measure[like]]]) for one in (weight, precision))
        if loading is not None:
            loading = np.column_stack([loading, loading[draws, like] * scales[j] / scales[like]])
    shared = None if loading is None else SharedDraws(loading, np.zeros((len(draws), 0)), np.zeros(0, int))
    noise = NoiseDraws(replace(newer, table=replace(fitted.table, measure=measure)), p, weight, precision, shared)
    states, sigma = _states(fitted, theta, noise, part, random) if part.states else (None, part.sigma[:1] * len(theta))
    return replace(part, theta_scaled=theta, noise=noise, states=states, sigma=sigma)


def _from_pool(model: ResolvedModel, j: int, pool: str, part: Parameters, random: Stream) -> Floats:
    """(term, draw): scaled coefficients, drawn from the population."""
    assert part.population is not None and part.spread is not None
    members, at = model.members[pool], (slice(None), list(model.members).index(pool), model.columns_of(j))
    designs = [model.designs[k] for k in members]
    to_reported, shift = population_units(designs, model.standardize)
    mean = combine(np.linalg.inv(to_reported).astype(float), part.population[at].T - shift[:, None])
    variance = np.maximum(combine(np.linalg.inv(to_reported**2).astype(float), part.spread[at].T ** 2), 0)
    units = standard_units([model.designs[j]] if model.standardize else designs)
    return combine(units.matrix, mean + np.sqrt(variance) * random.spread(len(mean)).normal().T) + units.shift[:, None]


def _states(
    fitted: ResolvedModel, theta: list[Floats], noise: NoiseDraws, latent: Parameters, random: Stream
) -> tuple[list[Floats], list[Floats]]:
    """The last states of a series that has changed are filtered, and drawn. A forecast needs no others."""
    states, sigmas = [], []
    for j, design in enumerate(noise.model.designs):
        scale = 1 if design.are_counts else design.noise_scale / fitted.designs[0].noise_scale
        sigmas.append(scale * latent.sigma[0])
        if j < len(fitted.designs) and np.array_equal(design.values, fitted.designs[j].values, equal_nan=True):
            states.append((latent.states or [])[j])
            continue
        found = filtered(
            design, theta[j], noise.mixture(j), sigmas[j], (float(np.nanmean(design.levels)), design.spread)
        )
        last = found.draw_last(random.child(j).child(2))[:, : len(design.values)]
        states.append(np.pad(last[:, ::-1], [(0, 0), (len(design.values) - last.shape[1], 0)], mode="edge"))
    return states, sigmas
