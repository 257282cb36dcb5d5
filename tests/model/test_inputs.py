"""Maps that take in other series and covariates."""

import io

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from bench.accuracy.checks import PAIR, coupled_coverage, coupled_pair
from pdgsbr_gpu.model.model import resolved
from tests.helpers import SIZES, assert_mean, assert_same_draws, draws_of, needs_compiler

SHORT = {"chains": 2, "draws": 30, "tune": 10, "progress": False}
MAPS = {name: pg.Polynomial(terms=list(theta)) for name, theta in PAIR.items()}
pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")


def table(length=60, index=None):
    data, rain = coupled_pair(length, seed=0)
    return pd.DataFrame(data | {"rain": rain}, pd.RangeIndex(1900, 1900 + length) if index is None else index)


def pair_model(frame, rain=None, **options):
    return pg.Model(
        {name: frame[name] for name in PAIR},
        MAPS,
        covariates={"rain": frame["rain"] if rain is None else rain},
        **options,
    )


@pytest.mark.parametrize("index", [None, pd.date_range("2001-01-31", periods=60, freq="ME")], ids=["years", "months"])
def test_a_coupled_pair_is_least_squares_on_the_matched_rows(backend, index):
    frame = table(index=index)
    frame.iloc[[0, 1, 2, 20], 0], frame.iloc[[30, 31, 58, 59], 1], frame.iloc[[0, 40], 2] = np.nan, np.nan, np.nan
    law = pg.Polynomial(terms=["1", "x[t-1]", "x[t-1]*predator[t-2]", "rain[t]", "rain[t-1]^2"])
    maps = {"prey": law, "predator": pg.Polynomial(1, inputs=["prey"])}
    with pytest.warns(pg.Notice, match=r"left out: \d+ of 54 in 'prey'"):
        model = pg.Model(
            {name: frame[name].dropna() for name in PAIR}, maps, covariates=frame[["rain"]], noise="gaussian"
        )
    [found] = draws_of(backend, [model], SIZES[backend][0], 100)
    last, rain = frame.shift(), frame["rain"]
    columns = {
        "prey": [last["prey"], last["prey"] * frame["predator"].shift(2), rain, last["rain"] ** 2],
        "predator": [last["predator"], last["prey"]],
    }
    for j, (name, own) in enumerate(columns.items()):
        rows = pd.concat([frame[name], *own], axis=1).dropna().to_numpy()
        exact = np.linalg.lstsq(np.column_stack([np.ones(len(rows)), rows[:, 1:]]), rows[:, 0])[0]
        theta = found["theta"][:, :, j].mean(1)
        assert_mean(theta[:, ~np.isnan(theta[0])], exact)


def test_series_are_forecast_together():
    """The predator ends two steps early, so the prey's forecast needs three of its."""
    frame = table()
    data = {"prey": frame["prey"][:50], "predator": frame["predator"][:48]}
    trace = pg.sample(pg.Model(data, MAPS, covariates=frame[["rain"]]), horizon=3, **SHORT)
    theta, ahead, shock = (
        trace["posterior"]["theta"],
        trace["predictions"]["forecast"].values,
        trace["predictions"]["noise"],
    )
    a, b, c, d = (theta.sel(series="prey", term=term).values for term in PAIR["prey"])
    expected = a + b * frame["prey"].iloc[49] + c * ahead[:, :, 1, 1] + d * frame["rain"].iloc[50] + shock[:, :, 0]
    np.testing.assert_allclose(ahead[:, :, 0, 0], expected)


def test_a_forecast_stops_where_the_covariates_do(tmp_path, cli):
    frame = table()
    pg.sample(pair_model(frame[:50], frame["rain"][:52]), horizon=4, store=tmp_path / "s", **SHORT)
    trace = pg.open_trace(tmp_path / "s")
    with pytest.warns(pg.Notice, match="'prey' stops before time 1952.*'rain'.*covariates="):
        stopped = pg.forecast(trace, 4)["forecast"]
    assert np.isfinite(stopped).all(("chain", "draw")).sum("step").values.tolist() == [2, 3]
    assert "forecast[prey, 3]" not in pg.summary(trace).index
    whole = pg.sample(pair_model(frame[:50], frame["rain"]), horizon=4, **SHORT)["predictions"]["forecast"]
    np.testing.assert_allclose(pg.forecast(trace, 4, {"rain": frame["rain"][52:]})["forecast"], whole)

    assert "--covariates" in cli("forecast", "s").err
    frame[["rain"]][52:].rename_axis("year").to_csv("future.csv")
    assert len(cli("forecast", "s", "--covariates", "future.csv", "--csv").out.splitlines()) == 9


def test_predictions_match_inputs_by_time():
    frame = table()
    trace = pg.sample(pair_model(frame[:40]), **SHORT)
    found = pg.predict(trace, {"prey": frame["prey"][45:], "predator": frame["predator"][50:]}, frame[["rain"]])
    theta = trace["posterior"]["theta"].sel(series="prey", term=list(PAIR["prey"])).values
    columns = [1, frame["prey"].iloc[54], frame["predator"].iloc[54], frame["rain"].iloc[55]]
    np.testing.assert_allclose(found["fitted"][:, :, 0, 10], theta @ columns)
    assert np.isnan(found["fitted"][0, 0, 0]).sum() == 6
    alone = pg.predict(trace, {"prey": frame["prey"]}, frame[["rain"]])  # the predator's fitted values serve
    assert np.flatnonzero(np.isfinite(alone["fitted"][0, 0, 0])).tolist() == list(range(1, 41))


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        (pg.Polynomial(1, inputs=["rian"]), {}, "Did you mean 'rain'"),
        (pg.Polynomial(terms=["Predator[t-1]"]), {}, "Did you mean 'predator'"),
        (pg.Polynomial(terms=["predator[t]"]), {}, "only from lag 1"),
        (pg.Polynomial(1, inputs="all"), {"initial": "estimate"}, "has inputs"),
        (pg.Polynomial(1, inputs="all"), {"covariates": {"prey": [1, 2]}}, "both a series and a covariate"),
        (pg.Polynomial(1, inputs="all"), {"covariates": {"c": np.arange(60.0)}}, "'c' is missing at those times"),
        (pg.Polynomial(1, inputs="all"), {"covariates": {"c": table()["rain"][::2]}}, "cannot be matched.*'c'"),
        (pg.Polynomial(1, inputs="all"), {"covariates": {"c": 0 * table()["rain"]}}, "an input is constant"),
        (pg.Polynomial(1), {"inputs": "all"}, "is for maps='auto'"),
    ],
)
def test_refusals(law, options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.Model(table()[list(PAIR)], law, **{"covariates": table()[["rain"]]} | options)


def test_names():
    frame = table().rename(columns={"prey": "x", "predator": "sea temp^2"})
    model = pg.Model(frame, pg.Polynomial(1, inputs="all"))
    assert model.maps["rain"].terms == ("1", "x[t-1]", "'x'[t-1]", "sea temp^2[t-1]")
    assert np.isfinite(pg.forecast(pg.sample(model, **SHORT), 2)["forecast"]).all()
    regions = table().set_axis(["West", "Central", "West Central"], axis=1)
    [source] = resolved(pg.Model(regions, pg.Polynomial(1, inputs=["Central"]))).designs[0].sources
    assert source.name == "Central"
    own = pg.Model(table(), pg.Polynomial(terms=["1", "x[t-1]", "prey[t-1]"])).maps
    assert (own["prey"].terms, own["rain"].terms) == (("1", "x[t-1]"), ("1", "x[t-1]", "prey[t-1]"))


@pytest.mark.parametrize("maps", ["auto", {"prey": pg.Polynomial(1, inputs="all"), "predator": MAPS["predator"]}])
def test_replicates_of_a_system_share_its_maps(maps, backend, tmp_path):
    units = {unit: pd.DataFrame(coupled_pair(15, seed)[0]) for seed, unit in enumerate("ABC")}
    pd.concat(units, names=["unit", "week"]).to_csv(tmp_path / "long.csv")
    data = pg.read_series(tmp_path / "long.csv", id="unit", value="prey,predator")
    model = pg.Model(data, maps, pooling="partial", inputs="all" if maps == "auto" else None)
    assert model.groups == {name: name.split()[1] for name in data}
    pg.sample(model, store=tmp_path / "s", backend=backend, **SHORT | {"draws": 3})
    trace = pg.sample(model, backend=backend, **SHORT | {"draws": 6})
    assert_same_draws(pg.resume(tmp_path / "s", draws=6, progress=False), trace)
    moved = pg.predict(trace, data | {"B predator": data["B predator"] + 1})["fitted"] - pg.predict(trace)["fitted"]
    assert moved.series[abs(moved).max(("chain", "draw", "index")) > 0].values.tolist() == ["B prey", "B predator"]


def test_the_command_backtests_a_model_beside_the_same_without_inputs(cli):
    table().rename_axis("year").to_csv("all.csv")
    words = ["all.csv", "--degree", 1, "--inputs", "all", "--series", "prey,predator", "--draws", 50, "--tune", 10]
    scores = pd.read_csv(io.StringIO(cli("backtest", *words, "--csv").out))
    assert scores["model"][scores["series"] == "predator"].tolist()[0] == "with inputs"
    assert "without inputs" in cli("backtest", *words, "--origins", 2).out


@pytest.mark.slow
@needs_compiler
def test_coefficients_and_joint_forecasts_cover(studies):
    assert_mean(coupled_coverage(100), 0.95, 0.01)
