"""Pooling, clipping and the preset, as a user meets them."""

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from bench.accuracy.pooling import map_errors, quadratics
from tests.helpers import assert_same_draws, needs_compiler, public_data

SHORT = {"chains": 2, "draws": 30, "tune": 10, "progress": False}
QUADRATIC = pg.Polynomial(2)
pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")


def replicates(series=4, length=14):
    return quadratics(series, length, 0.005, seed=0)[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pooling": "parcial"}, "Did you mean 'partial'"),
        ({"maps": "automatic"}, "Did you mean 'auto'"),
        ({"groups": {"s0": "a"}}, "pooling is 'none'"),
        ({"pooling": "partial", "groups": {"s0": "a"}}, "leaves out the series 's1'"),
        ({"pooling": "partial", "groups": {"s9": "a"}}, "no series 's9'"),
        ({"pooling": "partial", "groups": ["a"] * 4}, "must be a dict"),
        ({"pooling": "partial", "maps": pg.Rational(1, 1)}, "cannot be pooled"),
        ({"prior": pg.Prior(shrink=True), "maps": pg.Rational(1, 1)}, "cannot be shrunk"),
        ({"pooling": "complete", "maps": {f"s{j}": pg.Polynomial(1 + j // 3) for j in range(4)}}, "the same terms"),
        ({"pooling": "partial", "maps": pg.Polynomial(3, 5)}, "too few points"),
        ({"pooling": "partial", "prior": pg.Prior(theta_sd={"s0": 1})}, "prior of the population"),
    ],
)
def test_what_cannot_be_combined_is_refused(options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.Model(replicates(), **{"maps": QUADRATIC} | options)


def test_other_refusals():
    with pytest.raises(pg.InputError, match="Give one kind"):
        pg.Prior(shrink=True, theta_sd=1)
    with pytest.raises(pg.InputError, match="cannot be clipped"):
        pg.Rational(pg.Polynomial(2, clip=True), 1)
    with pytest.raises(pg.InputError, match="paper's sampler"):
        pg.sample(pg.Model(replicates(), "auto"), sampler="paper")
    with pytest.raises(pg.InputError, match="--noise common"):
        pg.Model(replicates(65), QUADRATIC)
    with pytest.raises(pg.InputError, match="the limit is 2000"):
        pg.Model([[0.0, 1, 3]] * 2001, "auto")


def test_the_preset_is_its_parts_and_yields_to_other_arguments():
    auto = pg.Model(replicates(), "auto")
    assert len(auto.maps["s0"].terms) == 16
    parts = auto.noise, auto.pooling, auto.standardize, auto.initial, auto.shocks, auto.season
    assert parts == ("common", "partial", True, "condition", "correlated", None)
    other = pg.Model(replicates(), "auto", noise="gaussian", standardize=False, pooling="none")
    assert (other.noise, other.standardize, other.pooling) == ("gaussian", False, "none")


@pytest.mark.parametrize("maps", ["auto", pg.Basis({"1": lambda x: 1, "x": lambda x: x, "x^2": np.square})])
def test_with_standardize_a_series_units_change_nothing(maps):
    data = replicates()
    options = {"pooling": "partial", "standardize": True, "prior": pg.Prior(shrink=True), "noise": "common"}
    plain, scaled = (
        pg.sample(pg.Model(one, maps, **options), **SHORT) for one in (data, data | {"s1": 1024 * data["s1"]})
    )
    expected = plain["predictions"]["forecast"] * np.array([1, 1024, 1, 1])[:, None]
    np.testing.assert_allclose(scaled["predictions"]["forecast"], expected, rtol=1e-6)


def test_the_preset_carries_a_trend_on_as_a_line(backend):
    drifting = np.random.default_rng(0).normal(1, 1, (3, 40)).cumsum(1)
    model = pg.Model(list(drifting), "auto")
    trace = pg.sample(model, horizon=10, backend=backend, **SHORT | {"tune": 100})
    assert trace["posterior"]["returns"].mean() < 0.05
    gained = trace["predictions"]["forecast"][..., -1].median(("chain", "draw")) - drifting[:, -1]
    np.testing.assert_allclose(gained, 10 * np.diff(drifting).mean(1), atol=3)


def test_the_preset_forecasts_every_series(backend):
    data = replicates(6, 20)
    data["s1"][-2], data["s2"][1::3] = np.nan, np.nan
    data |= {"s3": data["s3"][:2], "s4": np.array([1.0, 1.0]), "s5": np.zeros(20)}
    trace = pg.sample(pg.Model(data, "auto"), horizon=3, backend=backend, **SHORT)
    assert np.isfinite(trace["predictions"]["forecast"]).all()
    assert np.isfinite(pg.summary(trace)["median"]).all()


@needs_compiler
def test_a_gap_is_bridged_by_the_map():
    """In this cycle each value is minus the one two steps before, so the forecast needs the missing one."""
    values = np.tile([0.0, 1.0, 0.0, -1.0], 15) + 0.01 * np.random.default_rng(0).normal(size=60)
    values[-3] = np.nan
    trace = pg.sample(pg.Model([values], "auto"), horizon=4, progress=False, draws=300, tune=200)
    np.testing.assert_allclose(trace["predictions"]["forecast"].median(("chain", "draw"))[0], [0, 1, 0, -1], atol=0.05)


def test_a_clipped_map_goes_on_as_a_line_and_never_escapes():
    rng, values = np.random.default_rng(0), [0.0]
    while len(values) < 40:
        values.append(0.3 * values[-1] + rng.standard_t(3))
    free, clipped = (
        pg.sample(pg.Model([values], pg.Polynomial(3, clip=clip)), horizon=30, **SHORT | {"draws": 300})
        for clip in (False, True)
    )
    assert np.isinf(free["predictions"]["forecast"]).any()
    assert np.isfinite(clipped["predictions"]["forecast"]).all()
    fitted = pg.predict(clipped, [[100.0, 200, 300, values[3], 0]])["fitted"].values[:, :, 0]
    np.testing.assert_allclose(fitted[..., 3] - fitted[..., 2], fitted[..., 2] - fitted[..., 1], atol=1e-9)
    np.testing.assert_allclose(
        fitted[..., 4], clipped["posterior"]["theta"].values[:, :, 0] @ values[3] ** np.arange(4)
    )


@needs_compiler
def test_pooling_halves_the_error_of_like_maps():
    errors = []
    for seed in range(4):
        data, theta = quadratics(12, 12, 0.002, seed)
        truth = [np.polyval(own[::-1], values[:-1]) for own, values in zip(theta, data.values(), strict=True)]
        models = [pg.Model(data, QUADRATIC, noise="common", pooling=how) for how in ("none", "partial")]
        errors.append([map_errors(pg.sample(one, **SHORT | {"draws": 300, "tune": 100}), truth)[0] for one in models])
    alone, pooled = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    assert pooled < alone / 2


@pytest.mark.parametrize("noise", ["pairwise", "independent", "gaussian", "subsets", "common"])
def test_a_pooled_run_goes_on_as_if_never_stopped(noise, backend, tmp_path):
    maps = {"s0": QUADRATIC, "s1": pg.Polynomial(1, 2), "s2": QUADRATIC, "s3": pg.Polynomial(1, 2)}
    groups = {"s0": "a", "s1": "b", "s2": "a", "s3": "b"}
    model, options = pg.Model(replicates(), maps, noise=noise, pooling="partial", groups=groups), SHORT | {"tune": 4}
    pg.sample(model, store=tmp_path / "s", backend=backend, **options | {"draws": 3})
    whole = pg.sample(model, backend=backend, **options | {"draws": 8})
    assert_same_draws(pg.resume(tmp_path / "s", draws=8, progress=False), whole)
    rows = pg.summary(whole).index
    assert "theta_population[b, x[t-2]]" in rows
    assert "theta_population[a, x[t-2]]" not in rows


def test_a_sweep_mixes_every_form(client):
    data, groups = replicates(3), {"s0": "a", "s1": "b", "s2": "b"}
    models = {
        "plain": pg.Model(data, pg.Polynomial(1, 2), noise="subsets", holdout=2),
        "one group": pg.Model(data, pg.Polynomial(2), pooling="complete", holdout=3),
        "auto": pg.Model(data, "auto", groups=groups, holdout=1),
        "other terms": pg.Model(data, QUADRATIC, noise="common", pooling="partial", groups=groups | {"s0": "c"}),
    }
    result = pg.sweep(models, client=client, **SHORT)
    table = pg.summary(result)
    for name, model in models.items():
        alone = pg.sample(model, **SHORT)
        assert_same_draws(pg.select(result, name), alone)
        if model.holdout:
            for score in ("crps", "rmse", "coverage"):
                assert table.at[name, f"{score}[s1]"] == pytest.approx(pg.score(alone).at["s1", score])
    assert table.at["auto", "shared[s0]"] == pytest.approx(
        pg.select(result, "auto")["posterior"]["shared"][..., 0].mean()
    )


def test_the_new_options_are_axes_of_a_spec(cli, tmp_path):
    pd.DataFrame(replicates()).to_csv("data.csv")
    (tmp_path / "spec.toml").write_text(
        '[data]\npath = "data.csv"\n[model]\nmap = "auto"\ndegree = 2\nlag = 1\nholdout = 2\n'
        '[grid]\npooling = ["none", "partial"]\nshrink = [false, true]\nclip = [false, true]\n'
    )
    assert cli("sweep", "spec.toml", "--draws", 25, "--tune", 5, "--cores", 1, "--store", "s").status == 0
    table = pg.summary(pg.open_trace("s"))
    assert (table["leaning[s0]"].notna() == (table["pooling"] == "partial")).all()
    assert table["crps[s0]"].nunique() >= 4
    assert "fit" in cli("compare", "s").out


def test_nothing_grows_as_the_square_of_the_series(cli):
    pd.DataFrame(replicates(70, 8)).to_csv("many.csv")
    outcome = cli("fit", "many.csv", "--map", "auto", "--draws", 10, "--tune", 4, "--store", "s")
    assert outcome.status == 0
    assert len(outcome.out.splitlines()) < 130
    posterior = pg.open_trace("s")["posterior"]
    assert (posterior["p"].dims[2:], posterior["shared"].dims[2:]) == (("series", "link"), ("series",))
    assert np.isfinite(posterior["theta"]).all()


def test_only_a_fit_that_names_no_map_points_to_the_preset(cli):
    pd.DataFrame(replicates(2, 30)).to_csv("data.csv")
    for words, count in ([], 1), (["--no-progress"], 1), (["--degree", 5], 0), (["--map", "auto"], 0):
        assert cli("fit", "data.csv", "--draws", 10, "--tune", 2, *words).err.count("--map auto") == count


@pytest.mark.parametrize("groups", ["diet", "s[01]=fed,s2=starved,s3=starved"])
def test_groups_come_from_a_column_or_from_pairs(cli, groups):
    table = pd.DataFrame(replicates()).rename_axis("year").reset_index().melt("year", var_name="culture")
    table.assign(diet=np.where(table["culture"] < "s2", "fed", "starved")).to_csv("long.csv", index=False)
    words = ["long.csv", "--id", "culture", "--value", "value", "--map", "auto", "--draws", 10, "--tune", 2]
    outcome = cli("fit", *words, "--groups", groups, "--coefficients", "--store", "s")
    assert "starved: z[t] = " in outcome.out
    assert pg.open_trace("s")["posterior"]["group"].values.tolist() == ["fed", "starved"]
    assert "must say the same in every row" in cli("fit", *words, "--groups", "year").err


@pytest.mark.slow
@needs_compiler
def test_the_tribolium_cultures_by_treatment(cli):
    reading = [public_data("tribolium_data_pilot.xlsx"), "--sheet", "all_data", "--id", "Label", "--value", "Larvae"]
    outcome = cli("fit", *reading, "--transform", "log1p", "--map", "auto", "--groups", "Flour,N,P", "--store", "s")
    assert outcome.status == 0
    assert cli("summary", "s", "--coefficients").out.count("z[t] = ") == 8
    assert cli("report", "s", "-o", "report.html").status == 0
