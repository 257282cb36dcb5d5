"""Seasons, shared shocks, totals, risks, harvests and newer data, as a manager meets them."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from bench.accuracy.shocks import shocks_of
from tests.helpers import assert_mean, assert_same_draws, needs_compiler, public_data

pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")]
SHORT = {"chains": 2, "draws": 100, "tune": 100, "progress": False}
LINE, QUICK = pg.Polynomial(1), ["--draws", 100, "--tune", 100, "--chains", 2]


def panel(correlation=0.6, length=40, series="ABCD", seed=0):
    """Amounts whose logarithms follow x[t] = 2 + 0.6 x[t-1], with shocks of sd 0.3."""
    values = 0.3 * shocks_of(correlation, (length, len(series)), np.random.default_rng(seed))
    for t in range(1, length):
        values[t] += 0.6 * values[t - 1]
    return pd.DataFrame(np.exp(5 + values), pd.RangeIndex(1980, 1980 + length, name="year"), list(series))


def known(data, slope=1.0, constant=-0.1, sd=0.2, **options):
    """A fit whose prior leaves no doubt of its map and its noise."""
    theta = {name: {"1": constant, "x[t-1]": slope} for name in data}
    prior = pg.Prior(theta_mean=theta, theta_sd=1e-8, tau=(1e10, 1e10 * sd**2), **options.pop("prior", {}))
    model = pg.Model(data, LINE, noise="gaussian", transform="log", initial="condition", prior=prior, **options)
    return pg.sample(model, chains=32, draws=400, tune=0, progress=False)


@pytest.fixture(scope="module")
def walks():
    return known(panel(series="AB"))


def test_risks_against_the_normal_distribution(walks):
    last, paths = panel(series="AB").iloc[-1], pg.forecast(walks, 2)
    low, high = 0.8 * last["A"], 1.1 * last["B"]
    tables = [pg.risk(paths.isel(chain=[c]), below={"A": low}, above={"B": high}) for c in range(32)]
    sd, mean = 0.2 * np.sqrt([1, 2]), np.array([-0.1, -0.2])
    never = stats.multivariate_normal(-mean, 0.04 * np.array([[1, 1], [1, 2]])).cdf(-np.log([0.8, 0.8]))
    expected = [*stats.norm(mean, sd).cdf(np.log(0.8)), *stats.norm(mean, sd).sf(np.log(1.1)), 1 - never]
    assert_mean([[*one["chance"], one.at[("A", 2), "chance_by"]] for one in tables], expected, 1e-4)
    assert tables[0].loc["A", "time"].tolist() == [2020, 2021]


def test_a_total_adds_the_series_at_equal_times():
    data = {"A": panel()["A"], "B": panel()["B"][:-2]}
    trace = pg.sample(pg.Model(data, LINE, transform="log"), **SHORT)
    paths = pg.forecast(trace, 4)
    amounts = paths["forecast_original"].values
    np.testing.assert_allclose(paths["total"], amounts[:, :, 0, :2] + amounts[:, :, 1, 2:])
    assert paths["total_time"].values.tolist() == [2020, 2021]
    assert pg.risk(paths, below={"(total)": 300}).at[("(total)", 1), "chance"] == (paths["total"][..., 0] < 300).mean()
    assert np.isnan(pg.summary(paths).at["total[1]", "mean"])
    with pytest.raises(pg.InputError, match=r"'B' ends 2 steps before.*horizon=3"):
        pg.risk(pg.forecast(trace, 2), below={"(total)": 300})


def test_a_harvest_is_taken_after_each_step(walks):
    plain = pg.forecast(walks, 3)["forecast_original"].values
    left = pg.forecast(walks, 3, harvest={"A": "20%", "B": 60})["forecast_original"].values
    np.testing.assert_allclose(left[:, :, 0], plain[:, :, 0] * 0.8 ** np.arange(1, 4), 1e-5)
    expected = np.maximum(plain[:, :, 1, 0] - 60, 0)
    for step in (1, 2):
        expected = np.maximum(expected * plain[:, :, 1, step] / plain[:, :, 1, step - 1] - 60, 0)
    np.testing.assert_allclose(left[:, :, 1, 2], expected, atol=1e-2)
    assert 0 < (expected == 0).mean() < 1


def test_what_is_harvested_to_nothing_stays_so():
    trace = pg.sample(pg.Model(panel(), pg.Polynomial(terms="1,x[t-2]"), transform="log"), **SHORT)
    assert not pg.forecast(trace, 5, harvest="100%")["total"].any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda trace: pg.forecast(trace, harvest="120%"), "up to 100%"),
        (lambda trace: pg.forecast(trace, harvest={"A": -1}), "an amount from 0"),
        (lambda trace: pg.forecast(trace, harvest={"a": 1}), "Did you mean 'A'"),
        (lambda trace: pg.forecast(trace, data=panel()), "never saw the series 'C', and has no pool"),
        (lambda trace: pg.forecast(trace, data={"A": [3.0]}), "have no times"),
        (lambda trace: pg.risk(pg.forecast(trace)), "needs a threshold"),
        (lambda trace: pg.risk(pg.forecast(trace), below={"total": 1}), r"Did you mean '\(total\)'"),
        (lambda trace: pg.risk(trace, below=1), "what pg.forecast gave"),
        (lambda trace: pg.risk(trace["predictions"].to_dataset(), below=1), "what pg.forecast gave"),
        (lambda _: pg.Model(panel()[["A"]], LINE, shocks="shared"), "two series or more"),
        (lambda _: pg.Model(panel(), pg.Rational(1, 1), shocks="shared"), "a Rational is not"),
        (lambda _: pg.Model({"A": panel()["A"], "B": panel()["B"][::2]}, LINE, shocks="shared"), "cannot be matched"),
        (lambda _: pg.Model(panel(), LINE, season=1.5), "steps in a cycle"),
        (lambda _: pg.Model(panel(), pg.Rational(1, 1), season=4), "Only a Polynomial"),
    ],
)
def test_what_cannot_be_is_refused_with_the_reason(walks, call, message):
    with pytest.raises(pg.InputError, match=message):
        call(walks)


def test_newer_values_move_the_start(walks):
    newer = pd.DataFrame({"A": [50.0, 40.0]}, [2020, 2021])
    plain, moved = pg.forecast(walks, 3), pg.forecast(walks, 3, data={"A": newer["A"]})
    factor = 40 / panel(series="AB")["A"].iloc[-1]
    np.testing.assert_allclose(moved["forecast_original"], plain["forecast_original"] * [[factor], [1]], 1e-5)
    assert moved["time"].values.tolist() == [[2022, 2023, 2024], [2020, 2021, 2022]]


def test_newer_values_with_error_are_filtered():
    """A random walk seen with error settles at a known gain."""
    data = pd.DataFrame({"A": 100 * np.exp(1e-6 * np.random.default_rng(0).normal(size=30))}, range(1990, 2020))
    data.iloc[0] = 500
    trace = known(data, constant=0, observation="normal", prior={"observation_sd": 0.2})
    states = pg.forecast(trace, 1, data={"A": pd.Series([100 * np.e], [2020])})["forecast_state"].values[..., 0, 0]
    gain = (5**0.5 - 1) / 2
    states = states - np.log(100) - gain
    assert_mean(np.mean([states, states**2], axis=2).T, [0, 0.04 * (1 + gain)], 1e-4)


@pytest.mark.parametrize("options", [{}, {"standardize": True, "shocks": "shared"}, {"observation": "normal"}], ids=str)
def test_a_new_series_is_forecast_from_its_pool(options):
    whole = panel(0, 60, "ABCDEFGH")
    model = pg.Model(whole.drop(columns="H"), LINE, transform="log", pooling="partial", noise="common", **options)
    with pytest.warns(pg.Notice, match="never saw 'H'"):
        paths = pg.forecast(pg.sample(model, **SHORT | {"draws": 500}), data=whole[["H"]])
    low, middle, high = paths["forecast"].sel(series="H").quantile([0.16, 0.5, 0.84]).values
    assert middle == pytest.approx(2 + 0.6 * np.log(whole["H"].iloc[-1]), abs=0.12)
    sd = 0.8 * np.log(whole["H"]).std() if model.standardize else 0.3
    assert (high - low) / 2 == pytest.approx(sd, abs=0.07)


@pytest.mark.parametrize(("shocks", "expected"), [("independent", 0), ("correlated", 0.6), ("shared", 0.6)])
def test_forecast_shocks_are_as_correlated_as_asked(shocks, expected):
    data = {name: own[2 * j :] for j, (name, own) in enumerate(panel(length=400).items())}
    trace = pg.sample(pg.Model(data, LINE, transform="log", shocks=shocks), **SHORT | {"draws": 1000})
    correlations = np.corrcoef(pg.forecast(trace)["forecast"].values.reshape(-1, 4).T)[np.triu_indices(4, 1)]
    assert correlations.mean() == pytest.approx(expected, abs=0.1)  # four standard errors of the data's own
    failed = pg.check(trace).query("not passed")
    assert ("shocks='shared'" in " ".join(failed["advice"])) == (shocks != "shared")
    assert failed.empty == (shocks == "shared")


def test_a_series_that_ended_early_gets_the_shocks_that_the_others_showed():
    whole = np.log(panel(0.95, 80))
    trace = pg.sample(pg.Model(dict(whole) | {"D": whole["D"][:-8]}, LINE, shocks="shared"), horizon=8, **SHORT)
    assert (
        abs(trace["predictions"]["forecast"].sel(series="D").median(("chain", "draw")) - whole["D"][-8:]).max() < 0.35
    )
    assert trace["posterior"]["shock"]["time"].values.tolist() == list(range(1981, 2060))
    assert trace["posterior"]["shock_share"].mean() == pytest.approx(0.95, abs=0.04)
    held = pg.Model(dict(whole) | {"D": whole["D"][:-8]}, LINE, shocks="shared", holdout=2)
    assert pg.sample(held, **SHORT)["posterior"]["time"].max() == 2049


def test_a_sweep_holds_shocks_of_unlike_times_and_resumes(tmp_path, client):
    models = {"late": pg.Model(panel()[5:], LINE, shocks="shared"), "none": pg.Model(panel(), LINE)}
    models["all"] = pg.Model(panel(), "auto", shocks="shared", observation="normal")
    pg.sweep(models, client=client, store=tmp_path / "s", **SHORT | {"draws": 20})
    longer = pg.resume(tmp_path / "s", draws=30, client=client, progress=False)
    for name, model in models.items():
        assert_same_draws(pg.select(longer, name), pg.sample(model, **SHORT | {"draws": 30}))


def monthly(times):
    rng, months = np.random.default_rng(0), np.arange(120)
    cycle = np.array([0, 0, 1, 4, 2, 0, 0, 1, 2, 0, -1, -1.0])
    whole = pd.DataFrame(cycle[months % 12, None] + 0.3 * rng.normal(size=(120, 2)), times, ["A", "B"])
    return {"A": whole["A"], "B": whole["B"].iloc[101:]}, cycle


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (pd.date_range("2001", periods=120, freq="MS"), {}),
        (pd.period_range("2001", periods=120, freq="M"), {"gaps": "fill"}),
        (np.round(2001 + np.arange(120) / 12, 3), {}),
        (np.arange(1, 121), {"season": 12}),
    ],
)
def test_a_short_series_borrows_the_season(times, options):
    data, cycle = monthly(times)
    model = pg.Model(data, "auto", **options)
    paths = pg.forecast(pg.sample(model, **SHORT), 24)["forecast"].median(("chain", "draw"))
    assert model.season == 12
    assert abs(paths - np.tile(cycle, 2)).max() < 0.6


@pytest.mark.parametrize("times", [pd.date_range("2001", periods=120, freq="MS"), np.arange(120)])
def test_a_check_finds_a_season_that_was_left_out(times):
    def advice(season):
        checks = pg.check(pg.sample(pg.Model(monthly(times)[0], "auto", season=season), **SHORT))
        return " ".join(checks.query("check == 'season'")["advice"]).strip()

    assert ("Try season=12" in advice("none")) == isinstance(times, pd.DatetimeIndex)  # other times have no calendar
    assert not advice(12)


def test_a_backtest_has_fair_baselines_and_a_total():
    values = np.tile([5.0, 1, 2, 9], 8)[:, None] + np.random.default_rng(0).normal(0, 0.1, (32, 2))
    table = pg.backtest(pg.Model(values, LINE), 4, **SHORT).sort_index()
    origins = np.arange(28, 32)
    for name, own in [("x1", values[:, 0]), ("(total)", values.sum(1))]:
        forecasts = {
            "mean": [own[:t].mean() for t in origins],
            "walk with drift": own[origins - 1] + (own[origins - 1] - own[0]) / (origins - 1),
            "random walk": own[origins - 1],
        }
        for baseline, found in forecasts.items():
            assert table.at[(baseline, name, 1), "rmse"] == pytest.approx(np.sqrt(np.mean((found - own[origins]) ** 2)))
        assert table.at[("best repeat", name, 1), "rmse"] < 0.4 < 2 < table.at[("model", name, 1), "rmse"] < 10


def test_the_commands(cli, tmp_path):
    rain = pd.DataFrame({"rain": np.random.default_rng(1).normal(size=42)}, pd.RangeIndex(1980, 2022, name="year"))
    rain.to_csv("rain.csv")
    for name, value in [("wet", 2.0), ("dry", -2.0)]:
        pd.DataFrame({"rain": value}, rain.index[-2:]).to_csv(f"{name}.csv")
    for name, table in [("old", panel()[:-1]), ("new", panel()[-1:])]:
        table.stack().rename_axis(["year", "site"]).rename("n").to_csv(f"{name}.csv")
    model = ["--map", "auto", "--transform", "log", "--shocks", "shared", "--covariates", "rain.csv"]
    assert "The shared shock" in cli("fit", "old.csv", "--id", "site", *model, *QUICK, "--store", "s").out

    asked = ["s", "new.csv", "--horizon", 3, "--below", "120,total=500", "--harvest", "0", "--harvest", "50%"]
    outcome = cli("forecast", *asked, "--csv")
    table = pd.read_csv(io.StringIO(outcome.out)).set_index(["scenario", "series", "time"])
    assert (
        table.at[("harvest 50%", "(total)", 2021), "chance_by"] > table.at[("harvest 0", "(total)", 2021), "chance_by"]
    )
    assert np.isnan(table.at[("harvest 0", "(total)", 2022), "median_original"])
    assert "The total is not known from time 2022" in outcome.err
    assert "'A' from time 2022 on" in outcome.err
    futures = cli("forecast", "s", "--horizon", 2, "--covariates", "wet.csv", "--covariates", "dry.csv", "--json")
    assert {"forecast[wet.csv, A, 2]", "forecast[dry.csv, A, 2]"} < set(json.loads(futures.out)["summary"])

    cli("report", *asked)
    page = (tmp_path / "report.html").read_text()
    assert page.index("by then") < page.index("The shared shock over time") < page.index("The maps")


@pytest.mark.slow
def test_the_sockeye_in_two_commands(cli):
    fit = ["--id", "stk", "--value", "rec", "--transform", "log", "--map", "auto", "--store", "s"]
    cli("fit", public_data("sockeye_data.csv"), *fit)
    outcome = cli("forecast", "s", "--total", "--below", 0.1, "--harvest", "20%", "--harvest", "60%", "--csv")
    table = pd.read_csv(io.StringIO(outcome.out)).set_index(["scenario", "series"])
    light, heavy = table.loc["harvest 20%"], table.loc["harvest 60%"]
    assert heavy.at["(total)", "median_original"] == pytest.approx(light.at["(total)", "median_original"] / 2)
    assert (heavy["chance"] > light["chance"]).sum() == len(light) - 1
