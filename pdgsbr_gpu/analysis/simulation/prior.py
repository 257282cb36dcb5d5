"""Draws from a model's prior, and its density at a posterior's."""

import numpy as np
import xarray as xr
from scipy import stats

from ...arrays import Floats
from ...engine.constants import CALM_TRANSITIONS, JUMP_SIZE, LEAST_JUMP, SURVEY_SPREAD, WEIGHT_PRECISION
from ...engine.variables import variables_of
from ...errors import InputError, whole_number
from ...model.data.standardize import standard_units
from ...model.maps import Rational
from ...model.model import Model, resolved
from ...model.parts.pooling import pool_problem
from ...model.parts.weights import RECORDED_ATOMS
from ...model.priors.pools import Pool
from ...model.structure import ResolvedModel
from ...prediction.parameters import Parameters
from ...streams import SIMULATIONS, Stream
from ...trace.opening import Trace
from ...trace.schema import ATOMS, coordinates_of
from .like import orbits_from_the_start

Draws = dict[str, Floats]  # each with a first axis of draws


def sample_prior(model: Model, draws: int = 1000, *, seed: int | None = 0) -> Trace:
    """Draw from a model's prior. Its defaults are scaled to the data, so they are not free of those.

    Args:
        model: A `Model`.
        draws: How many.
        seed: None draws one.

    Returns:
        An `xarray.DataTree` in ArviZ's layout. `prior` has the variables whose prior is proper, and so no `theta` under
        a flat one. With `theta`, `prior_predictive` has series that go on from the first values.

    Examples:
        >>> model = pg.Model(pg.simulate(2), pg.Polynomial(1), prior=pg.Prior(theta_sd=0.5))
        >>> pg.sample_prior(model)["prior_predictive"]["value"].dims
        ('chain', 'draw', 'series', 'index')
    """
    if not isinstance(model, Model):
        raise InputError(f"pg.sample_prior takes a pg.Model, not {type(model).__name__}.")
    whole, rng = resolved(model), np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
    drawn = prior_draws(whole, whole_number("draws", draws, 1), rng)
    groups = {"prior": as_group(whole, drawn)}
    if "theta" in drawn:
        lengths, random = [len(one.values) for one in whole.designs], _streams(rng, draws)
        orbits = orbits_from_the_start(Parameters.of(whole, drawn | _first_states(whole, draws, rng)), lengths, random)
        values, observed = (
            np.full((draws, len(lengths), max(lengths)), np.nan),
            np.full((len(lengths), max(lengths)), np.nan),
        )
        for j, (design, (_, own)) in enumerate(zip(whole.designs, orbits, strict=True)):
            values[:, j, : lengths[j]], observed[j, : lengths[j]] = own, design.values
        labels = {"series": list(whole.names), "index": np.arange(max(lengths))}
        by_draw = {"chain": [0], "draw": np.arange(draws)} | labels
        groups["prior_predictive"] = xr.Dataset({"value": (list(by_draw), values[None])}, by_draw)
        groups["observed_data"] = xr.Dataset({"value": (list(labels), observed)}, labels)
    return Trace.from_dict(groups)


def as_group(model: ResolvedModel, drawn: Draws) -> xr.Dataset:
    """As one chain."""
    dims = {
        one.name: one.dims_in(model) for one in variables_of(model, 0) if one.name in drawn.keys() - {*ATOMS, "shock"}
    }
    labels = coordinates_of(model, 0) | {"chain": [0], "draw": range(len(drawn["atom_precision"]))}
    group = xr.Dataset({name: (("chain", "draw", *own), drawn[name][None]) for name, own in dims.items()})
    return group.assign_coords({dim: list(labels[str(dim)]) for dim in group.dims})


def _streams(rng: np.random.Generator, *shape: int) -> Stream:
    return Stream.root(int(rng.integers(2**32)), SIMULATIONS).child(np.arange(np.prod(shape)).reshape(shape))


def prior_draws(model: ResolvedModel, count: int, rng: np.random.Generator) -> Draws:
    prior, series = model.prior, len(model.designs)
    drawn = _noise(model, count, rng) | _coefficients(model, count, rng)
    if model.initial == "estimate":
        x0 = rng.uniform(prior.x0_bounds[:, :1], prior.x0_bounds[:, 1:], (count, series, model.longest_lag))
        drawn["x0"] = np.where(np.arange(model.longest_lag) < [[one.map.lag] for one in model.designs], x0, np.nan)
    sigma = rng.rayleigh(prior.sigma_scale, count) + prior.sigma
    drawn |= {"observation_sd": sigma * model.usual_scale} if model.observation == "normal" else {}
    drawn |= {"dispersion": sigma**2} if model.observation == "negative_binomial" else {}
    if model.surveys:
        sds = [
            sd * (k > 0)
            for one, sd in zip(model.designs, prior.offset_sd, strict=True)
            for k in range(len(one.surveyed))
        ]
        log_ratio = rng.normal(0, SURVEY_SPREAD * bool(prior.sigma_scale), (count, len(sds)))
        units = [1 if one.are_counts else one.noise_scale for one in model.designs for _ in one.surveyed]
        drawn["survey_offset"] = rng.normal(0, sds, log_ratio.shape)
        drawn["survey_sd"] = sigma[:, None] * np.exp(log_ratio - log_ratio.mean(1, keepdims=True)) * units
    if model.shares_shocks:
        weights = rng.normal(1, WEIGHT_PRECISION**-0.5, (count, series))
        drawn |= {
            "loading": abs(rng.normal(size=(count, 1))) * weights * prior.loading_sizes,
            "shock": np.zeros((count, 0)),
        }
    if model.jumps:
        shape, block = (count, len(model.blocks)), [model.block_of[j] for j in range(series)]
        chance, size = rng.beta(1, CALM_TRANSITIONS, shape)[:, block], rng.normal(0, JUMP_SIZE, shape)[:, block]
        has_jumps = abs(size) >= LEAST_JUMP
        drawn |= {"jump_chance": has_jumps * chance, "jump_size": has_jumps * size * prior.jump_units}
    return drawn


def _noise(model: ResolvedModel, count: int, rng: np.random.Generator) -> Draws:
    """Each measure has its first atoms, of which the idle ones hold no weight."""
    table, (first, second) = model.table, model.prior.of_weights.T
    shape = count, len(table.members), RECORDED_ATOMS
    precision = np.exp(model.prior.base._replace(live=1).draw_log(_streams(rng, *shape)))
    if not table.mixture:
        return {
            "atom_precision": precision,
            "precision": precision[:, 0 if model.noise == "gaussian" else slice(None), 0],
        }
    if model.weights == "geometric":
        own = rng.beta(first, second, shape[:2])
        breaks = np.broadcast_to(own[..., None], shape)
    else:
        own = rng.gamma(first, 1 / second, shape[:2]) if second.all() else np.broadcast_to(first, shape[:2])
        breaks = rng.beta(1, own[..., None] + 1e-300, shape)
    weight = breaks * np.cumprod(np.concatenate([np.ones((*shape[:2], 1)), 1 - breaks[..., :-1]], axis=2), axis=2)
    is_live = rng.uniform(size=shape) < model.prior.base.live
    drawn = {
        model.weights_parameter: own,
        "atom_weight": weight,
        "atom_precision": np.where(is_live, precision, np.nan),
    }
    if table.borrows:
        p = np.stack([rng.dirichlet(alpha, count) for alpha in model.prior.alpha], axis=1)
        drawn |= {"p": table.to_matrix(p), "boi": 1 - p[..., 0]}
    return drawn


def _coefficients(model: ResolvedModel, count: int, rng: np.random.Generator) -> Draws:
    """None where some have a flat prior."""
    prior = model.prior
    if any(np.isinf(sd).any() for sd in prior.theta_sd) or any(
        isinstance(law, Rational) for law in model.maps.values()
    ):
        return {}
    theta, scaled = np.full((2, count, len(model.designs), len(model.terms)), np.nan)
    pooled: dict[int, Floats] = {}
    returns = np.ones((count, len(model.blocks)))
    for b, pool in enumerate(prior.pools):
        returns[:, b], members = _of_pool(model, pool, count, rng)
        pooled |= members
    for j, design in enumerate(model.designs):
        if j not in pooled:
            reported = rng.normal(prior.theta_mean[j], prior.theta_sd[j], (count, len(design.map.terms)))
            pooled[j] = np.linalg.solve(design.unscaling, reported.T).T.astype(float)
        scaled[:, j, model.columns_of(j)], theta[:, j, model.columns_of(j)] = pooled[j], pooled[j] @ design.unscaling.T
    return {"theta": theta, "theta_scaled": scaled, "returns": returns}


def _of_pool(
    model: ResolvedModel, pool: Pool, count: int, rng: np.random.Generator
) -> tuple[Floats, dict[int, Floats]]:
    """Whether it returns, and each member's scaled coefficients (draw, term)."""
    problem = pool_problem(model, pool)
    wanders = rng.logistic(size=count) < (problem.priors[-1].log_weight if pool.wandering else -np.inf)
    population, spread = np.empty((2, count, problem.terms))
    for own, chosen in zip(problem.priors, (~wanders, wanders), strict=False):
        of_spread, of_shrinkage = abs(rng.standard_cauchy((2, count, pool.kind.max() + 1)))[:, chosen][..., pool.kind]
        rows, is_learned = own.prior_rows, own.shrinkage > 0
        noisy = rows[:, -1:] + rng.normal(size=(len(rows), chosen.sum()))
        sizes = np.linalg.norm(rows[:, :-1], axis=0) + is_learned  # a fixed term's row would swamp the others
        stated = np.linalg.lstsq(rows[:, :-1] / sizes, noisy)[0].T / sizes
        population[chosen] = np.where(is_learned, rng.normal(0, own.shrinkage * of_shrinkage), stated)
        spread[chosen] = own.spread * of_spread * problem.is_partial
    units = {one.name: standard_units(own) for own in model.sharing_units(pool.members) for one in own}
    standards = {j: units[model.names[j]] for j in pool.members}
    return np.where(wanders, 0.0, 1.0), {
        j: rng.normal(population, spread) @ own.matrix.T + own.shift for j, own in standards.items()
    }


def _first_states(model: ResolvedModel, count: int, rng: np.random.Generator) -> Draws:
    if not model.has_states:
        return {}
    starts = [model.prior.start_of(one, j, np.zeros(1, int)) for j, one in enumerate(model.designs)]
    return {"state": np.stack([rng.normal(mean, sd, (count, model.longest_lag)) for mean, sd in starts], axis=1)}


def log_prior(posterior: xr.Dataset, model: ResolvedModel) -> xr.Dataset:
    """(chain, draw), for each variable that has a density, given no others that a trace lacks."""
    prior, table, (first, second) = model.prior, model.table, model.prior.of_weights.T
    found: Draws = {}
    if table.borrows:
        p = table.to_links(posterior["p"].values)
        found["p"] = (prior.alpha - 1) * np.log(np.maximum(p, 1e-300))
    if table.mixture and model.weights == "geometric":
        found["lam"] = stats.beta.logpdf(np.clip(posterior["lam"].values, 1e-300, 1 - 1e-16), first, second)
    elif table.mixture and second.all():
        found["concentration"] = stats.gamma.logpdf(posterior["concentration"].values, first, scale=1 / second)
    elif not table.mixture:
        tau, base = posterior["precision"].values, prior.base
        found["precision"] = (
            (base.shape - 1) * np.log(tau) - base.rate * tau + np.log(-np.expm1((base.rate - base.ceiling) * tau))
        )
    if not prior.pools and any(np.isfinite(sd).any() for sd in prior.theta_sd):
        theta = [posterior["theta"].sel(series=one.name, term=list(one.map.terms)).values for one in model.designs]
        found["theta"] = (
            -(((np.concatenate(theta, 2) - np.hstack(prior.theta_mean)) / np.hstack(prior.theta_sd)) ** 2) / 2
        )
    if prior.sigma_scale:
        sigma = (
            np.sqrt(posterior["dispersion"]) if model.has_counts else posterior["observation_sd"] / model.usual_scale
        )
        found["dispersion" if model.has_counts else "observation_sd"] = stats.rayleigh.logpdf(
            sigma, scale=prior.sigma_scale
        )
    totals = {name: (("chain", "draw"), own.reshape(*own.shape[:2], -1).sum(2)) for name, own in found.items()}
    return xr.Dataset(totals, {dim: posterior[dim].values for dim in ("chain", "draw")})
