"""Scores, summaries and advice that suit the data at hand."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.signal import lfilter

import pdgsbr_gpu as pg
from pdgsbr_gpu.model.data.transforms import advice_on_transforms
from pdgsbr_gpu.model.noise.base_measure import BaseMeasure
from pdgsbr_gpu.model.noise.mixture import Mixture
from tests.helpers import FALSE_ALARM, needs_compiler

SHORT = {"chains": 2, "draws": 200, "tune": 100, "progress": False}
pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")]


@pytest.mark.parametrize(
    "base", [BaseMeasure(-0.4, 1e-4, 9.0, 0.2), BaseMeasure(2.0, 0.5, np.inf), BaseMeasure(1e-3, 1e-3, np.inf)]
)
def test_a_cells_probability_is_the_integral_of_the_density(base):
    noise = Mixture(base, np.array([[0.5, 0.2]]), np.array([[4.0, 0.3]]))
    for low, high in [(-0.5, 0.5), (-3, -2), (0.1, 0.101), (40, 41), (3e4, 3e4 + 1)]:
        exact = integrate.quad(
            lambda x: np.exp(noise.log_density(np.array([[x]]))[0, 0]), low, high, epsabs=0, epsrel=1e-4
        )[0]
        assert noise.log_probability(np.array([[low]]), np.array([[high]]))[0, 0] == pytest.approx(
            np.log(exact), abs=0.01
        )
    assert np.exp(noise.log_probability(np.array([[-np.inf]]), np.zeros((1, 1)))[0, 0]) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("unit", [1, 0.1])
def test_counts_are_scored_by_their_probability(unit):
    """No fit can beat the true law by more than chance, whatever its transform."""
    counts = np.random.default_rng(0).poisson(2, 300)
    models = {
        str(name): pg.Model([unit * counts], pg.Polynomial(1), transform=name) for name in (None, "log1p", "sqrt")
    }
    fits = {name: pg.sample(model, **SHORT) for name, model in models.items()}
    elpd = pg.compare(fits).loc["(all)", "elpd"] + 299 * np.log(unit)
    assert elpd.max() < stats.poisson.logpmf(counts[1:], 2).sum() - np.log(FALSE_ALARM)
    assert elpd.min() > stats.poisson.logpmf(counts[1:], 2).sum() - 0.1 * 299


def test_the_log_likelihood_of_a_count_is_the_chance_of_a_prediction_that_rounds_to_it():
    counts = np.random.default_rng(0).poisson(2, 40)
    trace = pg.sample(pg.Model([counts], pg.Polynomial(1), transform="log1p"), **SHORT | {"draws": 4000})
    chance = np.exp(pg.log_likelihood(trace)["log_likelihood"]["value"].values).mean((0, 1))
    hits = (pg.predict(trace)["value_original"].values[:, :, 0, 1:].clip(0).round() == counts[1:]).sum((0, 1))
    low, high = stats.binom.interval(1 - FALSE_ALARM / 39, 8000, chance)
    assert ((low <= hits) & (hits <= high)).all()


def test_a_rounded_autoregression_passes_its_checks():
    failed = 0
    for seed in range(10):
        values = lfilter([1], [1, -0.95], 0.3 * np.random.default_rng(seed).normal(size=300))[100:].round()
        failed += not pg.check(pg.sample(pg.Model([values], pg.Polynomial(1)), **SHORT))["passed"].all()
    assert failed <= stats.binom.isf(FALSE_ALARM, 10, 0.04)


def test_advice_names_the_priors_floor_and_can_be_followed():
    advice = " ".join(pg.check(pg.sample(pg.Model(pg.simulate(2), prior=pg.Prior.paper()), **SHORT))["advice"])
    assert "Gamma(0.001, 0.001), puts a floor" in advice
    assert "Leave out tau=" in advice
    assert "transform" not in advice
    table = pg.check(pg.sample(pg.Model(pg.simulate(2)), **SHORT))
    assert table["passed"][table["check"] == "uniform quantiles"].all()


@pytest.mark.parametrize(
    ("lowest", "present", "stronger", "advice"),
    [
        (-1, None, True, ""),
        (0, None, True, "transform='log1p', or transform='sqrt'"),
        (1, "sqrt", True, "transform='log'"),
        (1, "log10", True, ""),
        (1, "log", False, "transform='sqrt', or no transform"),
        (-0.5, "log1p", False, "no transform"),
        (1, None, False, ""),
    ],
)
def test_only_transforms_that_the_data_allow_are_advised(lowest, present, stronger, advice):
    assert advice_on_transforms([np.array([5.0, 6]), np.array([lowest, np.nan, 9])], present, stronger) == advice


def test_a_forecast_has_one_interval_everywhere_and_no_mean_once_a_logarithm_is_undone(cli, client):
    model = pg.Model([np.exp(np.random.default_rng(0).normal(2, 1, 20))], pg.Polynomial(1), transform="log")
    trace = pg.sample(model, horizon=2, store="s", **SHORT)
    printed = pd.read_csv(io.StringIO(cli("forecast", "s", "--csv").out)).iloc[1]
    for table in (pg.summary(trace), pg.summary(pg.forecast(trace, 2))):
        row = table.loc["forecast_original[x1, 2]"]
        assert row[["mean", "sd"]].isna().all()
        np.testing.assert_allclose(
            row[["hdi_low", "hdi_high"]], printed[["low_original", "high_original"]].astype(float)
        )
        assert np.isfinite(table.at["forecast[x1, 2]", "mean"])
    swept = pg.summary(pg.sweep({"one": model}, horizon=2, client=client, **SHORT)).iloc[0]
    assert swept["forecast_high[x1, 2]"] == pytest.approx(printed["high"])
    assert pg.summary(pg.predict(trace)).filter(like="value_original", axis=0)["mean"].isna().all()
