"""Small posteriors, each chosen so that one step decides it, against enumeration and quadrature."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.schedule import Schedule
from pdgsbr_gpu.model.data.rounding import Rounding
from pdgsbr_gpu.model.model import resolved
from tests.helpers import SIZES, assert_mean, draws_of

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
THROUGH_ZERO = pg.Polynomial(terms=["x[t-1]"])


@functools.cache
def partitions(count, lam, atoms):
    """Each way to group `count` observations, as a bit mask for each group, and its prior probability."""
    atom = np.indices([atoms] * count).reshape(count, -1).T
    chance = np.exp(special.betaln(lam[0] + count, lam[1] + atom.sum(1)) - special.betaln(*lam))
    assert chance.sum() > 1 - 1e-4, "too few atoms were enumerated"
    masks = np.sort([(atom == k) @ 2 ** np.arange(count) for k in range(atoms)], axis=0)[-count:]
    distinct, which = np.unique(np.ravel_multi_index(masks, [2**count] * count), return_inverse=True)
    return np.transpose(np.unravel_index(distinct, [2**count] * count)), np.bincount(which, chance)


def posterior(residuals, prior, atoms):
    """One series' residuals are (grid, observation), at points of equal prior weight.

    Returns the posterior weight of each point, and the mean number of occupied atoms.
    """
    count, (shape, rate) = residuals.shape[1], prior.tau
    holds = np.arange(2**count)[:, None] >> np.arange(count) & 1  # (mask, observation)
    half = shape + holds.sum(1)[:, None] / 2
    term = shape * np.log(rate) - special.gammaln(shape) + special.gammaln(half)
    term = term - half * np.log(rate + holds @ residuals.T**2 / 2)  # (mask, grid)
    masks, chance = partitions(count, prior.lam, atoms)
    joint = special.softmax(np.log(chance)[:, None] + term[masks].sum(1))  # (partition, grid)
    return joint.sum(0), joint.sum(1) @ (masks > 0).sum(1)


def midpoints(low, high):
    return low + (high - low) * (np.arange(8000) + 0.5) / 8000


def transitions(x, y):
    return np.column_stack([x, y, np.full(len(x), np.nan)]).ravel()


@pytest.mark.parametrize("replicas", [1, 3])
@pytest.mark.slow_in_numpy
def test_the_number_of_atoms(backend, replicas):
    """Under a vague prior atoms open and close almost only by splits and merges, or on hotter rungs."""
    residuals, prior = [0.001, -0.002, 0.3, -0.5], pg.Prior(tau=(1e-3, 1e-6), lam=(8, 1), theta_sd=1e-9)
    model = pg.Model([[0, *residuals]], pg.Polynomial(0), prior=prior, initial="condition")
    chains, draws = SIZES[backend]
    [variables] = draws_of(backend, [model], 4 * chains // replicas, draws, burn_in=400, replicas=replicas)
    assert_mean(variables["occupied_atoms"].mean(1), posterior(np.array([residuals]), prior, 16)[1], 1e-4)


@pytest.mark.parametrize(("count", "lam"), [(30, (3, 20)), (3, (3, 2))])
@pytest.mark.slow_in_numpy
def test_the_mean_of_lambda_when_all_atoms_are_alike(backend, count, lam):
    """It keeps its prior. A small one leaves the atoms' indices to `reindex`, and a large one to the moves."""
    prior = pg.Prior(tau=(1e8, 1e8), theta_sd=1e-9, lam=lam)
    model = pg.Model([np.random.default_rng(0).normal(size=count)], pg.Polynomial(0), prior=prior)
    [variables] = draws_of(backend, [model], *SIZES[backend], burn_in=300)
    assert_mean(variables["lam"].mean(1), lam[0] / sum(lam))


def test_a_tiny_lambda_is_soon_left(compiled):
    """Its prior puts 6% below 0.01. Without `renew_own_weights`, 70% of those are there ten sweeps on."""
    prior = pg.Prior(tau=(1e8, 1e8), theta_sd=1e-9)
    model = pg.Model([np.random.default_rng(0).normal(size=8)], pg.Polynomial(0), prior=prior, initial="condition")
    [variables] = draws_of(compiled, [model], 32, 2000, schedule=Schedule())
    is_tiny = variables["lam"][..., 0] < 0.01
    assert_mean(is_tiny.mean(1), stats.beta.cdf(0.01, 0.5, 0.5))
    assert is_tiny[:, 10:][is_tiny[:, :-10]].mean() < 0.55


@pytest.mark.slow_in_numpy
def test_p_keeps_its_prior_when_all_atoms_are_alike(backend):
    """Only the categorical draw moves single observations between measures, whose lambdas here are far apart."""
    prior = pg.Prior(tau=(1e8, 1e8), theta_sd=1e-9, alpha=[[4, 4], [2, 6]], lam=([18, 18, 6], [2, 2, 14]))
    model = pg.Model(list(np.random.default_rng(0).normal(size=(2, 20))), pg.Polynomial(0), prior=prior)
    [variables] = draws_of(backend, [model], *SIZES[backend], burn_in=200)
    assert_mean(variables["p"].mean(1), [[0.5, 0.5], [0.25, 0.75]])


def test_x0_with_two_scales_of_noise(backend):
    """The map is pinned to x[t] = x[t-1]. Most residuals are wide, though the weights favour one atom heavily."""
    body = [0.01, 0.9, -1.2, 0.7]
    prior = pg.Prior(tau=(0.2, 1e-4), lam=(40, 4), theta_mean=1, theta_sd=1e-9, x0_bounds=(-1, 1))
    model = pg.Model([np.cumsum([0, *body])], THROUGH_ZERO, prior=prior)
    grid = midpoints(-1, 1)
    weight, _ = posterior(np.column_stack([-grid, np.tile(body, (len(grid), 1))]), prior, 8)
    [variables] = draws_of(backend, [model], *SIZES[backend])
    x0 = variables["x0"][..., 0, 0]
    assert_mean(np.column_stack([(abs(x0) < 0.05).mean(1), x0.mean(1)]), [weight @ (abs(grid) < 0.05), 0], 1e-4)


@pytest.mark.parametrize("step", [0, 0.3])
def test_a_slope_that_hinges_on_one_observation(backend, step):
    """On the narrow atom the last point decides the slope, and on a wide one it hardly counts.

    Values that were rounded to a step have its variance added to each squared residual.
    """
    x, y = np.array([0.1, -0.15, 0.2, 0.12, 3.0]), np.array([0.07, -0.09, 0.08, 0.9, 2.1])
    prior = pg.Prior(tau=(0.3, 1e-4), lam=(20, 4), theta_sd=0.5)
    model = resolved(pg.Model([transitions(x, y)], THROUGH_ZERO, prior=prior, initial="condition"))
    model = model.under(replace(model.prior, rounding=[Rounding(step, 0) if step else None]))
    grid = midpoints(-3, 3)
    residuals = np.hypot(y - grid[:, None] * x, step / np.sqrt(12))
    weight = posterior(residuals, prior, 10)[0] * np.exp(-(grid**2) / 0.5)
    [variables] = draws_of(backend, [model], *SIZES[backend])
    on_the_point = abs(variables["theta"][..., 0, 0] - 0.705) < 0.045
    assert_mean(on_the_point.mean(1), weight @ (abs(grid - 0.705) < 0.045) / weight.sum(), 1e-4)


@pytest.mark.parametrize("sampler", ["collapsed", "paper"])
def test_theta_under_a_normal_prior_and_a_known_precision(backend, sampler):
    x, y = np.random.default_rng(0).normal(0.3, 1, (2, 6))
    prior = pg.Prior(tau=(1e9, 1e9), theta_mean=1, theta_sd=0.5)
    model = pg.Model([transitions(x, y)], pg.Polynomial(1), noise="gaussian", prior=prior, initial="condition")
    design = np.vander(x, 2, increasing=True)
    covariance = np.linalg.inv(design.T @ design + 4 * np.eye(2))
    [variables] = draws_of(backend, [model], *SIZES[backend], sampler=sampler)
    error = variables["theta"][:, :, 0] - covariance @ (design.T @ y + 4)
    assert_mean(error.mean(1), 0)
    assert_mean((error[..., None] * error[..., None, :]).mean(1), covariance)
