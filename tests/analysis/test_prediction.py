"""Predictions one step ahead, and backtests."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.scoring.rolling import backtest_table
from pdgsbr_gpu.trace.schema import levels_for
from tests.helpers import assert_mean, noisy_pair, small_model

SHORT = {"chains": 2, "draws": 40, "tune": 10, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")


def test_fitted_values_are_the_map_at_the_earlier_ones(fit):
    values = pd.Series([1.0, 2.0, np.nan, 4.0, 5.0], range(1990, 1995))
    found = pg.predict(fit, {"B": values})
    theta = fit["posterior"]["theta"].sel(series="B").values
    expected = theta[..., :1] + theta[..., 1:] * values.shift().to_numpy()
    np.testing.assert_allclose(found["fitted"][:, :, 0], expected)
    assert (np.isnan(found["value"]) == np.isnan(found["fitted"])).all()
    assert found["time"].values.tolist() == [list(values.index)]


def test_the_shocks_are_those_of_a_forecast(fit):
    """The two are drawn by different code."""
    found = pg.predict(fit)
    shocks, others = (found["value"] - found["fitted"]).values[:, :, 0, 1], fit["predictions"]["noise"].values[:, :, 0]
    for size in (0.03, 0.1, 0.4):
        assert_mean(((abs(shocks) < size).astype(float) - (abs(others) < size)).ravel(), 0)


def test_held_out_values_are_predicted_and_bad_data_refused():
    trace = pg.sample(small_model(holdout=3), **SHORT)
    assert np.isfinite(pg.predict(trace)["value"][:, :, 0, 39]).all()
    with pytest.raises(pg.InputError, match="no series 'C'"):
        pg.predict(trace, {"C": [1.0, 2.0]})
    dated = {"A": pd.Series(noisy_pair()["A"].to_numpy(), pd.date_range("2000", periods=40, freq="MS"))}
    with pytest.raises(pg.InputError, match="another step"):
        pg.predict(pg.sample(pg.Model(dated, pg.Polynomial(1)), **SHORT), {"A": dated["A"][::2]})


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_backtest_is_its_refits(on_cluster, client):
    data = {name: series.to_numpy() for name, series in noisy_pair().items()}
    models = {"line": pg.Model(data, pg.Polynomial(1)), "auto": pg.Model(data, "auto")}
    table = pg.backtest(models, 3, 2, client=client if on_cluster else None, **SHORT)
    cut = [{name: values[: len(values) - dropped] for name, values in data.items()} for dropped in range(3)]
    later = [one | {"B": np.append(data["B"], [0, 0])} for one in cut]  # all of B comes before A's origins
    scores = [pg.score(pg.sample(pg.Model(one, "auto", holdout=2), **SHORT)).loc["A"] for one in later]
    assert table.sort_index().loc["auto", "A"]["crps"].mean() == pytest.approx(np.mean([one["crps"] for one in scores]))

    sd = np.array([np.sqrt(2 * np.mean(np.diff(one["B"][:-2]) ** 2)) for one in cut])
    z = np.array([one["B"][-1] - one["B"][-3] for one in cut]) / sd
    exact = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert table.at[("random walk", "B", 2), "crps"] == pytest.approx(exact.mean(), rel=0.01)


def test_the_error_of_a_difference_is_its_spread_over_data_sets():
    """The series share their shocks, so that they are worth no more than one."""
    rng, normal, rows = np.random.default_rng(0), stats.norm.ppf(levels_for(0.95)), []
    for _ in range(300):
        truth = np.repeat(rng.normal(size=(12, 1, 1)), 5, axis=1)
        quantiles = {
            name: np.broadcast_to(normal + off, (12, 5, 1, 101)) for name, off in [("a", 0), ("random walk", 1)]
        }
        rows.append(backtest_table(quantiles, truth, list("ABCDE")).loc["a", "(all)", 1])
    found = pd.DataFrame(rows)
    assert_mean((found["crps_diff"] - found["crps_diff"].mean()) ** 2 - found["crps_diff_se"] ** 2, 0)


def test_a_backtest_scores_unlike_transforms_in_the_datas_units():
    data = {"A": 10 + noisy_pair()["A"]}
    models = {name: pg.Model(data, pg.Polynomial(1), transform=name) for name in ("log", "sqrt")}
    both, alone = pg.backtest(models, 2, **SHORT), pg.backtest(models["log"], 2, **SHORT)
    assert both.at[("log", "A", 1), "rmse"] == pytest.approx(11 * alone.at[("model", "A", 1), "rmse"], rel=0.1)


def test_a_backtest_says_how_many_origins_the_data_bear():
    with pytest.raises(pg.InputError, match=r"Take at most 10 origin\(s\).*'B' has too few"):
        pg.backtest(pg.Model({"B": noisy_pair()["B"]}, pg.Polynomial(1)), 12)
    with pytest.raises(pg.InputError, match="the same series"):
        pg.backtest({"a": small_model(), "b": pg.Model(noisy_pair(seed=1), pg.Polynomial(1))})


def test_the_commands(cli):
    pd.DataFrame(dict(noisy_pair())).to_csv("data.csv")
    quick = ["--draws", 40, "--tune", 5]
    for degree in (0, 1):
        cli("fit", "data.csv", "--degree", degree, "--store", f"d{degree}", *quick)
    assert json.loads(cli("compare", "d0", "d1", "--json").out)["rows"][0]["fit"] == "d1"
    assert "two fits or more" in cli("compare", "d0").err
    assert cli("predict", "d1", "--csv").out == cli("predict", "d1", "data.csv", "--csv").out
    assert len(cli("predict", "d1", "data.csv", "--series", "B", "--csv").out.splitlines()) == 15
    assert "random walk" in cli("backtest", "data.csv", "--degree", 1, "--origins", 2, *quick).out


@pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice", "error::RuntimeWarning")
def test_the_papers_infinite_shocks_are_predicted_without_a_warning_from_numpy():
    model = pg.Model(noisy_pair(), pg.Polynomial(1), prior=pg.Prior.paper(alpha=100))
    assert np.isinf(pg.predict(pg.sample(model, **SHORT))["value"]).any()
