"""Bumps, and verdicts that are earned, on systems whose dynamics are known."""

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from bench.shared.systems import SYSTEMS, orbit, recording
from pdgsbr_gpu.cli import main
from pdgsbr_gpu.model.model import resolved
from tests.helpers import needs_compiler, public_data

pytestmark = [pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice"), needs_compiler]
SHORT = {"chains": 2, "draws": 100, "tune": 150, "progress": False}


def dynamics_of(name, stride, error, maps="auto"):
    trace = pg.sample(pg.Model([recording(name, stride, error, 1000)], maps), **SHORT)
    return pg.dynamics(trace, dt=stride * SYSTEMS[name].time)


@pytest.mark.parametrize(("name", "stride"), [("Lorenz", 10), ("Rössler, c = 5.7", 10), ("Rössler, c = 3.5", 4)])
def test_auto_tells_chaos_from_a_cycle(name, stride):
    found, exponent = dynamics_of(name, stride, 0.01), SYSTEMS[name].exponent
    assert abs(found["chaotic"].mean() - (exponent > 0)) < 0.25 and found["stable"].mean() < 0.25
    assert found["lyapunov"].median() == pytest.approx(exponent, rel=0.3, abs=0.01)
    assert "In doubt" not in found["finding"].item()
    assert not exponent or found["dimension"].median() == pytest.approx(2.05, abs=0.15)


@pytest.mark.parametrize(
    ("name", "stride", "maps"),
    [("Ikeda", 1, "auto"), ("Rössler, c = 5.7", 10, pg.Polynomial(2, 2)), ("Hénon", 1, pg.Polynomial(1))],
)
def test_a_map_that_misses_the_system_gives_no_verdict(name, stride, maps):
    found = dynamics_of(name, stride, 0, maps)
    assert found["finding"].item().startswith("Cannot tell")
    assert found["chaotic"].isnull().all() and found["stable"].isnull().all()


def test_the_spectrum_of_henons_map_adds_up_to_its_contraction():
    found = dynamics_of("Hénon", 1, 0, pg.Polynomial(terms=["1", "x[t-1]^2", "x[t-2]"]))
    np.testing.assert_allclose(found["spectrum"].sum("exponent"), np.log(0.3), atol=1e-4)
    assert found["dimension"].median() == pytest.approx(1.26, abs=0.01)


@pytest.mark.slow
def test_a_finely_stepped_flow_gives_its_equations():
    states = [np.array([-5.0, -7, 20])]
    for x, y, z in (states[-1] for _ in range(10_000)):
        states.append(states[-1] + 0.002 * np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]))
    terms = {"u": "x[t-1],v[t-1]", "v": "x[t-1],u[t-1],u[t-1]*w[t-1]", "w": "x[t-1],u[t-1]*v[t-1]"}
    model = pg.Model(pd.DataFrame(states, columns=list("uvw")), {k: pg.Polynomial(terms=v) for k, v in terms.items()})
    found = pg.dynamics(pg.sample(model, **SHORT), dt=0.002)
    assert found["chaotic"].mean() > 0.95
    assert list(found["equation"].values[::2]) == ["du/dt = -10 u + 10 v", "dw/dt = -2.667 w + 1 u*v"]


def test_slopes_are_those_of_differences():
    frame = pd.DataFrame(orbit("Lorenz", 10, 300), columns=list("uvw"))
    design = resolved(pg.Model(frame, pg.Radial(2, 2, 12, inputs="all"))).designs[0]
    law, lagged = design.map, design.lagged(design.positions)
    theta = np.random.default_rng(0).normal(size=(len(law.terms), 1))
    for slot, slope in law.slopes(theta, lagged, design.scaling, dict.fromkeys(law.bumps.slots, 0)).items():
        above, below = ([one + by * (i == slot) for i, one in enumerate(lagged)] for by in (1e-5, -1e-5))
        change = law.evaluate(theta, above, design.scaling) - law.evaluate(theta, below, design.scaling)
        np.testing.assert_allclose(slope, change / 2e-5, atol=1e-6)


def test_bumps_are_stored_whole_and_pool_with_a_covariate_and_a_season(tmp_path, capsys):
    rng, rain = np.random.default_rng(0), np.random.default_rng(1).normal(size=160)
    values = np.zeros((150, 3))
    for t in range(1, 150):
        values[t] = 2 * np.sin(2 * values[t - 1]) + 0.3 * rain[t] + 0.05 * rng.normal(size=3)
    values[70, 1] = np.nan
    options = {"covariates": {"rain": rain}, "pooling": "partial", "standardize": True, "season": 4, "holdout": 1}
    model = pg.Model(list(values.T), pg.Radial(centres=30, inputs="rain"), **options)
    trace = pg.sample(model, store=tmp_path / "fit", **SHORT)
    paths = pg.forecast(pg.open_trace(tmp_path / "fit"), 3)["forecast"]
    np.testing.assert_array_equal(paths[..., :1], trace["predictions"]["forecast"])
    assert abs(paths[..., 0].median(("chain", "draw")) - values[-1]).max() < 0.5
    for words in (["summary", "--coefficients"], ["dynamics", "--dt=2"], ["report", f"-o{tmp_path}/page.html"]):
        assert main([words[0], str(tmp_path / "fit"), *words[1:]]) == 0
    assert "30 bumps" in capsys.readouterr().out


def test_the_command_line_and_the_report(tmp_path, capsys):
    np.savetxt(tmp_path / "x.txt", recording("Lorenz", 3, 0.01, 600))
    fit = ["fit", str(tmp_path / "x.txt"), "--map=radial", "--delay=4", "--lag=3", "--centres=20", "--draws=100"]
    assert main([*fit, "--tune=130", "--store", str(tmp_path / "fit")]) == 0
    printed = capsys.readouterr().out
    assert "x[t-12] + 20 bumps" in printed and not any(word in printed for word in ("season", "outbreak", "counts"))
    assert main(["report", str(tmp_path / "fit"), "-o", str(tmp_path / "page.html")]) == 0
    assert "The attractor" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"observation": "normal"}, "has bumps"), ({"initial": "estimate"}, "bumps"), ({"holdout": 60}, "Lower centres")],
)
def test_what_bumps_cannot_have(options, cause):
    with pytest.raises(pg.InputError, match=cause):
        pg.Model([recording("Hénon", 1, 0.01, 100)], pg.Radial(), **options)


def test_auto_adds_no_bumps_to_noise_a_polynomial_or_field_series():
    noise = np.random.default_rng(0).normal(size=1000)
    for data in (
        [noise],
        [noise.cumsum()],
        [recording("Hénon", 1, 0, 1000)],
        pg.read_series(public_data("panels/lynx.csv")),
    ):
        assert not any(isinstance(law, pg.Radial) for law in pg.Model(data, "auto").maps.values())
