import html
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import pdgsbr_gpu as pg
from bench.accuracy.pooling import quadratics
from pdgsbr_gpu.analysis.diagnostics.study import by_length
from pdgsbr_gpu.report.html import report
from tests.helpers import noisy_pair, small_model

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
NAMES = ["<b>A</b><script>document.title='x'</script>", r"$\B$ & co"]
SHORT = {"draws": 40, "tune": 20, "replicas": 1, "progress": False}


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def page():
    model = pg.Model(dict(zip(NAMES, noisy_pair().values(), strict=True)), pg.Polynomial(1), holdout=2)
    return report(pg.sample(model, chains=16, superchains=4, **SHORT))


def test_running_means_end_at_each_chains_mean_with_the_truth_marked(fit, ax):
    *chains, truth = pg.plots.ergodic_averages(fit, "B", "x[t-1]", ax=ax).lines
    assert [line.get_ydata()[-1] for line in chains] == pytest.approx(
        fit["posterior"]["theta"].values[:, :, 1, 1].mean(1)
    )
    assert truth.get_ydata()[0] == -0.5


def test_scenarios_are_overlaid_as_densities(fit, ax):
    one, _, truth = pg.plots.noise_density({"one": fit, "_two": fit}, "A", ax=ax, log=True).lines
    assert [text.get_text().strip() for text in ax.get_legend().get_texts()] == ["one", "_two", "truth"]
    assert [integrate.trapezoid(line.get_ydata(), line.get_xdata()) for line in (one, truth)] == pytest.approx(
        [1, 1], abs=0.1
    )


def test_the_band_of_a_normal_noise_is_that_of_its_precision(ax):
    trace = pg.sample(pg.Model(noisy_pair(), pg.Polynomial(1), noise="gaussian"), **SHORT)
    x, y = pg.plots.noise_density(trace, ax=ax).collections[0].get_paths()[0].vertices.T
    peaks = np.sqrt(trace["posterior"]["precision"].values / (2 * np.pi))
    np.testing.assert_allclose(np.unique(y[abs(x) < 1e-12]), np.quantile(peaks, [0.025, 0.975]))


def test_simulated_orbits_lie_on_the_attractor(ax):
    data = pg.simulate(maps=pg.Polynomial(2), theta={"A": [1, 0, -1.7]}, measures={"A": 0.002}, lengths=100)
    trace = pg.sample(pg.Model(data, pg.Polynomial(2), noise="gaussian"), **SHORT)
    orbits, observed = pg.plots.attractor(trace, ax=ax).lines
    np.testing.assert_array_equal(observed.get_data(), [data["A"][:-1], data["A"][1:]])
    x, y = orbits.get_data()
    assert np.ptp(x) > 1.6
    assert abs(y - (1 - 1.7 * x**2)).max() < 0.02


def test_an_attractor_needs_future_inputs(ax):
    values, rain = ({name: np.random.default_rng(len(name)).normal(size=40)} for name in ("A", "rain"))
    trace = pg.sample(pg.Model(values, pg.Polynomial(1, inputs="rain"), covariates=rain), **SHORT)
    with pytest.raises(pg.InputError, match="future inputs"):
        pg.plots.attractor(trace, ax=ax)


def test_the_fitted_map_is_the_posteriors(fit, ax):
    x, y = pg.plots.fitted_map(fit, "A", ax=ax).lines[0].get_data()
    theta = fit["posterior"]["theta"].values[:, :, 0].reshape(-1, 2)
    np.testing.assert_allclose(y, np.median(theta[:, :1] + theta[:, 1:] * x, axis=0))


def test_with_several_lags_each_value_stands_against_its_prediction(ax):
    values = noisy_pair()["A"].to_numpy()
    trace = pg.sample(pg.Model([values], pg.Polynomial(1, 2), noise="gaussian"), **SHORT)
    x, y = pg.plots.fitted_map(trace, ax=ax).lines[0].get_data()
    theta = trace["posterior"]["theta"].values.reshape(-1, 3)
    np.testing.assert_allclose(x, np.median(theta @ [np.ones(38), values[1:-1], values[:-2]], axis=0))
    np.testing.assert_array_equal(y, values[2:])


def test_the_series_is_drawn_at_its_times(fit, ax):
    [line] = pg.plots.series(fit, "B", ax=ax).lines
    np.testing.assert_array_equal(line.get_xydata(), noisy_pair()["B"].reset_index())


def test_the_fan_holds_the_forecasts_quantiles(fit, ax):
    past, median, truth = pg.plots.forecast_fan(fit, "A", ax=ax).lines
    draws = fit["predictions"]["forecast"].values[:, :, 0]
    np.testing.assert_array_equal(past.get_ydata(), noisy_pair()["A"].iloc[-25:])
    np.testing.assert_allclose(median.get_xydata()[1:].T, [[41, 42, 43], np.median(draws, (0, 1))])
    np.testing.assert_array_equal(truth.get_ydata(), noisy_pair().truth.future["A"][:3])
    for band, tail in zip(ax.collections, (0.025, 0.1, 0.25), strict=True):
        time, height = band.get_paths()[0].vertices.T
        np.testing.assert_allclose(np.unique(height[time == 43]), np.quantile(draws[..., 2], [tail, 1 - tail]))


@pytest.mark.parametrize(
    ("draw", "group", "name", "which"),
    [(pg.plots.future_density, "predictions", "forecast", 2), (pg.plots.initial_density, "posterior", "x0", 1)],
)
def test_a_density_has_the_mass_of_its_draws(fit, ax, draw, group, name, which):
    """Its smoothing moves mass by a few of its 300 bins, so each quartile lies within that of the draws'."""
    density, truth = draw(fit, "B", which, ax=ax).lines
    x, y = density.get_data()
    draws, step = fit[group][name].values[:, :, 1, which - 1], x[1] - x[0]
    mass = (draws < x[0] - step / 2).mean() + np.cumsum(y) * step
    np.testing.assert_allclose(
        np.interp([0.25, 0.5, 0.75], mass, x), np.quantile(draws, [0.25, 0.5, 0.75]), atol=4 * step
    )
    assert truth.get_xdata()[0] == fit["truth"][name].values[1, which - 1]


def test_each_measure_is_drawn_with_its_own_atoms_and_weight(fit, ax):
    """With one known atom of weight 1 in each measure, its curve is that normal."""
    trace = fit.copy(deep=True)
    trace["posterior"]["atom_weight"].values[:] = [1] + [np.nan] * 11
    trace["posterior"]["atom_precision"].values[..., 0] = [1, 25, 400]  # of A, B and A+B
    p = fit["posterior"]["p"].values[:, :, 1].mean((0, 1))
    curves = {line.get_label(): line.get_data() for line in pg.plots.measure_densities(trace, "B", ax=ax).lines}
    for label, sd in [(f"own ({p[1]:.2f})", 0.2), (f"with A ({p[0]:.2f})", 0.05)]:
        np.testing.assert_allclose(curves[label][1], stats.norm.pdf(curves[label][0], scale=sd))


@pytest.mark.parametrize("name", ["p", "shared"])
def test_who_borrows_from_whom(fit, ax, name):
    [image] = pg.plots.borrowing(fit, name, ax=ax).images
    expected = fit["posterior"][name].values.mean((0, 1))
    if name == "shared":
        np.fill_diagonal(expected, np.nan)
    np.testing.assert_allclose(image.get_array().filled(np.nan), expected)


def test_ranks_show_a_chain_that_stands_apart(fit, ax):
    trace = fit.copy(deep=True)
    trace["posterior"]["theta"].values[2, :, 0, 0] += 100
    [image] = pg.plots.ranks(trace, "theta[A, 1]", ax=ax).images
    assert image.get_array()[2].tolist() == [0] * 15 + [4] * 5
    assert not image.get_array()[[0, 1, 3], 15:].any()


@pytest.mark.parametrize(
    ("statistic", "column", "worst"), [("r_hat", "r_hat", max), ("ess", "ess_bulk", min), ("mcse", "mcse", max)]
)
def test_run_length_shows_the_worst_quantity(fit, ax, statistic, column, worst):
    lengths, figures = pg.plots.run_length(fit, statistic, ax=ax).lines[0].get_data()
    table = by_length(fit)[column]
    assert list(lengths) == [15, 31, 62, 125, 250]
    assert list(figures) == [worst(table[length]) for length in lengths]


def test_heavy_tails_and_escapes_do_not_flatten_a_plot():
    trace = pg.sample(pg.Model(pg.simulate(1), prior=pg.Prior.paper()), horizon=15, **SHORT)
    assert np.isinf(trace["predictions"]["forecast"]).any()
    for draw in (pg.plots.forecast_fan, pg.plots.future_density, pg.plots.noise_density, pg.plots.fitted_map):
        ax = draw(trace, "Q1", ax=Figure().add_subplot())
        assert np.ptp(ax.get_ylim() if draw in (pg.plots.forecast_fan, pg.plots.fitted_map) else ax.get_xlim()) < 20


def test_a_heat_map_and_a_sweeps_report(client, ax):
    result = pg.sweep(
        small_model(), pg.grid(pg.Prior(), {"alpha_own": [1, 9], "lam_a": [1, 2, 3]}), client=client, **SHORT
    )
    [image] = pg.plots.heat_map(result, "boi[B]", ax=ax).images
    np.testing.assert_array_equal(image.get_array()[::-1].ravel(), result["results"]["boi"].values[:, 1])
    assert "6 did not converge" in report(result)


def test_the_report_is_self_contained_and_leads_with_the_verdict(page):
    assert (
        page.index("Not converged")
        < page.index("Against run length")
        < page.index("x[t] =")
        < page.index("Coefficients")
    )
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "<script>" not in page
    assert all(html.escape(name) in page for name in NAMES)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
@pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
@pytest.mark.parametrize("series", [None, 1, 3, 100])
def test_the_report_in_a_browser(page, series, tmp_path):
    if series:
        data, rain = quadratics(series, 20, 0.02, seed=0)[0], np.cos(np.arange(25))
        model = pg.Model(data, "auto", covariates={"rain": rain})
        page = report(pg.sample(model, chains=2, draws=50, tune=30, progress=False))
    probe = (
        "<script>onload = () => { document.body.dataset.seen = [document.images.length, "
        "[...document.images].every(i => i.naturalWidth),"
        " document.documentElement.scrollWidth <= innerWidth, document.title.startsWith('Fit of'),"
        " document.images[0].offsetTop < 700] }</script></body>"
    )
    (tmp_path / "report.html").write_text(page.replace("</body>", probe))
    offline = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [
        "chromium",
        "--headless",
        "--no-sandbox",
        *offline,
        f"--user-data-dir={tmp_path}",
        "--dump-dom",
        (tmp_path / "report.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert f'data-seen="{page.count("<img")},true,true,true,true"' in dom


def test_a_heat_map_does_not_magnify_monte_carlo_error(client):
    """These priors hardly differ."""
    priors = pg.grid(pg.Prior(tau=(1, 1)), {"tau_rate": [1, 1.001, 1.002]})
    result = pg.sweep(small_model(noise="gaussian"), priors, client=client, draws=100, tune=10, progress=False)
    for column in ("theta[A, 1]", "forecast[A, 1]", "ess_bulk", "r_hat"):
        [image] = pg.plots.heat_map(result, column).images
        assert np.ptp(image.norm(image.get_array())) < 0.1
