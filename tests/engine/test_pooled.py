"""Pooled and shrunk coefficients, and common noise, against answers worked out here from docs/reference/pooling.md."""

import functools
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from scipy import special, stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.schedule import Schedule
from pdgsbr_gpu.model.data import standardize as scalings
from pdgsbr_gpu.model.data import standardize as standard
from pdgsbr_gpu.model.maps import Scaling
from pdgsbr_gpu.model.noise.base_measure import BaseMeasure
from tests.helpers import EXACT, SIZES, assert_mean, draws_of, under_base

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")

# Of the terms 1, x[t-1] and x[t-1]^2, in standard units.
MEAN, SD, SPREAD = np.array([0, 1.0, 0]), np.array([1, 0.5, 0.033]), np.array([0.6, 0.2, 0.01])
NOISE_SD = 0.1
KNOWN_NOISE = (1e9, 1e9 * NOISE_SD**2)


def orbits(lengths, seed=0):
    rng, found = np.random.default_rng(seed), []
    for j, length in enumerate(lengths):
        values = [rng.uniform(-0.5, 0.5)]
        while len(values) < length:
            values.append(0.5 + 0.1 * j - (0.9 - 0.1 * j) * values[-1] ** 2 + NOISE_SD * rng.normal())
        found.append(3 + np.array(values))
    return found


def powers(x):
    return np.vander(x, 3, increasing=True)


@pytest.mark.parametrize("kind", ["polynomial", "basis"])
def test_complete_pooling_is_least_squares_on_each_group(backend, kind):
    data = dict(zip("ABCD", orbits([9, 2, 6, 7]), strict=True))
    law = pg.Polynomial(2) if kind == "polynomial" else pg.Basis({"a": lambda x: 1, "b": lambda x: x, "c": np.square})
    groups = {"A": "one", "C": "two", "B": "one", "D": "two"}
    model = pg.Model(data, law, noise="gaussian", pooling="complete", groups=groups, initial="condition")
    [found] = draws_of(backend, [model], SIZES[backend][0], 100)
    for g, names in enumerate(["AB", "CD"]):
        lagged, values = (np.concatenate([data[name][part] for name in names]) for part in (np.s_[:-1], np.s_[1:]))
        assert_mean(found["theta_population"][:, :, g].mean(1), np.linalg.lstsq(powers(lagged), values)[0])
        for name in names:
            np.testing.assert_allclose(found["theta"][:, :, "ABCD".index(name)], found["theta_population"][:, :, g])
    assert not found["theta_spread"].any()


def by_quadrature(data, pooling, standardize):
    """Means of the fitted values and their squares, of ln spread, and of leaning. The scales are on a Sobol grid."""
    everything = np.concatenate(data)
    units = [(one.mean(), one.std(ddof=1)) for one in (data if standardize else [everything] * len(data))]
    columns = [powers((one[:-1] - mean) / sd) for one, (mean, sd) in zip(data, units, strict=True)]
    response = np.concatenate([(one[1:] - mean) / sd for one, (mean, sd) in zip(data, units, strict=True)])
    owner = np.repeat(np.arange(len(data)), [len(one) - 1 for one in data])
    noise = np.array([NOISE_SD if standardize else NOISE_SD / sd for _, sd in units])[owner] ** 2

    log_scales = -7 + 15 * stats.qmc.Sobol(4, seed=0).random_base2(16)
    scales, x = np.exp(log_scales), np.vstack(columns)
    spread = scales[:, :3] * SPREAD * (pooling == "partial")
    variance, mean = SD**2 * np.column_stack([np.ones((len(scales), 2)), scales[:, 3] ** 2]), MEAN
    if standardize:  # the linear term leans to 1, which is its mean already
        variance[:, 1] = 1 / (SD[1] ** -2 + 0.2 * len(data))
    signal = np.einsum("ik,gk,jk->gij", x, variance, x)
    signal += np.einsum("ik,gk,jk->gij", x, spread**2, x) * (owner[:, None] == owner)
    total, excess = signal + np.diag(noise), response - x @ mean
    inverse = np.linalg.inv(total)
    log_prior = (log_scales - np.log1p(scales**2)).sum(1)
    weight = special.softmax(log_prior - (np.linalg.slogdet(total)[1] + inverse @ excess @ excess) / 2)

    fitted = response - noise * (inverse @ excess)
    second = fitted**2 + noise - noise**2 * inverse.diagonal(axis1=1, axis2=2)
    answers = {"fitted": weight @ fitted, "second": weight @ second}
    if pooling == "partial":
        last = columns[-1] * spread[:, None] / np.sqrt(noise[-1])
        information = np.linalg.eigvalsh(last.swapaxes(1, 2) @ last)
        answers["leaning"] = weight @ ((information / (1 + information)).sum(1) / information.sum(1))
        answers["log spread"] = weight @ np.log(spread[:, 2] / (1 if standardize else units[0][1]))
    return answers, units


@functools.cache
def quadrature_case(pooling, standardize):
    data = orbits([7] if pooling == "none" else [6, 5, 4])
    return data, *by_quadrature(data, pooling, standardize)


@pytest.mark.parametrize(
    ("pooling", "standardize"), [("partial", False), ("partial", True), ("complete", False), ("none", False)]
)
def test_shrunk_coefficients_against_quadrature(backend, pooling, standardize):
    data, answers, units = quadrature_case(pooling, standardize)
    options = {"pooling": pooling, "standardize": standardize, "noise": "gaussian", "initial": "condition"}
    model = pg.Model(data, pg.Polynomial(2), prior=pg.Prior(shrink=True, tau=KNOWN_NOISE), **options)
    [found] = draws_of(backend, [model], *SIZES[backend])
    parts = zip(np.moveaxis(found["theta"], 2, 0), data, units, strict=True)
    fitted = np.concatenate([(theta @ powers(one[:-1]).T - mean) / sd for theta, one, (mean, sd) in parts], axis=2)
    drawn = {"fitted": fitted, "second": fitted**2}
    if pooling == "partial":
        drawn |= {"leaning": found["leaning"][..., -1], "log spread": np.log(found["theta_spread"][..., 0, 2])}
    for name, values in drawn.items():  # the rounding is the grid's own error
        assert_mean(values.mean(1), answers[name], 0.03 if name == "log spread" else 0.004, name)


@pytest.mark.slow
@pytest.mark.parametrize("lengths", [[3] * 19, [9] * 8 + [2, 3, 9] * 3], ids=["short", "ragged"])
def test_members_side_by_side_against_numpy(compiled, lengths):
    """The kernels take a register of members at once. These fill two shares, and leave the last register part empty."""
    data = [orbits([length], seed)[0] for seed, length in enumerate(lengths)]
    options = {"noise": "gaussian", "pooling": "partial", "initial": "condition"}
    model = pg.Model(data, pg.Polynomial(2), prior=pg.Prior(shrink=True, tau=KNOWN_NOISE), **options)

    def means(backend):
        [found] = draws_of(backend, [model], 64, 150, burn_in=150)
        fitted = found["theta"] @ powers(np.array([3.4]))[0] - 3.4
        figures = [fitted, fitted**2, found["leaning"], np.log(found["theta_spread"][..., 0, :])]
        return np.concatenate(figures, 2).mean(1)

    assert_mean(means(compiled) - means("numpy"), 0)


def test_a_given_prior_is_the_populations(backend):
    data, prior = orbits([5, 4]), pg.Prior(theta_mean=0.3, theta_sd=0.4, tau=KNOWN_NOISE)
    model = pg.Model(data, pg.Polynomial(2), prior=prior, noise="gaussian", pooling="complete", initial="condition")
    x, y = powers(np.concatenate([one[:-1] for one in data])), np.concatenate([one[1:] for one in data])
    exact = np.linalg.solve(x.T @ x / NOISE_SD**2 + np.eye(3) / 0.4**2, x.T @ y / NOISE_SD**2 + 0.3 / 0.4**2)
    [found] = draws_of(backend, [model], SIZES[backend][0], 100)
    assert_mean(found["theta_population"][:, :, 0].mean(1), exact)


def test_precise_data_lose_no_digits(backend):
    """The normal equations of the population would keep none here."""
    rng, data, curvatures = np.random.default_rng(0), [], [1.5, 1.7, 1.9]
    for curvature in curvatures:
        data.append([0.3])
        while len(data[-1]) < 30:
            data[-1].append(1 - curvature * data[-1][-1] ** 2 + 1e-9 * rng.normal())
    options = {"noise": "gaussian", "pooling": "partial", "initial": "condition", "prior": pg.Prior(tau=(1e9, 1e-9))}
    [found] = draws_of(backend, [pg.Model(data, pg.Polynomial(2), **options)], 64, 50)
    exact = [np.linalg.lstsq(powers(one[:-1]), one[1:])[0] for one in data]
    assert_mean(found["theta"].mean(1), exact, 1e-12)


def test_common_noise_of_two_series_is_pairwise(backend):
    case = EXACT["moderate priors"]
    (own_a, shared_a), (shared_b, own_b) = np.broadcast_to(case["prior"]["alpha"], (2, 2))
    prior = pg.Prior(**case["prior"] | {"alpha": [[own_a, shared_a], [own_b, shared_b]]})
    model = pg.Model(case["data"], pg.Polynomial(case["degree"]), noise="common", initial=case["initial"], prior=prior)
    [found] = draws_of(backend, [model], *SIZES[backend])
    assert_mean(found["p"][..., 0].mean(1), np.diagonal(case["mean"]["p"]), 5e-6)


@pytest.mark.slow
def test_far_atoms_of_the_common_measure_keep_the_prior(backend):
    """With all atoms alike the data say nothing of the weights. A small lambda takes them past those that are kept."""
    prior = pg.Prior(tau=(1e9, 1e9), lam=(3, 40), theta_sd=1e-9, alpha={"own": 1, "shared": 3})
    model = pg.Model([[0, 1, -1, 0.5]] * 3, pg.Polynomial(0), noise="common", prior=prior, initial="condition")
    [found] = draws_of(backend, [model], *SIZES[backend], burn_in=300)
    assert_mean(found["lam"].mean(1), 3 / 43)
    assert_mean(found["boi"].mean(1), 0.75)


# ---- The joint distribution; see test_joint.py ----

LAM, BASE, BOUND, CLIP, LENGTHS = (2.0, 1.5), BaseMeasure(0.7, 0.01, np.inf), 1.5, 0.8, (5, 4, 2)
POOLINGS = ("partial", "complete")


def clipped_terms(x):
    return np.stack([np.ones_like(x), x, np.clip(x, -CLIP, CLIP) ** 2], axis=-1)


def draw_world(pooling, rng):
    scales, p, lam, atoms = abs(rng.standard_cauchy(4)), rng.dirichlet([1, 1], 3), rng.beta(*LAM, 4), {}
    population, spread = rng.normal(MEAN, SD * [1, 1, scales[3]]), SPREAD * scales[:3] * (pooling == "partial")
    theta, x0, series, used = rng.normal(population, spread, (3, 3)), rng.uniform(-BOUND, BOUND, 3), [], []
    for j, length in enumerate(LENGTHS):
        history = [x0[j]]
        measures = np.where(rng.uniform(size=length) < p[j, 0], j, 3)
        used.append([(measure, rng.geometric(lam[measure])) for measure in measures])
        for atom in used[j]:
            precision = atoms.setdefault(atom, rng.gamma(BASE.shape, 1 / BASE.rate))
            history.append(clipped_terms(np.array(history[-1])) @ theta[j] + rng.normal() / np.sqrt(precision))
        series.append(np.array(history[1:]))
    shared = [np.mean([any(atom in other for other in used if other is not own) for atom in own]) for own in used]
    truth = {"p": p, "lam": lam, "theta": theta, "x0": x0, "theta_population": population, "theta_spread": spread}
    return series, truth | {"shared": np.array(shared), "occupied_atoms": np.array(len(atoms))}


def fixed_units():
    """A prior that took its units from the data could not be drawn from."""
    return [mock.patch.object(module, "standard_scaling", lambda *_: Scaling()) for module in (scalings, standard)]


@functools.cache
def worlds(pooling, count):
    rng, found, prior = np.random.default_rng(0), [], pg.Prior(lam=LAM, alpha=1, shrink=True, x0_bounds=(-BOUND, BOUND))
    while len(found) < count:
        series, truth = draw_world(pooling, rng)
        if abs(np.concatenate(series)).max() < 5:
            model = pg.Model(series, pg.Polynomial(2, clip=True), noise="common", pooling=pooling, prior=prior)
            model = under_base(model, BASE)
            designs = [replace(one, scaling=Scaling(0, 1, -CLIP, CLIP)) for one in model.designs]
            found.append((replace(model, designs=designs), series, truth))
    return found


def statistics(series, values):
    count = len(values["p"])
    flat = {name: array.reshape(count, -1) for name, array in values.items()}
    parts = [np.arctan(array) ** power for array in flat.values() for power in (1, 2)]
    parts.append(np.log(flat["theta_spread"] + 1e-9))
    for j, data in enumerate(series):
        history = np.hstack([flat["x0"][:, j, None], np.tile(data[:-1], (count, 1))])
        residuals = data - (clipped_terms(history) * values["theta"][:, j, None]).sum(-1)
        departures = (values["theta"][:, j] - flat["theta_population"]).round(9) / (flat["theta_spread"] + 1e-9)
        parts += [np.log(abs(residuals)), flat["x0"][:, j, None] * data[0], np.arctan(departures) ** 2]
    return np.hstack([*parts, np.log(abs(flat["theta_population"][:, 2:]))]).mean(0)


@pytest.mark.slow
@pytest.mark.parametrize("pooling", POOLINGS)
def test_joint_distribution(backend, pooling, options=None):
    first, second = fixed_units()
    with first, second:
        found = worlds(pooling, 300 if backend == "numpy" else 1200)
        options = {"burn_in": 120} | (options or {})
        runs = draws_of(backend, [model for model, _, _ in found], chains=1, draws=15, thin=4, **options)
    differences = [
        statistics(series, {name: run[name][0] for name in truth})
        - statistics(series, {name: value[None] for name, value in truth.items()})
        for (_, series, truth), run in zip(found, runs, strict=True)
    ]
    assert_mean(differences, 0, 1e-9, pooling)


@pytest.mark.slow
@pytest.mark.parametrize("pooling", POOLINGS)
def test_joint_distribution_with_every_kind_of_pass(compiled, pooling):
    updates = Schedule(extra_updates=0.5, brief_updates=0.7, cycles=1, extra_scans=0.6)
    test_joint_distribution(compiled, pooling, {"schedule": updates, "tune": 128, "burn_in": 60, "replicas": 2})
