"""Is it declining, and by how much?"""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.cli import main
from tests.helpers import CASES, needs_compiler, public_data

pytestmark = [pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice"), needs_compiler]
SHORT = {"draws": 600, "tune": 300, "progress": False}
PLAIN = {"noise": "gaussian", "jumps": False}


def assert_within(trace, name, values):
    low, high = np.quantile(trace["posterior"][name], [0.025, 0.975], axis=(0, 1))
    assert ((low <= values) & (values <= high)).all(), (name, low, high)


def herds(count=3, seed=0):
    changes = np.random.default_rng(seed).normal(-0.04, 0.1, (30, count))
    return pd.DataFrame(1000 * np.exp(changes.cumsum(0)), range(1995, 2025), list("ABCD"[:count]))


def test_four_sites_of_seals_agree_with_maximum_likelihood():
    seals = pg.read_series(public_data("surveys/harbor_seal_wa.csv"), series="SJF,SJI,EBays,PSnd")
    trace = pg.sample(pg.Model(seals, "drift", same_state=dict.fromkeys(seals, "seals"), **PLAIN), **SHORT)
    assert list(trace["posterior"]["series"]) == ["seals"] and list(trace["posterior"]["survey"]) == list(seals)
    assert_within(trace, "theta", 0.055)
    assert_within(trace, "process_sd", 0.0064**0.5)
    assert_within(trace, "survey_offset", [0, 0.80, 0.28, -0.54])
    assert_within(trace, "survey_sd", np.sqrt([0.029, 0.031, 0.016, 0.012]))


def test_the_wild_dogs_decline():
    dogs = np.exp(pg.read_series(public_data("surveys/marss_counts.csv"), series="wilddogs")["wilddogs"])
    row = pg.trend(pg.sample(pg.Model(dogs, "drift", transform="log", **PLAIN), **SHORT)).loc["wilddogs"]
    assert row["low"] < np.expm1(-0.054) < row["high"] and row["median"] == pytest.approx(-0.054, abs=0.02)


def test_the_trend_of_an_exact_walk_is_students():
    data, prior = herds(1), pg.Prior(tau=(1e-9, 1e-9))
    walk = pg.Polynomial(terms="1", offset="x[t-1]")
    trace = pg.sample(pg.Model(data, walk, transform="log", noise="gaussian", prior=prior), draws=1000, progress=False)
    row, changes = pg.trend(trace, steps=8).loc["A"], np.diff(np.log(data["A"]))
    drift = stats.t(28, changes.mean(), stats.sem(changes))
    ahead = stats.t(28, 8 * changes.mean(), changes.std(ddof=1) * np.sqrt(8 + 64 / 29))
    error = 4.5 * 0.5 / np.sqrt(4000)
    np.testing.assert_allclose(drift.cdf(np.log1p(row[["median", "low", "high"]])), [0.5, 0.025, 0.975], atol=error)
    np.testing.assert_allclose(row.filter(like="next"), ahead.cdf(np.log([0.7, 0.5, 0.2])), atol=error)
    assert row["chance_decline"] == pytest.approx(drift.cdf(0), abs=error)
    assert list(row.filter(like="past")) == list(changes[-8:].sum() < np.log([0.7, 0.5, 0.2]))
    assert pg.risk(pg.forecast(trace, 8), below="50%").at[("A", 8), "chance"] == row["next_fall_50"]


def test_the_total_of_ragged_series_is_taken_at_one_time():
    data = herds()
    data.loc[2021:, "B"] = data.loc[:2018, "C"] = np.nan
    model = pg.Model(data, "drift", transform="log")
    assert (model.pooling, model.shocks, model.observation, model.jumps) == ("partial", "shared", "normal", True)
    trace = pg.sample(model, **SHORT)
    table, risk = pg.trend(trace), pg.risk(pg.forecast(trace, 14), below={"(total)": "70%"})
    assert table.at["(total)", "next_fall_30"] == risk.at[("(total)", 10), "chance"]
    assert list(table["past_fall_30"].isna()) == [False, False, True, True]
    assert table["median"][:3].min() < table.at["(total)", "median"] < table["median"][:3].max() < 0


def test_effort_enters_the_observation_and_not_the_state(tmp_path):
    counts, hours = (pg.read_series(CASES / name) for name in ("effort.csv", "effort_hours.csv"))
    pg.sample(pg.Model(counts, pg.Polynomial(1), exposure=hours), store=tmp_path / "fit", **SHORT)
    trace = pg.open_trace(tmp_path / "fit")
    assert_within(trace, "process_sd", 0.25)
    assert pg.check(trace)["passed"].all()
    [hours], [counts] = hours.values(), counts.values()
    found = pg.predict(trace).median(("chain", "draw")).isel(series=0)
    np.testing.assert_allclose((found["value"] / np.exp(found["fitted"]))[1:], hours.values[1 : len(counts)], rtol=0.1)
    with pytest.raises(pg.InputError, match="no exposure"):
        pg.forecast(trace, data={"count": pd.Series([40], [hours.index[-1] + 1])})


@pytest.mark.parametrize("populations", [1, 2])
def test_compare_tells_one_population_from_two(populations):
    rng, states = np.random.default_rng(0), np.log(herds(2).values)
    data = pd.DataFrame(
        states[:, [0, 0, populations - 1]] + [0, 1, -1] + rng.normal(0, 0.04, (30, 3)), columns=list("abc")
    )
    structures = {1: dict.fromkeys("abc", "one"), 2: {"a": "one", "b": "one"}}
    fits = {
        n: pg.sample(pg.Model(data, "drift", same_state=own, shocks="independent"), **SHORT)
        for n, own in structures.items()
    }
    best = pg.compare(fits).iloc[0]
    assert best.name == ("(all)", str(populations)) and best["observations"] == 3 * 29


def test_two_commands_lead_from_counts_to_a_trend(tmp_path, capsys):
    counts = pd.DataFrame(
        np.random.default_rng(0).poisson(herds(1).values * [0.1, 0.3]), herds().index, ["air", "boat"]
    )
    counts.rename_axis("year").to_csv(tmp_path / "counts.csv")
    store, fit = str(tmp_path / "fit"), ["fit", str(tmp_path / "counts.csv"), "--map=drift", "--same-state=*=seals"]
    assert main([*fit, "--observation=poisson", "--store", store]) == 0
    assert "survey_offset[boat]" in capsys.readouterr().out
    assert main(["trend", store, "--csv", "-o", str(tmp_path / "trend.svg")]) == 0
    row = pd.read_csv(io.StringIO(capsys.readouterr().out)).iloc[0]
    assert row["low"] < np.expm1(np.diff(np.log(herds(1)["A"])).mean()) < row["high"] < 0
    assert "the next 10 steps" in (tmp_path / "trend.svg").read_text()
    for words in (
        ["forecast", "--below=50%"],
        ["report", f"-o{tmp_path}/page.html"],
        ["dynamics"],
        ["export", f"-o{tmp_path}/draws.csv"],
    ):
        assert main([words[0], store, *words[1:]]) == 0
    assert "50%" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"same_state": {"A": "one", "Z": "one"}}, "'Z'"),
        ({"same_state": {"A": "one", "B": "one"}, "holdout": 2}, "held out"),
        ({"exposure": 0}, "positive"),
        ({"exposure": 2, "observation": "normal"}, "effort behind counts"),
    ],
)
def test_what_is_refused(options, cause):
    with pytest.raises(pg.InputError, match=cause):
        pg.Model(herds().round(), "drift", **options)
