"""One odd series, or one odd value, is named, and neither spoils nor stops the others."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.model.data.outliers import far_values
from pdgsbr_gpu.model.model import resolved
from tests.helpers import CASES, assert_same_draws, needs_compiler

SHORT = {"chains": 2, "draws": 40, "tune": 10, "progress": False}
QUICK = ["--map", "auto", "--draws", 40, "--tune", 10]
pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")


@pytest.mark.parametrize("maps", ["auto", pg.Polynomial(1), pg.Polynomial(1, inputs="all")], ids=repr)
@pytest.mark.parametrize(
    ("file", "odd", "cause"),
    [
        ("constant_in_panel.csv", "absent", "is constant, at 0 from 2000 to 2019"),
        ("alternate_years.csv", "B", "0 transition.* of 2000 to 2014"),
        ("one_value_newcomer.csv", "new", "0 transition.* of 2017"),
    ],
)
def test_the_others_are_fitted_as_if_it_were_not_there(file, odd, cause, maps):
    data = pg.read_series(CASES / file)
    with pytest.warns(pg.Notice, match=f"'{odd}'.*{cause}.*It is left out"):
        model = pg.Model(data, maps, gaps="skip")
    trace = pg.sample(model, **SHORT)
    assert_same_draws(trace, pg.sample(pg.Model({name: data[name] for name in data if name != odd}, maps), **SHORT))
    with pytest.warns(pg.Notice, match=f"'{odd}'.*left out"):
        pg.summary(trace)
    with pytest.warns(pg.Notice, match=f"left out '{odd}'"):
        assert odd not in pg.predict(trace, data)["series"]
    with pytest.raises(pg.InputError, match=cause):
        pg.Model({odd: data[odd]}, maps, gaps="skip")


def test_the_preset_fills_the_years_between_surveys():
    forecast = pg.forecast(pg.sample(pg.Model(pg.read_series(CASES / "alternate_years.csv"), "auto"), **SHORT), 1)
    assert np.isfinite(forecast["forecast"].sel(series="B")).all()


def test_arguments_may_name_a_series_that_is_left_out():
    data, line = pg.read_series(CASES / "constant_in_panel.csv"), pg.Polynomial(1)
    prior = pg.Prior(theta_sd=dict.fromkeys(data, 1e4), x0_bounds={"absent": (0, 1)})
    model = pg.Model(data, dict.fromkeys(data, line), pooling="partial", groups=dict.fromkeys(data, "g"), prior=prior)
    assert model.names == ("A", "B")
    with pytest.warns(pg.Notice, match="'B' takes in 'absent', which cannot be fitted"):
        assert pg.Model(data, dict.fromkeys(data, line) | {"B": pg.Polynomial(1, inputs=["absent"])}).names == ("A",)


def test_a_unit_with_a_constant_variable_goes_whole():
    rng = np.random.default_rng(0)
    data = {f"{unit} {variable}": rng.normal(size=15) for unit in "ABC" for variable in "LP"} | {"B P": np.zeros(15)}
    model = pg.Model(
        data, {"L": pg.Polynomial(1, inputs="all"), "P": pg.Polynomial(1, inputs="all")}, pooling="partial"
    )
    assert model.names == ("A L", "A P", "C L", "C P")


def test_a_sweeps_scenarios_may_leave_out_different_series(client):
    data = {
        name: np.random.default_rng(j).normal(size=size)
        for j, (name, size) in enumerate([("A", 4), ("B", 20), ("C", 20)])
    }
    options = {"prior": pg.Prior(theta_sd=1), "holdout": 1}
    models = {f"lag {lag}": pg.Model(data, pg.Polynomial(1, lag), **options) for lag in (3, 1)}
    result = pg.sweep(models, client=client, **SHORT)
    table = pg.summary(result)
    assert table["boi[A]"].isna().tolist() == table["crps[A]"].isna().tolist() == [True, False]
    for name, model in models.items():
        alone = pg.sample(model, **SHORT)
        assert_same_draws(pg.select(result, name), alone)
        assert table.at[name, "crps[C]"] == pytest.approx(pg.score(alone).at["C", "crps"])
        assert table.at[name, "boi[C]"] == pytest.approx(alone["posterior"]["boi"].sel(series="C").mean())
        assert table.at[name, "boi_prior[C]"] == pytest.approx(0.5)


@pytest.mark.parametrize("maps", [["--map", "auto"], ["--degree", 0]])
def test_a_newcomer_does_not_stop_a_backtest(cli, maps):
    outcome = cli("backtest", CASES / "short_newcomer.csv", "--origins", 5, *maps, *QUICK[2:], "--csv")
    counts = pd.read_csv(io.StringIO(outcome.out)).groupby("series")["forecasts"].max()
    assert counts[["A", "B"]].tolist() == [5, 5]
    assert f"'new' at {5 - counts.get('new', 0)} of 5" in outcome.err


def test_a_spike_at_the_end_is_named_and_lies_outside_the_clipping():
    data = pg.read_series(CASES / "spike_last.csv")
    with pytest.warns(pg.Notice, match="'count' has 7960 at time 80"):
        [design] = resolved(pg.Model(data, "auto")).designs
    assert (design.scaling.low, design.scaling.high) == (data["count"].min(), data["count"].iloc[:-1].max())


def test_a_mark_is_named_with_the_flag_that_removes_it(cli):
    for command in (["inspect"], ["fit", *QUICK]):
        assert "999.99 at time 1995" in (said := cli(*command, CASES / "sentinel.csv").err)
        assert "--missing 999.99" in said
        assert "far from" not in cli(*command, CASES / "sentinel.csv", "--missing", 999.99).err
    [values] = pg.read_series(CASES / "sentinel.csv", missing="999.99").values()
    assert (values.count(), values.sum()) == (21, pytest.approx(208.2))


def test_far_values_are_found_on_both_sides_and_seldom_by_chance():
    rng = np.random.default_rng(0)
    values = np.insert(rng.normal(50, 5, 40), [3, 10, 20], [-999, 520, np.nan])
    assert far_values(values).tolist() == [3, 11]
    assert sum(far_values(rng.exponential(size=size)).size > 0 for size in (5, 10, 30, 100) * 250) <= 4


@needs_compiler
def test_a_fit_says_how_many_values_it_used(cli, tmp_path):
    outcome = cli("fit", CASES / "sparse_surveys.csv", "--transform", "log", "--gaps", "skip", *QUICK, "--store", "s")
    assert "The fit uses 12 of 22 values" in outcome.out
    assert "only 12 of 22 values of 'count'" in " ".join(json.loads(cli("summary", "s", "--json").out)["warnings"])
    cli("report", "s")
    assert "The fit uses 12 of 22 values" in (tmp_path / "report.html").read_text()
    assert "uses 19 of 21 values, in 18 transitions; 2 are held out" in repr(
        pg.Model([np.random.default_rng(0).normal(size=21)], pg.Polynomial(1), holdout=2)
    )


@pytest.mark.parametrize("seed", range(5))
def test_under_the_preset_more_data_never_mean_fewer_transitions(seed):
    rng = np.random.default_rng(seed)
    whole, other = rng.normal(size=(2, 51))
    values, counts = np.where(np.arange(51) % 5 == 4, np.nan, whole), []
    for gap in [None, *rng.permutation(np.flatnonzero(np.isnan(values)))]:
        if gap is not None:
            values[gap] = whole[gap]
        counts.append(len(resolved(pg.Model([values, other], "auto", gaps="skip")).designs[0].positions))
    assert counts == sorted(counts)
    assert (counts[0], counts[-1]) == (30, 47)
    lengths = [len(resolved(pg.Model([whole[:size], other], "auto")).designs[0].positions) for size in range(2, 20)]
    assert lengths == sorted(lengths)
