"""Surveys of one state, exposure, and a normal for each series: against closed forms, and the joint distribution."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.model.model import resolved
from tests.engine.test_joint import LAM, draw_precision
from tests.engine.test_states import BASE, SIGMA_SCALE, START, TUNED, sampled, state_prior
from tests.helpers import SIZES, assert_mean, draws_of, under_base

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
nan, SPREAD, SHOCK_SD = np.nan, 0.75, 0.25
SURVEYS = {
    "air": [0.1, 0.5, 0.3, nan, 0.9, 0.7, nan, nan],
    "boat": [nan, 1.2, 1.4, 1.1, nan, 1.9, 1.6, nan],
    "shore": [nan, nan, nan, nan, nan, 0.2, 0.5, 0.4],
}
ONE = dict.fromkeys(SURVEYS, "seals")


def as_one_normal(model, sds):
    """The covariance of the drift, the offsets, the states and the values, at each set of the surveys' sds."""
    prior, values = resolved(model).prior, np.array(list(SURVEYS.values()))
    survey, time = np.nonzero(~np.isnan(values))
    # From the drift, two offsets, the first state and seven shocks.
    states = np.column_stack([np.arange(8), np.zeros((8, 2)), np.tri(8)])
    seen = states[time] + np.eye(11)[survey] * (survey > 0)[:, None]
    whole = np.vstack([np.eye(11)[:3], states, seen]) * [0.3, *prior.offset_sd * 2, *prior.start_sd, *[SHOCK_SD] * 7]
    mean = 0.1 * np.concatenate([np.zeros(3), np.ones(8 + len(time))])
    errors = np.pad(sds[:, survey] ** 2 + 0.05**2, [(0, 0), (11, 0)])
    return mean, whole @ whole.T + errors[:, None] * np.eye(len(mean)), values[survey, time], time


def drift_of_surveys(**prior):
    stated = pg.Prior(theta_sd=0.3, tau=(1e9, 1e9 * SHOCK_SD**2), **prior)
    return pg.Model(SURVEYS, "drift", same_state=ONE, errors=0.05, noise="gaussian", jumps=False, prior=stated)


@functools.cache
def closed_form():
    """The sds are on a Sobol grid of their prior."""
    model, grid = drift_of_surveys(), stats.qmc.Sobol(4, seed=0).random_base2(15)
    ratios, sigma = (
        SPREAD * stats.norm.ppf(grid[:, 1:]),
        stats.rayleigh.ppf(grid[:, :1], 0, resolved(model).prior.sigma_scale),
    )
    sds = sigma * np.exp(ratios - ratios.mean(1, keepdims=True))
    mean, covariance, values, _ = as_one_normal(model, sds)
    of_values, cross, miss = covariance[:, 11:, 11:], covariance[:, :11, 11:], values - mean[11:]
    gain = cross @ np.linalg.inv(of_values)
    weight = special.softmax(-(np.linalg.inv(of_values) @ miss @ miss + np.linalg.slogdet(of_values)[1]) / 2)
    first = mean[:11] + gain @ miss
    second = first**2 + np.einsum("gii->gi", covariance[:, :11, :11]) - (gain * cross).sum(2)
    return weight @ np.hstack([first, second, np.log(sds)])


@pytest.mark.parametrize("tune", [0, 128])
def test_a_drift_of_three_surveys_against_a_closed_form(backend, tune):
    """The states are carried along only once there has been tuning."""
    if backend == "numpy":
        [found] = draws_of(backend, [drift_of_surveys()], 256, 500, burn_in=700)
    else:
        found = sampled(backend, drift_of_surveys(), 3000, tune)
    linear = np.concatenate([found["theta"][:, :, 0], found["survey_offset"][..., 1:], found["state"][:, :, 0]], 2)
    assert_mean(np.concatenate([linear, linear**2, np.log(found["survey_sd"])], 2).mean(1), closed_form(), 0.004)


def test_the_likelihood_of_surveys_is_kalmans():
    model = drift_of_surveys()
    trace = pg.log_likelihood(pg.sample(model, chains=1, draws=3, tune=20, progress=False))
    drawn = trace["posterior"].isel(chain=0, draw=2)
    mean, covariance, values, time = as_one_normal(model, drawn["survey_sd"].values[None])
    known = np.append(drawn["theta"], drawn["survey_offset"][1:])

    def density(count):
        rows = np.r_[:3, 11 + np.flatnonzero(time < count)]
        return stats.multivariate_normal(mean[rows], covariance[0][np.ix_(rows, rows)]).logpdf(
            [*known, *values[time < count]]
        )

    expected = np.diff([density(count) for count in range(1, 9)])
    np.testing.assert_allclose(trace["log_likelihood"]["value"][0, 2], expected, atol=1e-3)


def test_a_normal_for_each_series_is_least_squares_on_each(backend):
    data = np.random.default_rng(0).normal(size=(2, 12)) * [[0.1], [3]]
    model = pg.Model(
        list(data), pg.Polynomial(1), noise="independent_gaussian", prior=pg.Prior(tau=(2, 0.01)), initial="condition"
    )
    [found] = draws_of(backend, [model], SIZES[backend][0], 200)
    fits = [np.linalg.lstsq(np.vander(x[:-1], 2, True), x[1:]) for x in data]
    assert_mean(found["theta"].mean(1), [fit[0] for fit in fits])
    assert_mean(found["precision"].mean(1), [(2 + 9 / 2) / (0.01 + fit[1][0] / 2) for fit in fits])


MEAN, SD, OFFSET_SD = [0.4, 0.3, -0.1], [0.3, 0.3, 0.1], 0.6
EFFORT = np.array([[1, 3, 0.5, 2, 1, 4], [5, 2, 2, 1, 6, 3], [2, 2, 1, 3, 3, 1.0]])


def draw_world(observation, rng):
    """Three surveys of a curved map with mixture noise. See test_joint.py."""
    lam, theta, atoms, state = rng.beta(*LAM), rng.normal(MEAN, SD), {}, rng.normal(*START, 6)
    for t in range(5):
        precision = atoms.setdefault(rng.geometric(lam), draw_precision(BASE, rng))
        state[t + 1] = np.polyval(theta[::-1], state[t]) + rng.normal() / np.sqrt(precision)
    offset, ratios = rng.normal(0, [0, OFFSET_SD, OFFSET_SD]), rng.normal(0, SPREAD, 3)
    sds, level = (
        rng.rayleigh(SIGMA_SCALE) * np.exp(ratios - ratios.mean())[:, None],
        np.clip(state + offset[:, None], -20, 20),
    )
    truth = {
        "theta": theta[None],
        "state": state[None],
        "survey_offset": offset,
        "occupied_atoms": np.array(len(atoms)),
    }
    if observation == "normal":
        values = rng.normal(level, sds)
    else:
        extra = rng.gamma(sds**-2.0, sds**2, level.shape) if observation == "negative_binomial" else 1
        values = rng.poisson(EFFORT * np.exp(level) * extra).astype(float)
    values[0, 4:] = values[1, 2] = values[2, :2] = nan
    return values, truth | ({} if observation == "poisson" else {"survey_sd": sds[:, 0]})


@functools.cache
def worlds(observation, count):
    rng, law, found = np.random.default_rng(0), pg.Polynomial(2), []
    by_term = [{"seals": dict(zip(law.terms, one, strict=True))} for one in (MEAN, SD)]
    options = {
        "same_state": ONE,
        "observation": observation,
        "prior": pg.Prior(lam=LAM, theta_mean=by_term[0], theta_sd=by_term[1]),
    }
    options |= {} if observation == "normal" else {"exposure": dict(zip(SURVEYS, EFFORT, strict=True))}
    while len(found) < count:
        values, truth = draw_world(observation, rng)
        if np.nanmax(abs(values)) < (5 if observation == "normal" else 100) and np.nanmax(abs(values[0])) > 0 < np.ptp(
            np.nansum(values, 0)
        ):
            model = under_base(pg.Model(dict(zip(SURVEYS, values, strict=True)), law, **options), BASE)
            fixed = state_prior(observation != "poisson") | {"offset_sd": [OFFSET_SD]}
            found.append((model.under(replace(model.prior, **fixed)), values, truth))
    return found


def statistics(values, drawn):
    level, seen = drawn["state"] + drawn["survey_offset"][..., None], np.arcsinh(np.nan_to_num(values))
    parts = [np.arctan(one) ** power for one in drawn.values() for power in (1, 2)] + [np.arctan(level) * seen]
    if "survey_sd" in drawn:
        parts.append(np.log(drawn["survey_sd"]) * np.log(abs(level - seen)).mean(2))
    return np.hstack([part.reshape(len(level), -1) for part in parts]).mean(0)


@pytest.mark.slow
@pytest.mark.parametrize("observation", ["normal", "poisson", "negative_binomial"])
def test_joint_distribution(backend, observation):
    found = worlds(observation, 300 if backend == "numpy" else 1000)
    options = {"burn_in": 600} if backend == "numpy" else {"burn_in": 60} | TUNED
    runs = draws_of(backend, [model for model, _, _ in found], chains=1, draws=15, thin=4, **options)
    differences = [
        statistics(values, {name: run[name][0] for name in truth})
        - statistics(values, {name: own[None] for name, own in truth.items()})
        for (_, values, truth), run in zip(found, runs, strict=True)
    ]
    assert_mean(differences, 0, 1e-9, observation)
