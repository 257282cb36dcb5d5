"""Inputs on which a fit could be confidently wrong, or its advice of no use."""

import io
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import pdgsbr_gpu as pg
from bench.accuracy.calibration import panel
from bench.shared.counts import COUNTS, long_run_slope
from pdgsbr_gpu.analysis.diagnostics.scalars import interval
from pdgsbr_gpu.analysis.results import convergence_of
from pdgsbr_gpu.model.model import resolved
from pdgsbr_gpu.trace.attributes import model_of, settings_of
from tests.helpers import FALSE_ALARM, ROOT, assert_mean, draws_of, needs_compiler, noisy_pair, public_data

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
SHORT = {"draws": 30, "tune": 10, "replicas": 1, "progress": False}


@needs_compiler
@pytest.mark.parametrize(
    ("name", "transform"),
    [("rounded, noise of one step", None), ("rounded, slowly varying", "log"), ("sparse, mean 0.6", "log1p")],
)
def test_counts_do_not_pin_the_map(name, transform):
    simulate, sets = COUNTS[name][0], 60
    series = [simulate(150, np.random.default_rng(seed)) for seed in range(sets)]
    runs = draws_of("native", [pg.Model([x], pg.Polynomial(1), transform=transform) for x in series], 1, 400, 300)
    slope = long_run_slope(simulate, transform)
    held = sum(low <= slope <= high for low, high in (interval(run["theta"][:, :, 0, 1], 0.95) for run in runs))
    assert held >= stats.binom.ppf(FALSE_ALARM, sets, 0.88)


def test_a_given_tau_and_gaussian_noise_take_counts_as_they_are():
    counts = [COUNTS["Poisson, mean 3"][0](50, np.random.default_rng(0)) / 4]
    assert resolved(pg.Model(counts, pg.Polynomial(1))).prior.rounding[0].step == 0.25
    for options in ({"prior": pg.Prior.paper()}, {"noise": "gaussian"}):
        assert resolved(pg.Model(counts, pg.Polynomial(1), **options)).prior.rounding == [None]


@needs_compiler
def test_the_tribolium_adults_do_not_pin_their_maps():
    """They stay near 20 for three censuses, and then grow twentyfold."""
    path = public_data("tribolium_data_pilot.xlsx")
    data = pg.read_series(path, sheet="all_data", id="Label", value="Adult", time="Time")
    models = [pg.Model({name: x}, pg.Polynomial(1), transform="log") for name, x in data.items()]
    assert min(run["theta"][..., 0, 1].std() for run in draws_of("native", models, 2, 1000)) > 0.03


@needs_compiler
@pytest.mark.parametrize("count", [10, 24])
def test_more_series_do_not_widen_the_forecast(count):
    models = [pg.Model(panel(np.ones(count)), pg.Polynomial(2), noise=noise) for noise in ("pairwise", "independent")]
    runs = draws_of("native", models, 2, 1000, burn_in=300)
    together, alone = (np.ptp(np.quantile(run["forecast"][..., 0], [0.025, 0.975], (0, 1)), axis=0) for run in runs)
    assert np.median(together / alone) < 1.15


@pytest.mark.parametrize(("alpha", "own", "shared"), [({"own": 7}, 7, 1), ({"shared": 2}, 4, 2), (3, 3, 3)])
def test_an_alpha_given_in_part_keeps_its_meaning(alpha, own, shared):
    data = panel(np.ones(5))
    assert resolved(pg.Model(data, prior=pg.Prior(alpha=alpha))).prior.alpha.tolist() == [[own] + [shared] * 4] * 5
    [point] = pg.grid(pg.Prior(), {"alpha_own": [7]}).values()
    assert resolved(pg.Model(data, prior=point)).prior.alpha.tolist() == [[7, 1, 1, 1, 1]] * 5


def test_the_flour_beetles_unlike_scales_are_named():
    data = pg.read_series(public_data("FlourBeetle_LPA.csv"), id="Replicate", value="L,P,A", time="Week")
    with pytest.warns(pg.Notice, match="standardize=True"):
        pg.Model(data, pg.Polynomial(1))


@pytest.mark.parametrize("bound", [1e10, 1e60])
def test_very_wide_bounds_on_x0_change_nothing(backend, bound):
    """The data rule out all that the wider bounds add."""
    data = pg.simulate(2, lengths=40, measures={"C1+C2": 0.05})
    models = [pg.Model(data, pg.Polynomial(3), prior=pg.Prior(x0_bounds=(-b, b))) for b in (5, bound)]
    usual, wide = draws_of(backend, models, 16, 60)
    assert np.isfinite(wide["x0"]).all()
    assert_mean((wide["theta"] - usual["theta"]).mean(1), 0)


@pytest.mark.parametrize("broken", [np.s_[:], np.s_[2, 7]])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_draws_that_are_not_finite_void_the_verdict(broken, value):
    trace = pg.sample(pg.Model(noisy_pair(), pg.Polynomial(1), noise="gaussian"), draws=400, tune=20, progress=False)

    def judge():
        return convergence_of(trace["posterior"].to_dataset(), settings_of(trace), [model_of(trace)])[0]

    assert judge().converged
    trace["posterior"]["theta"].values[..., 1, 0][broken] = value
    assert not judge().converged
    with pytest.warns(pg.Notice, match=r"theta\[B, 1\] are not finite"):
        assert np.isnan(pg.summary(trace).loc["theta[B, 1]", "mean"])


@needs_compiler
def test_two_branches_get_the_advice_to_change_the_map(cli):
    status, _, err = cli("fit", ROOT / "tests/reference/two_branches.csv")
    assert (status, "Change the map" in err, "Sample longer" in err) == (0, True, False)


@pytest.mark.parametrize("position", [-1, 20])
def test_one_outbreak_does_not_make_the_terms_collinear(backend, position):
    values = pg.read_series(ROOT / "tests/reference/outbreak_last.csv")["count"].to_numpy()[:-1].copy()
    values = np.insert(values, position % (len(values) + 1), 3000)
    model = pg.Model([values], pg.Polynomial(5), noise="gaussian", initial="condition")
    [run] = draws_of(backend, [model], 16, 200, burn_in=10)
    x, y = (np.array([Fraction(value) for value in part]) for part in (values[:-1] - 30, values[1:]))
    design = x[:, None] ** np.arange(6)
    system = np.column_stack([design.T @ design, design.T @ y])
    for a in range(5, 0, -1):  # least squares at x = 30, in exact arithmetic
        system[:a] -= system[:a, a, None] / system[a, a] * system[a]
    expected = float(system[0, -1] / system[0, 0])
    assert_mean((run["theta"][:, :, 0] @ 30.0 ** np.arange(6)).mean(1), expected)


def test_a_forecast_of_counts_below_zero_suggests_a_transform(recwarn):
    counts = [COUNTS["sparse, mean 0.6"][0](60, np.random.default_rng(0))]
    plain, rooted = (pg.sample(pg.Model(counts, pg.Polynomial(1), transform=t), **SHORT) for t in (None, "sqrt"))
    pg.forecast(rooted)
    assert not recwarn
    for use in (pg.forecast, pg.summary):
        with pytest.warns(pg.Notice, match="well below zero.*transform='log1p'"):
            use(plain)


def test_escaped_orbits_are_named_in_the_score_and_run_off_the_fan():
    trace = pg.sample(pg.Model(pg.simulate(1), pg.Polynomial(3), noise="gaussian", holdout=15), **SHORT)
    with pytest.warns(pg.Notice, match="CRPS of .*'Q1' is infinite.*escaped"):
        assert pg.score(trace).loc["Q1", "escaped"] > 0.01
    ax = pg.plots.forecast_fan(trace, "Q1", 15, ax=Figure().add_subplot())
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() < ax.get_ylim()[0]
    assert "the band goes on" in [line.get_label() for line in ax.lines]


@pytest.mark.parametrize("names", [("x[1]", "x(1)"), ("a", "a, a"), ("a,b", "a;b")])
def test_names_that_are_nearly_alike_keep_their_own_rows_and_columns(cli, tmp_path, names):
    model = pg.Model(dict(zip(names, noisy_pair().values(), strict=True)), pg.Polynomial(1))
    trace = pg.sample(model, store=tmp_path / "s", **SHORT)
    means = trace["posterior"]["p"].values.mean((0, 1)).ravel()
    np.testing.assert_allclose(pg.summary(trace).filter(regex=r"^p\[", axis=0)["mean"], means)
    exported = cli("export", "s").out
    assert len(set(header := pd.read_csv(io.StringIO(exported), header=None).iloc[0])) == len(header)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(exported)).filter(regex=r"^p\[").mean(), means)
    assert all(f"{mean:.2f} (0.50)" in cli("summary", "s").out for mean in means[1:3])


def test_an_axis_with_a_slash_is_selected_as_typed(client):
    model = pg.Model(dict(zip(["kg/ha", "B"], noisy_pair().values(), strict=True)), pg.Polynomial(1))
    result = pg.sweep(model, pg.grid(pg.Prior(), {"alpha[kg/ha,B]": [2, 3]}), client=client, **SHORT)
    assert pg.select(result, {"alpha[kg/ha,B]": 3})["constant_data"]["alpha"].values[0, 1] == 3
    assert pg.plots.heat_map(result, "r_hat", "alpha[kg/ha,B]", ax=Figure().add_subplot()).images
