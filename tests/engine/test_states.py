"""The steps on the states, against Kalman's filter, quadrature, and the joint distribution (see test_joint.py)."""

import functools
from dataclasses import replace

import numpy as np
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.schedule import Schedule
from pdgsbr_gpu.model.model import resolved
from pdgsbr_gpu.model.noise.base_measure import BaseMeasure
from tests.engine.test_joint import ALPHA, LAM, draw_precision
from tests.helpers import assert_mean, draws_of, under_base
from tests.kalman import first_state, kalman

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
TUNED = {"tune": 128, "schedule": Schedule()}  # the non-centred update begins in tuning


def sampled(backend, model, draws=800, tune=128):
    """The plain walks of numpy need more sweeps to forget their start."""
    if backend == "numpy":
        return draws_of(backend, [model], 256, draws // 4, burn_in=300)[0]
    return draws_of(backend, [model], 48, draws, burn_in=170 - tune, **TUNED | {"tune": tune})[0]


@pytest.mark.parametrize(("pooling", "tune"), [("none", 128), ("complete", 128), ("none", 0)])
def test_a_linear_map_against_kalmans_filter(backend, pooling, tune):
    """With gaps, known errors, and a covariate as the offset. That update needs tuning."""
    rng = np.random.default_rng(0)
    rain, errors = rng.normal(0, 0.3, 9), rng.uniform(0, 0.3, (2, 9))
    values = np.array(
        [[0.9, 1.1, np.nan, 0.2, 0.7, -0.4, np.nan, -0.3, 0.4], [-1.2, -0.5, -0.9, 0, 0.6, 0.1, 0.9, 0.3, 0.8]]
    )
    values = values[: 1 if pooling == "none" else 2]
    model = pg.Model(
        list(values),
        pg.Polynomial(terms=["x[t-1]"], offset="rain[t]"),
        covariates={"rain": rain},
        errors=list(errors[: len(values)]),
        noise="gaussian",
        pooling=pooling,
        prior=pg.Prior(theta_mean=0.3, theta_sd=0.4, tau=(3, 0.4)),
    )
    spreads = np.nanstd(values, axis=1, ddof=1)
    b, log_sigma, log_tau = np.meshgrid(np.linspace(-1.7, 2.3, 61), np.linspace(-7, 1.5, 86), np.linspace(-2, 4.5, 66))
    sigma, tau = np.exp(log_sigma), np.exp(log_tau)
    log_weight = -((b - 0.3) ** 2) / 0.32 + 3 * log_tau - 0.4 * tau + 2 * log_sigma - sigma**2 / 2 / np.mean(spreads**2)
    for own, error in zip(values, errors, strict=False):
        steps = kalman(own, b, rain, 1 / tau, [sigma**2 + one**2 for one in error], first_state(own))
        log_weight += sum(step[0] for step in steps)
    weight = np.exp(log_weight) / np.exp(log_weight).sum()
    _, last, variance = steps[-1]
    expected = [(weight * one).sum() for one in (b, b**2, sigma, sigma**2, log_tau, last, last**2 + variance)]

    found = sampled(backend, model, tune=tune)
    b, sigma, last = found["theta"][..., 0, 0], found["observation_sd"], found["state"][..., -1, -1]
    drawn = [b, b**2, sigma, sigma**2, np.log(found["precision"]), last, last**2]
    assert_mean(np.mean(drawn, axis=2).T, expected, 1e-4)


@pytest.mark.parametrize("after", [0.6, -0.5])
def test_a_gap_with_two_modes_against_quadrature(backend, after):
    """The map and the noise are known. The value after the gap allows it either sign; the lower, the further apart."""
    theta = {"x1": {"1": 1, "x[t-1]^2": -1.5}}
    prior = pg.Prior(theta_mean=theta, theta_sd=1e-7, tau=(1e9, 1e9 * 0.3**2))
    values = [0.2, 0.77, np.nan, after, 0.4]
    model = pg.Model([values], pg.Polynomial(terms="1,x[t-1]^2"), gaps="fill", noise="gaussian", prior=prior)
    x = np.linspace(-3, 3, 6001)
    weight = np.exp(-((x - 1 + 1.5 * 0.77**2) ** 2 + (after - 1 + 1.5 * x**2) ** 2) / 2 / 0.3**2)
    states = sampled(backend, model, 2000)["state"][:, :, 0]
    assert (np.delete(states, 2, axis=2) == np.delete(values, 2)).all()
    drawn = [states[..., 2], states[..., 2] ** 2, states[..., 2] > 0]
    assert_mean(np.mean(drawn, axis=2).T, [np.average(one, weights=weight) for one in (x, x**2, x > 0)], 4e-4)


def test_a_wide_shock_on_either_side_of_a_gap(compiled):
    """A jump trades the atoms of transitions, and numpy never does."""
    prior = pg.Prior(theta_mean={"x1": {"1": 1, "x[t-1]^2": -1.5}}, theta_sd=1e-7, tau=(0.7, 0.02), lam=(3, 2))
    model = pg.Model([[0.2, 0.9, np.nan, 0.5, 0.6]], pg.Polynomial(terms="1,x[t-1]^2"), gaps="fill", prior=prior)

    def means(backend, chains, draws):
        [found] = draws_of(backend, [model], chains, draws, burn_in=150)
        gap, narrowest = found["state"][:, :, 0, 2], np.log(np.nanmax(found["atom_precision"], (2, 3)))
        drawn = [gap, np.minimum(gap**2, 1), abs(gap + 0.215) < 0.15, narrowest, found["log_likelihood_total"] < -10]
        return np.reshape(drawn, (len(drawn), 32, -1)).mean(2).T

    assert_mean(means(compiled, 32, 4000) - means("numpy", 512, 250), 0)


@pytest.mark.parametrize("name", ["normal", "poisson", "shrunk"])
def test_the_non_centred_update_keeps_the_posterior_of_the_other_steps(compiled, name):
    """With several atoms, which only the joint test has an answer for. That update needs tuning."""
    data = [[3, 5, 4, 12, 6, 7, 2], [8, 3, np.nan, 4, 1, 5]]
    options = {"observation": "poisson" if name == "poisson" else "normal", "prior": pg.Prior(lam=(2, 3), theta_sd=0.6)}
    if name == "shrunk":
        options |= {"pooling": "partial", "prior": pg.Prior(lam=(2, 3), shrink=True)}
    model = pg.Model(data, pg.Polynomial(2 if name == "shrunk" else 1, clip=True), **options)
    model = under_base(model, BaseMeasure(1.5, 0.2 if name == "poisson" else 4, 30.0))

    def means(**options):
        [found] = draws_of(compiled, [model], 32, 1500, **options)
        found |= {"log s": np.log(found["process_sd"]), "squares": found["theta"] ** 2}
        found["narrowest"] = np.log(np.nanmax(found["atom_precision"], (2, 3)))
        if "theta_population" in found:  # shrinkage shows in how near to zero it comes
            found["log size"] = np.log(abs(found["theta_population"]))
        names = {"log s", "observation_sd", "theta", "squares", "narrowest", "occupied_atoms", "boi", "log size"}
        names &= set(found)
        return np.hstack([found[one].mean(1).reshape(32, -1) for one in sorted(names)])

    assert_mean(means(**TUNED) - means(burn_in=300), 0)


BASE, START, SIGMA_SCALE = BaseMeasure(2, 0.15, np.inf), (0.4, 0.6), 0.3
GAPS = ([3], [1, 2])
# The terms, the offset, each coefficient's prior mean and sd, and the model's options.
WORLDS = {
    "normal": ("1,x[t-1]^2,x[t-2]", None, [0.3, -0.3, 0.2], [0.3, 0.3, 0.3], {"observation": "normal"}),
    "poisson": ("1,exp(x[t-1])", "x[t-1]", [0.9, -0.25], [0.3, 0.05], {"observation": "poisson"}),
    "negative binomial": ("1,sin(x[t-1])", None, [1.2, 0], [0.4, 0.5], {"observation": "negative_binomial"}),
    "gaps alone": ("1,x[t-1]*cos(x[t-2])", None, [0, 0], [0.4, 0.8], {"gaps": "fill"}),
}
COLUMNS = {
    "normal": lambda last, before: [1, last**2, before],
    "poisson": lambda last, before: [1, np.exp(np.minimum(last, 50))],
    "negative binomial": lambda last, before: [1, np.sin(last)],
    "gaps alone": lambda last, before: [1, last * np.cos(before)],
}


def lag_of(name):
    return pg.Polynomial(terms=WORLDS[name][0]).lag


def mapped(name, theta, last, before):
    terms = [one * column for one, column in zip(theta, COLUMNS[name](last, before), strict=True)]
    return sum(terms) + (last if WORLDS[name][1] else 0)


def draw_world(name, rng):
    _, _, mean, sd, _ = WORLDS[name]
    p, lam, theta = (
        np.array([rng.dirichlet(row) for row in ALPHA]),
        rng.beta(*LAM, 3),
        rng.normal(mean, sd, (2, len(sd))),
    )
    atoms, states, sigma = {}, rng.normal(*START, (2, 6)), rng.rayleigh(SIGMA_SCALE)
    for j, t in np.ndindex(2, 6 - lag_of(name)):
        measure, t = j if rng.choice(2, p=p[j]) == j else 2, t + lag_of(name)
        precision = atoms.setdefault((measure, rng.geometric(lam[measure])), draw_precision(BASE, rng))
        states[j, t] = mapped(name, theta[j], states[j, t - 1], states[j, t - 2]) + rng.normal() / np.sqrt(precision)
    truth = {"p": p, "lam": lam, "theta": theta, "occupied_atoms": np.array(len(atoms)), "state": states}
    if name == "normal":
        values, truth["observation_sd"] = rng.normal(states, sigma), np.array(sigma)
    elif name == "gaps alone":
        values = states.copy()
    else:
        spare = 1 if name == "poisson" else rng.gamma(sigma**-2, sigma**2, states.shape)
        values = rng.poisson(np.exp(np.minimum(states, 20)) * spare).astype(float)
        truth |= {} if name == "poisson" else {"dispersion": np.array(sigma**2)}
    for row, gaps in zip(values, GAPS, strict=True):
        row[gaps] = np.nan
    return values, truth


def state_prior(has_sigma):
    return {"sigma_scale": SIGMA_SCALE * has_sigma, "start_mean": [START[0]] * 2, "start_sd": [START[1]] * 2}


@functools.cache
def worlds(name, count):
    (terms, offset, mean, sd, options), rng, found = WORLDS[name], np.random.default_rng(0), []
    law, has_sigma = pg.Polynomial(terms=terms, offset=offset), name in ("normal", "negative binomial")
    by_term = [{series: dict(zip(law.terms, one, strict=True)) for series in ("x1", "x2")} for one in (mean, sd)]
    prior = pg.Prior(alpha=ALPHA, lam=LAM, theta_mean=by_term[0], theta_sd=by_term[1])
    while len(found) < count:
        values, truth = draw_world(name, rng)
        if np.nanmax(abs(values)) < (4 if name == "normal" else 40) and np.nanstd(values, axis=1).all():
            model = under_base(pg.Model(list(values), law, prior=prior, **options), BASE)
            found.append((model.under(replace(model.prior, **state_prior(has_sigma))), values, truth))
    return found


def statistics(name, values, drawn):
    """Means over the first axis of what was `drawn`."""
    states, lag = drawn["state"], lag_of(name)
    parts = [one**power for one in drawn.values() for power in (1, 2)]
    fitted = mapped(
        name, np.moveaxis(drawn["theta"], 2, 0)[..., None], states[..., lag - 1 : -1], states[..., : 6 - lag]
    )
    parts += [np.log(abs(states[..., lag:] - fitted)), states * np.nan_to_num(values)]
    return np.hstack([part.reshape(len(states), -1) for part in parts]).mean(0)


@pytest.mark.parametrize("name", ["normal", *(pytest.param(one, marks=pytest.mark.slow) for one in list(WORLDS)[1:])])
@pytest.mark.slow_in_numpy
def test_joint_distribution(backend, name):
    found = worlds(name, 300 if backend == "numpy" else 800)
    options = {"burn_in": 400} if backend == "numpy" else {"burn_in": 40, "replicas": 1 + (name == "poisson")} | TUNED
    runs = draws_of(backend, [model for model, _, _ in found], chains=1, draws=15, thin=4, **options)
    differences = [
        statistics(name, values, {one: run[one][0] for one in truth})
        - statistics(name, values, {one: own[None] for one, own in truth.items()})
        for (_, values, truth), run in zip(found, runs, strict=True)
    ]
    assert_mean(differences, 0, 1e-9, what=name)


def test_known_errors_alone_leave_an_exact_value_as_it_is(backend):
    values, errors = [0.3, 0.9, 0.1, 0.6, 0.4, 1.1, 0.2], [0.2, 0, 0.2, 0.2, 0, 0.2, 0.2]
    model = pg.Model([values], pg.Polynomial(1), errors=[errors], prior=pg.Prior(observation_sd=0))
    [found] = draws_of(backend, [resolved(model)], 2, 20, burn_in=0, tune=64)
    assert ((found["state"].std((0, 1))[0] > 1e-9) == (np.array(errors) > 0)).all()
    assert not found["observation_sd"].any()
