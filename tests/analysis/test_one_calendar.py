"""Forecasts of ragged panels, from newer data, on any calendar."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.draws import parts_of
from pdgsbr_gpu.prediction.shock import Witness, draw_shocks, log_dependence
from pdgsbr_gpu.streams import Stream
from pdgsbr_gpu.trace.attributes import fitted_model
from tests.analysis.test_management import known, panel
from tests.helpers import CASES, assert_mean, needs_compiler

pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")]
SHORT = {"chains": 2, "draws": 100, "tune": 100, "progress": False}
LINE, QUICK = pg.Polynomial(1), ["--draws", 100, "--tune", 100, "--chains", 2]
DRAWS = ("chain", "draw")


def fit(data, maps=LINE, draws=100, **options):
    return pg.sample(pg.Model(data, maps, **options), **SHORT | {"draws": draws})


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_sites_counted_on_unlike_days_are_added_month_by_month():
    months = pd.date_range("2015", periods=36, freq="MS")
    data = {"A": pd.Series(100 + noise(36), months), "B": pd.Series(50 + noise(30), months[:30] + pd.Timedelta(days=2))}
    paths = pg.forecast(fit(data), 8)
    np.testing.assert_array_equal(
        paths["total"], paths["forecast"].values[:, :, 0, :2] + paths["forecast"].values[:, :, 1, 6:]
    )
    assert paths["total_time"].values.tolist() == ["2018-01-01", "2018-02-01"]
    assert (
        pg.risk(paths, below={"(total)": 150})["chance"].tolist() == (paths["total"] < 150).mean(DRAWS).values.tolist()
    )


@pytest.mark.parametrize("step", [1, 0.1])
def test_a_season_that_is_not_whole_keeps_its_phase(step):
    times = np.arange(2, 122)
    wave = pd.Series(5 * np.cos(2 * np.pi * times / 3.5) + 0.1 * noise(120), (step * times).round(6))
    trace = fit({"A": wave.iloc[:100], "B": wave.iloc[41:100]}, pg.Polynomial(0), season=3.5)
    assert abs(trace["posterior"]["theta"].sel(term="cos 1/3.5[t]").mean(DRAWS) - 5).max() < 0.1
    for first in range(100, 107):
        found = pg.predict(trace, {"B": wave.iloc[first:]})
        assert abs(found["fitted"].mean(DRAWS) - found["observed"]).max() < 0.5


def test_no_harvest_is_taken_in_the_years_that_a_series_catches_up():
    trace = known({"A": panel()["A"], "B": panel()["B"][:-8]})
    with pytest.warns(pg.Notice, match="No harvest is taken from 'B'"):
        left = pg.forecast(trace, 10, harvest="10%")
    np.testing.assert_allclose(left["total"], pg.forecast(trace, 10)["total"] * [0.9, 0.81], 1e-5)


def test_a_series_that_ends_early_learns_nothing_from_the_others_later_years():
    data = dict(np.log(panel()))
    data["D"] = data["D"][:-15]
    changed = {name: own.where(own.index < 2005, -own) for name, own in data.items()}
    tables = [pg.backtest(pg.Model(one, "auto"), 3, **SHORT).xs("D", level="series") for one in (data, changed)]
    pd.testing.assert_frame_equal(*tables)
    assert set(tables[0]["forecasts"]) == {3}
    with pytest.warns(pg.Notice, match="'D' end before it, so they are not scored"):
        held = pg.Model(data, "auto", holdout=3)
    assert list(pg.score(pg.sample(held, **SHORT)).index) == ["A", "B", "C"]


def test_a_mistyped_year_is_named(tmp_path):
    panel().rename(index={2019: 20244}).to_csv(tmp_path / "a.csv")
    with pytest.raises(pg.InputError, match=r"line 41, has the time 20244, which is 18,226 steps"):
        pg.read_series(tmp_path / "a.csv")
    with pytest.warns(pg.Notice, match="position 39, has the time 2109.*mistyped"):
        pg.Model(panel().rename(index={2019: 2109}), "auto")
    with pytest.raises(pg.InputError, match="'A' now has the time 20244"):
        pg.forecast(fit(panel()), data={"A": pd.Series([100.0], [20244])})


@pytest.fixture(scope="module")
def crash():
    """Four series share a shock, which is -3 in the last year."""
    shocks = noise(60, 1) + 0.1 * noise(60, 4, seed=1)
    shocks[-1] -= 3 + shocks[-1].mean()
    return pd.DataFrame(shocks, range(1960, 2020), list("ABCD"))


@pytest.mark.parametrize("options", [{}, {"observation": "normal"}], ids=str)
def test_newer_data_keep_the_fitted_shocks_and_show_new_ones(crash, options):
    ragged = dict(crash) | {"D": crash["D"][:-1]}
    trace = fit(ragged, pg.Polynomial(0), shocks="shared", **options)
    np.testing.assert_array_equal(pg.forecast(trace, 2, data=ragged)["forecast"], pg.forecast(trace, 2)["forecast"])
    before = fit(crash[:-1], pg.Polynomial(0), shocks="shared", **options)
    caught_up = pg.forecast(before, data=crash[-1:][["A", "B", "C"]])["forecast"].sel(series="D")
    assert float(caught_up.median()) == pytest.approx(-3, abs=0.4)


def test_the_shock_given_the_values_is_that_of_the_normal_distribution(crash):
    trace = fit(crash[:-1], pg.Polynomial(0), draws=2000, noise="gaussian", shocks="shared")
    [part], positions = parts_of(trace, fitted_model(trace)), np.arange(1, 6)
    witnesses = [Witness.of(part, j, positions, np.arange(5)) for j in range(4)]
    residuals, loading = np.stack([one.residual[..., 0] for one in witnesses], axis=2), part.noise.shared.loading
    variance = 1 / part.noise.precision[:, 0]
    for draw, found in enumerate(log_dependence(witnesses, 5)[:20]):
        covariance = np.outer(loading[draw], loading[draw]) + variance[draw] * np.eye(4)
        apart = stats.norm(0, np.sqrt(covariance.diagonal())).logpdf(residuals[draw]).sum(1)
        np.testing.assert_allclose(
            found, stats.multivariate_normal(cov=covariance).logpdf(residuals[draw]) - apart, atol=1e-3
        )
    precision = 1 + (loading**2 / variance).sum(1, keepdims=True)
    mean = (residuals * (loading / variance)[:, None]).sum(2) / precision
    scores = (draw_shocks(witnesses, 5, Stream.root(0, 0).spread(len(mean))[0]) - mean) * np.sqrt(precision)
    assert_mean(np.hstack([scores, scores**2]), [0] * 5 + [1] * 5, 0.02)


def test_one_new_row_in_a_zone_lands_on_its_own_month():
    months = pd.date_range("2018", periods=31, freq="MS", tz="Europe/Berlin")
    trace = fit({"A": pd.Series(noise(30), months[:30])})
    for last in (months[30:], months[30:].tz_convert("UTC"), months[30:].tz_localize(None)):
        paths = pg.forecast(trace, data={"A": pd.Series([1.0], pd.DatetimeIndex(list(last)))})
        assert paths["time"].values.tolist() == [["2020-08-01T00:00+02:00"]]


def test_hours_without_a_zone_are_on_the_fits_clock():
    hours = pd.date_range("2021-01-04", periods=50, freq="h", tz="America/New_York")
    rain = pd.Series(noise(50, seed=1), hours)
    values = 3 * rain + 0.01 * noise(50)
    trace = fit({"A": values[:40]}, pg.Polynomial(terms="rain[t]"), covariates={"rain": rain[:40].tz_localize(None)})
    newer = {"A": values[40:49].tz_localize(None)}
    paths = pg.forecast(trace, 1, {"rain": rain[40:].tz_localize(None)}, data=newer)
    assert pd.Timestamp(paths["time"].item()) == hours[49]
    assert float(paths["forecast"].median()) == pytest.approx(values.iloc[49], abs=0.05)


def replicates(count, length, rng, slope=0.6):
    """With levels and sizes of their own."""
    paths = lfilter([1], [1, -slope], rng.normal(size=(count, length + 20)))[:, 20:]
    return rng.normal(0, 5, (count, 1)) + np.exp(rng.normal(0, 0.5, (count, 1))) * paths


@pytest.mark.parametrize(
    "length", [2, pytest.param(1, marks=pytest.mark.slow), pytest.param(8, marks=pytest.mark.slow)]
)
def test_the_intervals_of_a_short_new_series_hold(length):
    rng = np.random.default_rng(0)
    trace, new = fit(list(replicates(30, 40, rng)), "auto"), replicates(200, length + 1, rng)
    paths = pg.forecast(trace, data={f"new {j}": own[:-1] for j, own in enumerate(new)})["forecast"][:, :, 30:, 0]
    ranks = (paths.values < new[:, -1]).mean((0, 1))
    assert_mean(np.transpose([abs(ranks - 0.5) < 0.475, abs(ranks - 0.5) < 0.25]), [0.95, 0.5])


@pytest.mark.parametrize("error", [0, 0.5])
def test_a_new_series_values_update_its_map(error):
    rng, slopes = np.random.default_rng(0), np.linspace(-0.8, 0.8, 12)
    series = [
        lfilter([1], [1, -slope], rng.normal(size=150)) + error * rng.normal(size=150) for slope in [*slopes, 0.8]
    ]
    options = {"pooling": "partial", "noise": "common", "standardize": True, "observation": "normal" if error else None}
    new = {"new": np.append(10 * series[-1], 30)}
    found = pg.forecast(fit(series[:-1], draws=200, **options), data=new)["forecast"].sel(series="new")
    refitted = pg.forecast(fit(dict(enumerate(series[:-1])) | new, draws=200, **options))["forecast"].sel(series="new")
    np.testing.assert_allclose(*(one.quantile([0.16, 0.5, 0.84]) for one in (found, refitted)), atol=4)
    assert found.median() > 12  # where the pool's map would give 0


def test_newer_values_and_covariates_are_checked_as_fitted_ones_are():
    rain = pd.Series(noise(43), range(1980, 2023))
    trace = fit(panel(), "auto", transform="log", covariates={"rain": rain})
    for call in (pg.forecast, pg.predict):
        with pytest.warns(pg.Notice, match="'A' has 99999 at time 2020, far from"):
            call(trace, data={"A": pd.Series([99999.0], [2020])})
        with pytest.warns(pg.Notice, match="'rain' has -999 at time 2020, far from"):
            call(trace, covariates={"rain": pd.Series([-999.0], [2020])})
        with pytest.raises(pg.InputError, match="is 0 at time 2020, and log needs"):
            call(trace, data={"A": pd.Series([0.0], [2020])})


def test_a_covariate_far_from_its_fitted_range_is_named(cli):
    flags = "--covariates", CASES / "far_covariate_price.csv", "--map", "auto", "--transform", "log", *QUICK
    for outcome in (
        cli("fit", CASES / "far_covariate.csv", *flags, "--store", "s"),
        cli("forecast", "s", "--horizon", 2),
    ):
        assert "'price' at 65.9, far outside the fitted 49.8 to 49.9" in outcome.err


@pytest.mark.parametrize(
    ("data", "is_taken"),
    [
        ({"A": pd.Series([1.0, 2.0], [2020, 2022])}, True),
        ({"new": pd.Series([1.0, 2.0, 3.0], [2017, 2018, 2019])}, True),
        ({"A": [1.0, 2.0, 3.0]}, True),
        ({"A": [1.0]}, False),
        ({"A": pd.Series([1.0, 2.0, 3.0], [2020, 2022, 2024])}, False),
        ({"A": pd.Series([1.0, 2.0], pd.date_range("2020", periods=2))}, False),
    ],
)
def test_forecast_and_predict_take_the_same_data(data, is_taken):
    trace = fit(np.log(panel()) - 5, pooling="partial")
    for call in (pg.forecast, pg.predict):
        if is_taken:
            assert set(data) <= set(call(trace, data=data)["series"].values)
        else:
            with pytest.raises(pg.InputError, match=r"no times|another step"):
                call(trace, data=data)


@pytest.fixture
def stored(cli):
    panel().round().to_csv("a.csv")
    cli("fit", "a.csv", "--degree", 1, "--transform", "log", *QUICK, "--store", "s")
    return lambda *flags: pd.read_csv(io.StringIO(cli("forecast", "s", "--csv", *flags).out))


def test_thresholds_are_read_whole_or_refused(cli, stored):
    for flags in (["--below", "1,000"], ["--below", "total=2,000"], ["--harvest", "2,5%"], ["--above", "A=1,5"]):
        outcome = cli("forecast", "s", *flags)
        assert (outcome.status, "Write numbers like 1000 or 2.5" in outcome.err) == (2, True)
    table = stored("--below", 1000, "--below", 10).set_index(["series", "below"])
    assert table.loc["A", "chance"].to_dict() == {1000: 1, 10: 0}


def test_the_report_has_the_thresholds_the_horizon_and_the_risk(cli, stored, tmp_path, monkeypatch):
    from pdgsbr_gpu.plots import dynamics

    fan, steps = dynamics.fan, []
    monkeypatch.setattr(dynamics, "fan", lambda *own, **more: steps.append(own[2].shape[2]) or fan(*own, **more))
    cli("report", "s", "--horizon", 17, "--below", "123,total=456")
    page = (tmp_path / "report.html").read_text()
    assert steps == [17] * 4
    assert all(words in page for words in ("<th>below</th>", "<td>123</td>", "<td>456</td>", 'alt="The risk"'))


def test_a_total_of_both_infinities_is_past_either_threshold():
    trace = known(panel(series="AB"))
    paths = pg.forecast(trace)
    paths["forecast"].values[:] = [[np.inf], [-np.inf]]
    paths = paths.drop_vars("forecast_original")
    assert [pg.risk(paths, **{side: {"(total)": 0}})["chance"].item() for side in ("below", "above")] == [1, 1]


def test_a_series_can_be_left_out_of_the_total(stored):
    paths = pg.forecast(fit(dict(panel()) | {"A": panel()["A"][:-20]}), 2, total_without="A")
    np.testing.assert_allclose(paths["total"], paths["forecast"].drop_sel(series="A").sum("series"))
    table = stored("--total-without", "A,B,C").set_index("series")["median_original"]
    assert table["(total)"] == table["D"]


@pytest.mark.parametrize("is_long", [False, True])
def test_a_series_that_is_the_sum_of_the_others_is_not_added_to_them(is_long):
    data = pd.read_csv(CASES / "total_column.csv", index_col=0).rename(
        columns={"Total": "All areas"} if is_long else {}
    )
    paths = pg.forecast(fit(data, "auto"))
    np.testing.assert_allclose(paths["total"][..., 0], paths["forecast"][:, :, :3, 0].sum("series"))
    with pytest.warns(pg.Notice, match=f"without '{data.columns[-1]}', which is itself the sum"):
        pg.forecast_table(paths, total=True)
    assert "lacks" not in pg.forecast(fit(data.iloc[:, :3], "auto"))["total"].attrs


@pytest.mark.parametrize("correlation", [0, 0.96])
def test_compare_sees_shared_shocks(correlation):
    data = np.log(panel(correlation, 60))
    fits = {kind: fit(data, draws=500, shocks=kind) for kind in ("independent", "correlated", "shared")}
    table = pg.compare(fits).loc["(all)"]
    gain = -59 / 2 * np.linalg.slogdet(np.corrcoef((data - 0.6 * data.shift())[1:].T))[1]  # of the best normal law
    for kind in ("correlated", "shared"):
        assert table.at[kind, "elpd"] - table.at["independent", "elpd"] == pytest.approx(gain, abs=10, rel=0.15)
    assert table.at["independent", "clear"] == bool(correlation)
    assert set(table["observations"]) == {4 * 59}


def test_process_sd_includes_the_shared_shock():
    states = lfilter([1], [1, -0.6], 0.2 * noise(200, 1) + 0.05 * noise(200, 4, seed=1), axis=0)
    trace = fit(states + 0.02 * noise(200, 4, seed=2), shocks="shared", observation="normal")
    assert float(trace["posterior"]["process_sd"].mean()) == pytest.approx(np.hypot(0.2, 0.05), rel=0.15)


def test_errors_in_the_datas_units_are_refused_or_converted():
    data = panel()
    with pytest.raises(pg.InputError, match=r"cannot be errors on that scale.*error_units='data'"):
        pg.Model(data, LINE, transform="log", errors=0.1 * data)
    converted = pg.Model(data, LINE, transform="log", errors=0.1 * data, error_units="data")
    traces = pg.sample(converted, **SHORT), fit(data, transform="log", errors=0.1)
    np.testing.assert_allclose(*(fitted_model(one).designs[0].series.errors for one in traces))


def test_quantiles_of_counts_are_whole():
    trace = fit((panel() / 20).round(), draws=7, observation="poisson")
    table = pg.forecast_table(pg.forecast(trace, 9), total=True)
    assert not (table[["median", "low", "high"]] % 1).any(axis=None)
    assert not (pg.summary(trace).filter(like="forecast[", axis=0)[["median", "hdi_low", "hdi_high"]] % 1).any(
        axis=None
    )


CALENDARS = [
    lambda cycles: pd.Index(1900 + 28 * cycles + np.arange(60)),
    lambda cycles: pd.Index((1900 + 7 * cycles + np.arange(60) / 12).round(3)),
    lambda cycles: pd.date_range(f"{1990 + 7 * cycles}-03", periods=60, freq="ME"),
    lambda cycles: pd.date_range(f"{1990 + 7 * cycles}-03", periods=60, freq="MS", tz="Europe/Berlin"),
    lambda cycles: pd.bdate_range("2020-03-02", periods=60) + pd.offsets.BDay(140 * cycles),
    lambda cycles: pd.date_range("2021-01-04", periods=60, freq="h", tz="Asia/Tokyo") + pd.Timedelta(days=7 * cycles),
    lambda cycles: pd.date_range(pd.Timestamp("2021-03-07") + pd.Timedelta(weeks=28 * cycles), periods=60, freq="W"),
]


def random_model(seed):
    """Makes the series of a panel, and the options of its model, on a calendar that is moved by whole seasons."""
    rng = np.random.default_rng(seed)
    values = 20 + lfilter([1], [1, -0.5], rng.normal(size=(60, 1)) + rng.normal(size=(60, 3)), axis=0)
    values[rng.integers(5, 25, 2), rng.integers(3, size=2)] = np.nan
    firsts, lasts, rain = rng.integers(0, 4, 3), rng.integers(42, 50, 3), rng.normal(size=60)
    choices = {"season": [None, 3.5, 4], "shocks": ["independent", "shared"], "observation": [None, "normal"]}
    options = {name: own[rng.integers(len(own))] for name, own in choices.items()} | {
        "transform": rng.choice([None, "log"])
    }
    maps, has_rain = [pg.Polynomial(1, 2, inputs="all"), "auto"][rng.integers(2)], rng.integers(2)
    if options["observation"] and maps != "auto":
        maps = pg.Polynomial(1, 2, inputs=["rain"] if has_rain else None)

    def on_calendar(cycles=0):
        times = CALENDARS[seed % len(CALENDARS)](cycles)
        data = {name: pd.Series(values[:, j], times).iloc[firsts[j] : lasts[j]] for j, name in enumerate("ABC")}
        covariates = {"rain": pd.Series(rain, times)} if has_rain else None
        return times, data, options | {"maps": maps, "covariates": covariates, "season": options["season"] or "none"}

    return on_calendar, lasts, int(rng.integers(28, 41))


def tiny(data, options):
    return pg.sample(pg.Model(data, **options), chains=1, draws=8, tune=4, progress=False)


@pytest.mark.parametrize("seed", [*range(7), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(7, 42))])
def test_any_panel_on_any_calendar(seed, tmp_path):
    on_calendar, lasts, cut = random_model(seed)
    times, data, options = on_calendar()
    trace = tiny(data, options)

    paths = pg.forecast(trace, 10)
    amounts = paths["forecast_original" if options["transform"] else "forecast"].values
    count = 10 - np.ptp(lasts)
    np.testing.assert_allclose(
        paths["total"], sum(amounts[:, :, j, max(lasts) - last :][..., :count] for j, last in enumerate(lasts))
    )
    shown = pd.Index(paths["total_time"].values)
    if isinstance(times, pd.DatetimeIndex):
        assert list(map(pd.Timestamp, shown)) == list(times[max(lasts) :][:count])
    else:
        np.testing.assert_allclose(shown, times[max(lasts) :][:count], atol=2e-3)

    # The same draws predict the same, whether they are given all the values or only the newer ones.
    early = tiny({name: own[own.index < times[cut]] for name, own in data.items()}, options)
    whole = pg.predict(early, data)
    for first in (cut, cut - 3):
        newer = pg.predict(early, {name: own[own.index >= times[first]] for name, own in data.items()})
        for j, own in enumerate(data.values()):
            before, count = int((own.index < times[first]).sum()), int((own.index >= times[first]).sum())
            assert np.isfinite(newer["value"][:, :, j, :count]).mean() > 0.2  # the others lack an input
            for name in ("fitted", "value"):
                np.testing.assert_array_equal(newer[name][:, :, j, :count], whole[name][:, :, j, before : len(own)])

    _, moved, moved_options = on_calendar(cycles=1)
    if seed % len(CALENDARS) != 1 or options["season"] != 3.5:  # with fractions of years, a season counts from a year
        np.testing.assert_allclose(pg.forecast(tiny(moved, moved_options), 10)["forecast"], paths["forecast"], 1e-6)

    def first_scores(series, name):
        with warnings.catch_warnings(action="ignore"):
            model = pg.Model(series, **options)
            pg.backtest(model, 1, 2, store=tmp_path / name, chains=1, draws=8, tune=4, progress=False)
        return pg.open_trace(tmp_path / name)["results"]["crps"].values[0]

    changed = {name: own.where(own.index < times[min(lasts)], 1.5 * own) for name, own in data.items()}
    scores = first_scores(data, "a")
    assert np.isfinite(scores[lasts.argmin()])
    np.testing.assert_array_equal(first_scores(changed, "b"), scores)
