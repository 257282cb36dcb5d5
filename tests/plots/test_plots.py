import html
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate

import pdgsbr_gpu as pg
from pdgsbr_gpu.plots.report import report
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


def test_the_fitted_map_is_the_posteriors(fit, ax):
    x, y = pg.plots.fitted_map(fit, "A", ax=ax).lines[0].get_data()
    theta = fit["posterior"]["theta"].values[:, :, 0].reshape(-1, 2)
    np.testing.assert_allclose(y, np.median(theta[:, :1] + theta[:, 1:] * x, axis=0))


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
def test_the_report_in_a_browser(page, tmp_path):
    probe = (
        "<script>onload = () => { document.body.dataset.seen = [document.images.length, "
        "[...document.images].every(i => i.naturalWidth),"
        " document.documentElement.scrollWidth <= innerWidth, document.title.startsWith('Fit of')] }</script></body>"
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
    assert f'data-seen="{page.count("<img")},true,true,true"' in dom
