"""What follows a fit with states: predictions, densities, checks, dynamics and forecasts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from bench.shared.state_cases import CASES
from pdgsbr_gpu.prediction.observation import draw_values
from pdgsbr_gpu.streams import Stream
from tests.helpers import FALSE_ALARM, assert_mean, needs_compiler
from tests.kalman import first_state, kalman

pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")]
SHORT = {"chains": 2, "draws": 300, "tune": 200, "progress": False}
VALUES = CASES["gompertz_gaps"].simulate(0)[0][0]
ERRORS = np.linspace(0.02, 0.2, len(VALUES))


@pytest.fixture(scope="module")
def linear():
    data, errors = ({"A": pd.Series(one, pd.RangeIndex(1970, 2020))} for one in (VALUES, ERRORS))
    return pg.sample(pg.Model(data, pg.Polynomial(1), errors=errors, noise="gaussian"), horizon=2, **SHORT)


def by_kalman(trace):
    posterior = trace["posterior"]
    a, b = np.moveaxis(posterior["theta"].values[:, :, 0], 2, 0)
    known = np.where(np.isnan(VALUES), 0, ERRORS)
    errors = [posterior["observation_sd"].values ** 2 + one**2 for one in known]
    start = first_state(VALUES)
    return a, b, errors, kalman(VALUES, b, [a] * len(VALUES), 1 / posterior["precision"].values, errors, start)


def test_the_log_likelihood_is_kalmans(linear):
    expected = [step[0] for step, value in zip(by_kalman(linear)[3], VALUES, strict=True) if not np.isnan(value)]
    found = pg.log_likelihood(linear)["log_likelihood"]["value"].values
    np.testing.assert_allclose(found, np.moveaxis(expected[1:], 0, 2), rtol=1e-6, atol=1e-8)


def test_predictions_are_kalmans(linear):
    (a, b, errors, steps), found = by_kalman(linear), pg.predict(linear)
    seen = 1 + np.flatnonzero(~np.isnan(VALUES[1:]))
    mean = np.array([a + b * steps[t - 1][1] for t in seen])
    variance = np.array(
        [b**2 * steps[t - 1][2] + 1 / linear["posterior"]["precision"].values + errors[t] for t in seen]
    )
    fitted, value = (np.moveaxis(found[name].values[:, :, 0, seen], 2, 0) for name in ("fitted", "value"))
    np.testing.assert_allclose(fitted, mean, rtol=1e-6)
    assert stats.kstest(((value - mean) / np.sqrt(variance)).ravel(), "norm").pvalue > FALSE_ALARM


def test_newer_values_are_filtered_from_the_fitted_ones_and_never_from_later_ones(linear):
    a, b, _, steps = by_kalman(linear)
    first, second = (
        pg.predict(linear, {"A": pd.Series([2.0, 2.1, last], pd.RangeIndex(2020, 2023))})["fitted"].values[:, :, 0]
        for last in (2.2, 9.0)
    )
    np.testing.assert_array_equal(first, second)
    np.testing.assert_allclose(first[..., 0], a + b * steps[-1][1], rtol=1e-6)


def test_a_forecast_starts_from_each_draws_state_and_is_then_observed(linear):
    posterior, found = linear["posterior"], linear["predictions"]
    a, b = np.moveaxis(posterior["theta"].values[:, :, 0], 2, 0)
    state, value = (found[name].values[:, :, 0, 0] for name in ("forecast_state", "forecast"))
    np.testing.assert_allclose(state, a + b * posterior["state"].values[:, :, 0, -1] + found["noise"].values[..., 0])
    variance = posterior["observation_sd"].values ** 2 + np.mean(ERRORS[~np.isnan(VALUES)] ** 2)
    assert stats.kstest(((value - state) / np.sqrt(variance)).ravel(), "norm").pvalue > FALSE_ALARM
    for name, longer in pg.forecast(linear, 5).drop_vars("total").items():
        np.testing.assert_allclose(longer[..., :2], found[name], rtol=1e-9)


@pytest.mark.parametrize("observation", ["poisson", "negative_binomial"])
def test_the_filter_of_counts_against_a_grid(observation):
    """The filter merges by moments, so it is close, and not exact."""
    counts = CASES["ricker"].simulate(0)[0][0, :40]
    model = pg.Model([counts], CASES["ricker"].map, observation=observation, noise="gaussian")
    trace = pg.log_likelihood(pg.sample(model, **SHORT | {"tune": 500}).isel(draw=[299], missing_dims="ignore"))
    draw, x = trace["posterior"].isel(chain=0, draw=0), np.linspace(-16, 6.5, 1500)
    size = 1 / float(draw["dispersion"]) if "dispersion" in draw else 1e9
    step = stats.norm.pdf(x[:, None], draw["theta"].values[0] @ [x**0, x, np.exp(x)], float(draw["precision"]) ** -0.5)
    density, expected = stats.norm.pdf(x, np.log(counts + 0.5).mean(), np.log(counts + 0.5).std(ddof=1)), []
    for count in counts:
        joint = density * stats.nbinom.pmf(count, size, size / (size + np.exp(x))) * (x[1] - x[0])
        density = step @ joint / joint.sum()
        expected.append(np.log(joint.sum()))
    assert abs(trace["log_likelihood"]["value"].values[0, 0] - expected[1:]).mean() < 0.1


@pytest.mark.parametrize("mean", [0.05, 3, 400, 1e8])
@pytest.mark.parametrize("dispersion", [0, 0.3])
def test_counts_have_their_mean_and_variance(mean, dispersion):
    kind, random = "negative_binomial" if dispersion else "poisson", Stream.root(0, 0).spread(20_000)[0]
    counts = draw_values(kind, np.full(20_000, np.log(mean)), np.sqrt(np.array(dispersion)), 0, random)
    assert (counts % 1 == 0).all()
    assert_mean(np.column_stack([counts, (counts - mean) ** 2]), [mean, mean + dispersion * mean**2])


def test_the_check_names_the_option_and_passes_with_it():
    case = CASES["gompertz"]._replace(theta=(0.1, 0.95), length=150)
    values = case.simulate(0)[0]
    plain, mended = (pg.sample(case.model(values, observation=kind), **SHORT) for kind in (None, "normal"))
    failed = pg.check(plain).query("not passed and check == 'serial correlation'")
    assert "observation='normal'" in failed["advice"].iloc[0]
    assert pg.check(mended).query("check == 'serial correlation'")["passed"].all()
    ranking = pg.compare({"plain": plain, "mended": mended}).loc["(all)"]
    assert (ranking.index[0], ranking["clear"].iloc[1]) == ("mended", True)


@pytest.mark.parametrize("name", ["chaos10", "ricker"])
def test_the_exponent_is_that_of_the_states(name):
    """Taken for the states, these values give about 0.2 and 0.4 less."""
    values, states = CASES[name].simulate(0)
    trace = pg.sample(CASES[name].model(values), **SHORT | {"tune": 500})
    found = pg.dynamics(trace)
    exponents = found["lyapunov"].values
    assert abs(exponents.mean() - CASES[name].exponent(states[0])) < stats.norm.isf(FALSE_ALARM) * exponents.std() < 0.3
    assert found["chaotic"].mean() > 0.9
    assert pg.check(trace).query("check == 'uniform quantiles'")["passed"].all()


def test_the_summary_says_when_the_two_noises_cannot_be_told_apart():
    white = np.random.default_rng(0).normal(size=30)
    trace = pg.sample(pg.Model([white], pg.Polynomial(0), observation="normal"), **SHORT)
    with pytest.warns(pg.Notice) as said:
        table = pg.summary(trace)
    assert any("cannot tell process noise from observation error" in str(one.message) for one in said)
    assert {"observation_sd", "process_sd"} < set(table.index)
