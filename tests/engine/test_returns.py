"""Whether a pool wanders or returns, against answers worked out here from docs/reference/pooling.md."""

import functools
from unittest import mock

import numpy as np
import pytest
from scipy import special, stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.model.data.design import Design
from pdgsbr_gpu.model.maps.auto import Auto
from pdgsbr_gpu.model.model import resolved
from pdgsbr_gpu.model.priors import pools
from tests.engine.test_pooled import BASE, LAM, fixed_units
from tests.helpers import SIZES, assert_mean, draws_of, under_base

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
LAW = Auto({"terms": ["1", "x[t-1]", "x[t-2]", "x[t-1]^2"], "clip": False})
# Of the constant, the level, the last change and the square: the mean, sd and spread; wandering, then returning.
PRIORS = np.array(
    [
        [[0, 1, 0, 0], [0.35, 0, 0.35, 0], [0.15, 0, 0.1, 0]],
        [[0, 0.65, 0, 0], [0.5, 0.3, 0.35, 0.033], [0.5, 0.12, 0.1, 0.01]],
    ]
)
KIND, NOISE_SD = [0, 1, 1, 2], 0.8
DATA = [[0.3, 0.1, 0.9, 0.6, 1.4, 0.8, 1.0, 1.7], [2.0, 2.6, 2.2, 2.1, 3.0, 2.4], [-1.0, -0.4, -0.9, -0.5, -0.7]]


def by_quadrature(data):
    """The chance of a return, and the mean of each fitted value. The scales are on a Sobol grid."""
    columns, response, distances = [], [], []
    for x in map(np.array, data):
        step, level = np.sqrt(np.mean(np.diff(x) ** 2)), x - x.mean()
        square = (level[1:-1] / x.std(ddof=1)) ** 2
        columns.append(np.column_stack([square**0, level[1:-1] / step, np.diff(x)[:-1] / step, square]))
        response.append(level[2:] / step)
        distances.append(-level[:2].mean() / step)
    owner, x, y = np.repeat(range(len(data)), list(map(len, response))), np.vstack(columns), np.concatenate(response)
    scales = stats.halfcauchy.ppf(stats.qmc.Sobol(4, seed=0).random_base2(13))
    log_weights, fitted = [], []
    for mean, sd, spread in PRIORS:
        variance = (sd * np.where([0, 0, 0, 1], scales[:, 3:], 1)) ** 2
        apart = (spread * scales[:, KIND] * (len(data) > 1)) ** 2
        total = np.einsum("ik,gk,jk->gij", x, variance, x) + np.eye(len(y)) * NOISE_SD**2
        total += np.einsum("ik,gk,jk->gij", x, apart, x) * (owner[:, None] == owner)
        solved = np.linalg.inv(total) @ (y - x @ mean)
        log_weights.append(-(np.linalg.slogdet(total)[1] + solved @ (y - x @ mean)) / 2)
        fitted.append(y - NOISE_SD**2 * solved)
    of_constants = stats.multivariate_normal(cov=0.25 + 0.25 * np.eye(len(data)) * (len(data) > 1))
    log_weights[1] += of_constants.logpdf(0.5 * np.array(distances)) - of_constants.logpdf(np.zeros(len(data)))
    weights = special.softmax(log_weights)
    return weights[1].sum(), np.einsum("pg,pgi->i", weights, fitted)


@pytest.mark.parametrize("count", [1, 3])
def test_against_quadrature(backend, count):
    data, prior = DATA[:count], pg.Prior(tau=(1e9, 1e9 * NOISE_SD**2))
    model = pg.Model(data, LAW, noise="gaussian", jumps=False, shocks="independent", prior=prior)
    [found], (chance, expected) = draws_of(backend, [model], *SIZES[backend]), by_quadrature(data)
    assert 0.1 < chance < 0.9
    assert_mean(found["returns"].mean(1), chance, 0.002)
    fitted = [
        (found["theta"][:, :, j] @ [x[2:] ** 0, x[1:-1], x[:-2], x[1:-1] ** 2] - x.mean()) / design.step
        for j, (x, design) in enumerate(zip(map(np.array, data), resolved(model).designs, strict=True))
    ]
    assert_mean(np.concatenate(fitted, axis=2).mean(1), expected, 0.003)
    of_walks = found["theta"][found["returns"][..., 0] == 0]
    np.testing.assert_allclose(of_walks[..., 1] + of_walks[..., 2], 1, atol=1e-3)


def draw_world(rng):
    """With even odds, in units that are fixed. See test_joint.py."""
    returns, scales, p, lam = rng.integers(2), abs(rng.standard_cauchy(4)), rng.dirichlet([1, 1], 2), rng.beta(*LAM, 3)
    (mean, sd, spread), atoms = PRIORS[returns], {}
    theta = rng.normal(rng.normal(mean, sd * [1, 1, 1, scales[3]]), spread * scales[KIND], (2, 4))
    theta[:, 1], theta[:, 2] = theta[:, 1] + theta[:, 2], -theta[:, 2]
    series = rng.normal(size=(2, 6))
    for j, t in np.ndindex(2, 4):
        measure = j if rng.uniform() < p[j, 0] else 2
        precision = atoms.setdefault((measure, rng.geometric(lam[measure])), rng.gamma(BASE.shape, 1 / BASE.rate))
        older, newer = series[j, t : t + 2]
        series[j, t + 2] = theta[j] @ [1, newer, older, newer**2] + rng.normal() / np.sqrt(precision)
    return series, {"returns": np.array([returns]), "theta": theta, "p": p, "occupied_atoms": np.array(len(atoms))}


@functools.cache
def worlds(count):
    rng, found = np.random.default_rng(0), []
    with mock.patch.object(Design, "usual_change", 1.0), mock.patch.object(pools, "_cost_of_the_means", lambda _: 0):
        while len(found) < count:
            series, truth = draw_world(rng)
            if abs(series).max() < 6:
                model = pg.Model(list(series), LAW, jumps=False, shocks="independent", prior=pg.Prior(lam=LAM, alpha=1))
                found.append((under_base(model, BASE), series, truth))
    return found


def statistics(series, drawn):
    theta, returns = drawn["theta"], drawn["returns"]
    terms = np.stack([series[:, 2:] ** 0, series[:, 1:-1], series[:, :-2], series[:, 1:-1] ** 2], axis=1)
    size = np.log(abs(series[:, 2:] - np.einsum("djk,jkt->djt", theta, terms)))
    parts = [np.arctan(one) ** power for one in drawn.values() for power in (1, 2)]
    parts += [
        size,
        returns * size.mean(2),
        returns * np.log(abs(series[:, -1])),
        returns * np.arctan(theta[..., 0]) ** 2,
    ]
    return np.hstack([part.reshape(len(theta), -1) for part in parts]).mean(0)


@pytest.mark.slow
def test_joint_distribution(backend):
    first, second = fixed_units()
    with first, second:
        found = worlds(300 if backend == "numpy" else 1200)
        runs = draws_of(backend, [model for model, _, _ in found], chains=1, draws=15, thin=4, burn_in=200)
    differences = [
        statistics(series, {name: run[name][0] for name in truth})
        - statistics(series, {name: value[None] for name, value in truth.items()})
        for (_, series, truth), run in zip(found, runs, strict=True)
    ]
    assert_mean(differences, 0, 1e-9)
