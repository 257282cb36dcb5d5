import numpy as np
import pytest
from scipy import integrate, special, stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis import chunked as chunks
from pdgsbr_gpu.analysis.diagnostics import scalars as diagnostics
from pdgsbr_gpu.analysis.diagnostics.modes import modes_of
from pdgsbr_gpu.analysis.diagnostics.study import by_length
from pdgsbr_gpu.analysis.draws import parts_of
from pdgsbr_gpu.analysis.scoring.accuracy import pare
from pdgsbr_gpu.analysis.scoring.holdout import Scores
from pdgsbr_gpu.analysis.scoring.psis import leave_one_out
from pdgsbr_gpu.model.noise.base_measure import BaseMeasure
from pdgsbr_gpu.model.noise.mixture import Mixture
from pdgsbr_gpu.trace.attributes import model_of
from pdgsbr_gpu.trace.schema import levels_for
from tests.helpers import FALSE_ALARM, ROOT, assert_mean, needs_compiler, noisy_pair

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
RNG = np.random.default_rng(0)


SHAPES = {
    "a walk": RNG.normal(size=(4, 301)).cumsum(1),
    "ties": RNG.integers(0, 4, (8, 100)) * 1.0,
    "alternating": np.diff(RNG.normal(size=(4, 501))),
    "few": RNG.normal(size=(4, 9)),
}


@pytest.mark.parametrize("draws", SHAPES.values(), ids=SHAPES)
def test_the_quick_diagnostics_give_arvizs_own_figures(draws):
    arviz, together = diagnostics.arviz(), np.array([draws, np.exp(draws[::-1] / 9), RNG.normal(size=draws.shape)])
    scalars, ids = diagnostics.Scalars(together), np.repeat([0, 1], len(draws) // 2)
    np.testing.assert_allclose(scalars.mixing(), [arviz.rhat(together), arviz.ess(together)], rtol=1e-4)
    np.testing.assert_allclose(scalars.mixing(2)[0], arviz.rhat_nested(together, ids), rtol=1e-5)
    np.testing.assert_allclose(scalars.tail_ess(), arviz.ess(together, method="tail", prob=0.05), rtol=1e-4)
    np.testing.assert_allclose(scalars.interval(0.9).T, arviz.hdi(together.reshape(3, -1), 0.9))
    np.testing.assert_allclose(scalars.median(), np.median(together, (1, 2)))


@pytest.mark.parametrize("draws", [120, 3000])
def test_the_quick_leave_one_out_gives_arvizs_own_figures(draws):
    log_density = -((RNG.normal(size=(4, draws)) * [[0.1], [1], [2], [9]] + 1) ** 2) / 2
    log_weights, pareto_k = diagnostics.arviz().psislw(log_density)
    elpd = special.logsumexp(log_weights + log_density, axis=1)
    in_sample = special.logsumexp(log_density, axis=1) - np.log(draws)
    np.testing.assert_allclose(leave_one_out(log_density), [elpd, in_sample, pareto_k])


def test_a_density_far_out_in_the_tails_does_not_underflow():
    noise = Mixture(BaseMeasure(1.0, 1.0, np.inf), np.array([[1.0, 0], [0.5, 0.5]]), np.array([[4.0, 0], [1, 100]]))
    expected = [
        stats.norm.logpdf([0.1, 90], scale=0.5),
        np.logaddexp(*stats.norm.logpdf([0.1, 90], scale=[[1], [0.1]])) - np.log(2),
    ]
    np.testing.assert_allclose(noise.log_density(np.array([[0.1, 90]])), expected)


def test_a_summary_shows_progress_only_when_it_is_slow(fit, monkeypatch, capsys):
    for seconds, shown in [(600, False), (0, True)]:
        monkeypatch.setattr("pdgsbr_gpu.progress.SLOW_SECONDS", seconds)
        pg.summary(fit)
        log = capsys.readouterr().err
        assert ("Summarising" in log) == shown
        assert not set(log) & set("\r|█")
    pg.summary(fit, progress=False)
    assert capsys.readouterr().err == ""


def test_a_constant_is_told_from_a_stuck_chain(fit):
    trace = fit.copy(deep=True)
    trace["posterior"]["theta"].values[:, :, 0, 0] = 1
    trace["posterior"]["theta"].values[2, :, 0, 1] = 0.7
    table = by_length(trace).loc[250]
    assert table.loc["theta[A, 1]", ["constant", "stuck"]].tolist() == [True, 0]
    assert table.loc["theta[A, x[t-1]]", ["constant", "stuck"]].tolist() == [False, 1]
    with pytest.warns(pg.Notice, match=r"chains disagree about theta\[A, x\[t-1\]\].*Sample longer"):
        assert np.isnan(pg.summary(trace).loc["theta[A, 1]", "r_hat"])


def test_the_summary_is_the_same_a_few_scalars_at_a_time(fit, monkeypatch):
    table, draws = pg.summary(fit, prob=0.5), fit["posterior"]["p"].values[:, :, 0, 1]
    assert list(table) == ["mean", "sd", "median", "hdi_low", "hdi_high", "ess_bulk", "ess_tail", "r_hat"]
    row = table.loc["p[A, B]"]
    assert row[["mean", "sd", "median"]].tolist() == pytest.approx([draws.mean(), draws.std(ddof=1), np.median(draws)])
    assert ((draws >= row["hdi_low"]) & (draws <= row["hdi_high"])).mean() == pytest.approx(0.5, abs=0.002)
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
    assert pg.summary(fit, prob=0.5).equals(table)


def test_a_longer_forecast_begins_with_the_stored_one(fit):
    longer = pg.forecast(fit, horizon=6)
    np.testing.assert_array_equal(longer["forecast"].values[..., :3], fit["predictions"]["forecast"].values)
    assert longer["time"].values[1].tolist() == list(range(16, 22))
    assert "forecast[B, 6]" in pg.summary(longer).index


@needs_compiler
def test_the_gaussian_forecast_and_loo_are_students_t():
    values = np.exp(noisy_pair()["A"].to_numpy())
    model = pg.Model(
        [values],
        pg.Polynomial(1),
        noise="gaussian",
        transform="log",
        initial="condition",
        prior=pg.Prior(tau=(1e-9, 1e-9)),
    )
    trace, y = pg.sample(model, draws=5000, tune=20, thin=3, progress=False), np.log(values)
    x = np.vander(y, 2, increasing=True)

    def predictive(rows, at):
        theta, [misfit], *_ = np.linalg.lstsq(x[rows], y[rows + 1])
        leverage = x[at] @ np.linalg.solve(x[rows].T @ x[rows], x[at])
        return stats.t(len(rows) - 2, x[at] @ theta, np.sqrt(misfit / (len(rows) - 2) * (1 + leverage)))

    draws = trace["predictions"]["forecast_original"].values.ravel()
    assert stats.kstest(np.log(draws), predictive(np.arange(39), 39).cdf).pvalue > FALSE_ALARM

    exact = np.array([predictive(np.delete(np.arange(39), i), i).logpdf(y[i + 1]) for i in range(39)])
    mild = np.argsort(-exact)[:30]  # leaving out an outlier gives weights too heavy for a Monte Carlo bound
    inverse = np.exp(exact - pg.log_likelihood(trace)["log_likelihood"]["value"].values)
    assert_mean(inverse.reshape(40, -1, 39).mean(1)[:, mild], 1)
    ranked = pg.compare({"one": trace, "same": trace}).loc[("x1", "one")]
    assert ranked["elpd"] == pytest.approx(exact.sum(), abs=0.2 * ranked["se"])


def test_shocks_follow_the_density_that_the_likelihood_uses(fit):
    [part] = parts_of(fit, model_of(fit))
    grid = 0.01 * np.sinh(np.linspace(-22, 22, 1201))
    density = np.exp(part.noise.mixture(1).log_density(grid[None])).mean(0)
    cdf = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-3)
    shocks = fit["predictions"]["noise"].values[..., 1].ravel()
    assert stats.kstest(shocks, lambda z: np.interp(z, grid, cdf)).pvalue > FALSE_ALARM


def test_an_escaped_orbit_stays_infinite():
    model = pg.Model(pg.simulate(1), pg.Polynomial(3), noise="gaussian")
    trace = pg.sample(model, draws=50, tune=20, horizon=40, progress=False)
    draws = trace["predictions"]["forecast"].values
    assert not np.isnan(draws).any()
    assert np.isinf(draws[..., -1]).mean() > 0.2
    assert (draws[..., 1:] == draws[..., :-1])[np.isinf(draws[..., :-1])].all()
    assert np.isnan(pg.summary(trace).loc["forecast[Q1, 40]", "mean"])


@needs_compiler
@pytest.mark.parametrize("gaussian_data", [False, True])
def test_compare_prefers_the_mixture_only_where_the_noise_is_one(gaussian_data):
    data = (
        pg.simulate(2, measures={"C1+C2": 0.01})
        if gaussian_data
        else pg.read_series(ROOT / "tests/reference/example2.csv")
    )
    fits = {
        noise: pg.sample(pg.Model(data, noise=noise), draws=500, tune=300, progress=False)
        for noise in ("gaussian", "pairwise")
    }
    table = pg.compare(fits).loc["(all)"]
    assert table["clear"].any() != gaussian_data
    assert gaussian_data or table.index[0] == "pairwise"


def test_compare_uses_the_common_observations_in_common_units():
    data = {name: series + 5 for name, series in noisy_pair().items()}
    models = {
        "lag 3": pg.Model(data, pg.Polynomial(1, 3), noise="gaussian"),
        "log": pg.Model(data, pg.Polynomial(1), noise="gaussian", transform="log"),
    }
    fits = {name: pg.sample(model, draws=200, tune=20, progress=False) for name, model in models.items()}
    table = pg.compare(fits)
    assert table["observations"].tolist() == [49, 49, 37, 37, 12, 12]
    assert table.loc["A", "elpd_diff"].max() < 37 * np.log(6) / 4  # without the Jacobian it would be 37 ln 6
    other = pg.sample(
        pg.Model(noisy_pair(seed=1), pg.Polynomial(1), noise="gaussian"), draws=50, tune=0, progress=False
    )
    with pytest.raises(pg.InputError, match="same values of series 'A'"):
        pg.compare([fits["log"], other])


def test_held_out_values_are_scored():
    data = pg.simulate(2, measures={"C1+C2": 1e-3})
    trace = pg.sample(pg.Model(data, pg.Polynomial(3), noise="gaussian", holdout=3), draws=100, tune=20, progress=False)
    scores, values = pg.score(trace).loc["C1"], data["C1"].to_numpy()
    assert trace["observed_data"]["value"].count("index").values.tolist() == [197, 27]
    assert scores["rmse_persistence"] == pytest.approx(np.sqrt(np.mean((values[-3:] - values[-4]) ** 2)))
    assert scores["rmse"] < scores["rmse_persistence"] / 3


def test_crps_of_a_normal():
    draws, z = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000).reshape(1, -1, 1), 0.7
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert Scores.of(np.quantile(draws, levels_for(0.95)), np.array(z)).crps == pytest.approx(exact, rel=2e-3)


def test_modes_and_pare():
    draws = np.concatenate([RNG.normal(-1, 0.01, 700), RNG.normal(1, 0.02, 300)])
    assert [(round(mode.centre, 1), round(mode.mass, 1)) for mode in modes_of(draws, -3, 3)] == [(-1, 0.7), (1, 0.3)]
    assert pare(np.array([2.1, 0.03]), np.array([2.0, 0])) == pytest.approx([5, 3])
