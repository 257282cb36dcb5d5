"""The dynamics of a fit, and its checks."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from bench.accuracy.checks import FAULTS, autoregressions, failed_checks
from tests.helpers import FALSE_ALARM, needs_compiler, public_data

pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")]


def dynamics_of(data, maps, **options):
    model = pg.Model(data, maps, initial="condition", **options)
    return pg.dynamics(pg.sample(model, chains=2, draws=100, tune=100, progress=False))


def orbit(step, start, length=200, noise=1e-4):
    rng, values = np.random.default_rng(0), list(start)
    while len(values) < length + 20:
        values.append(step(*values[-len(start) :]) + noise * rng.normal())
    return np.array(values[20:])


@pytest.mark.parametrize("law", [pg.Polynomial(2), "auto", pg.Rational(2, 1)], ids=["quadratic", "auto", "ratio"])
def test_the_logistic_map(law):
    values = orbit(lambda x: 3.9 * x * (1 - x), [0.3])
    found = dynamics_of([values], law)
    means = pg.summary(found)["mean"]
    assert means["lyapunov[x1]"] == pytest.approx(np.log(abs(3.9 * (1 - 2 * values[:-1]))).mean(), abs=0.05)
    assert means[["equilibrium[x1, 1]", "eigenvalue[x1, 1]", "period[x1, 1]"]].tolist() == pytest.approx(
        [1 - 1 / 3.9, 1.9, 2], abs=0.01
    )
    assert found["finding"].item().startswith("Chaotic (P(chaos) = 1.00). No stable")


@pytest.mark.parametrize("is_coupled", [False, True])
def test_henons_map(is_coupled):
    x, change, growth = orbit(lambda older, last: 1 - 1.4 * last**2 + 0.3 * older, [0.1, 0.1]), np.array([1.0, 0]), 0
    for value in x[1:-1]:
        change = np.array([[-2.8 * value, 0.3], [1, 0]]) @ change
        growth, change = growth + np.log(np.linalg.norm(change)), change / np.linalg.norm(change)
    y = 0.3 * np.append(np.nan, x[:-1]) + 1e-5 * np.random.default_rng(1).normal(size=200)
    found = (
        dynamics_of({"x": x, "y": y}, pg.Polynomial(2, inputs="all"))
        if is_coupled
        else dynamics_of([x], pg.Polynomial(2, 2))
    )
    np.testing.assert_allclose(found["lyapunov"].mean(("chain", "draw")), growth / 198, atol=0.05)
    assert not np.ptp(found["lyapunov"].values, axis=2).any()
    fixed = (-0.7 + np.sqrt(0.49 + 5.6)) / 2.8
    last = found.isel(series=0, point=-1).median()
    assert (last["equilibrium"], last["eigenvalue"]) == pytest.approx(
        (fixed, 1.4 * fixed + np.hypot(1.4 * fixed, 0.3**0.5)), abs=0.01
    )


def test_a_linear_cycle_with_gaps():
    values = orbit(lambda older, last: 2 + 1.2 * last - 0.7 * older, [4, 4], 400, noise=1)
    values[[50, 51, 200]] = np.nan
    trace = pg.sample(pg.Model([values], pg.Polynomial(1, 2)), chains=2, draws=50, tune=20, progress=False)
    found, (a, b, c) = (
        pg.dynamics(trace).squeeze(["series", "point"]),
        np.moveaxis(trace["posterior"]["theta"].values[:, :, 0], 2, 0),
    )
    np.testing.assert_allclose(found["equilibrium"], a / (1 - b - c), rtol=1e-6)
    np.testing.assert_allclose(found["eigenvalue"], np.sqrt(-c), rtol=1e-6)
    np.testing.assert_allclose(found["period"], 2 * np.pi / np.arccos(b / 2 / np.sqrt(-c)), rtol=1e-6)
    np.testing.assert_allclose(found["lyapunov"], np.log(-c) / 2, atol=0.01)


def test_several_equilibria_and_a_covariate_at_its_mean():
    rng, values = np.random.default_rng(0), [1.0]
    push = 0.3 * rng.normal(size=400)
    push -= push[1:].mean()
    for t in range(1, 400):
        values.append(1.3 * values[-1] - 0.3 * values[-1] ** 3 + push[t] + 1e-3 * rng.normal())
    law = pg.Polynomial(terms=["1", "x[t-1]", "x[t-1]^3", "push[t]"])
    found = dynamics_of([values], law, covariates={"push": push}).median(("chain", "draw"))
    np.testing.assert_allclose(found["equilibrium"][0], [-1, 0, 1], atol=0.01)
    np.testing.assert_allclose(found["eigenvalue"][0], [0.4, 1.3, 0.4], atol=0.01)


def test_a_map_that_forgets_and_one_that_never_rests():
    found = dynamics_of(
        {"noise": autoregressions(1, 30, None, 0)[0], "trend": np.arange(30) + np.sin(np.arange(30)) / 9},
        {"noise": pg.Polynomial(0), "trend": pg.Polynomial(1)},
    )
    assert np.isneginf(found["lyapunov"][:, :, 0]).all()
    assert np.isnan(found["equilibrium"][:, :, 1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("size", [(2, 150), (20, 40)])
def test_data_from_the_model_seldom_raise_an_alarm(size, studies):
    assert sum(map(bool, failed_checks(*size, None, 100))) <= stats.binom.isf(FALSE_ALARM, 100, 0.04)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault, studies):
    assert FAULTS[fault] in failed_checks(2, 1000, fault, 1)[0]


@pytest.mark.slow
def test_faults_of_real_data_are_flagged():
    quintic = pg.Polynomial(5)
    for name, maps, check in [
        ("lynx", "auto", "correlation between series"),
        ("voles", quintic, "beats a random walk"),
    ]:
        model = pg.Model(pg.read_series(public_data(f"panels/{name}.csv")), maps)
        table = pg.check(pg.sample(model, draws=500, tune=300, progress=False)).set_index(["check", "series"])
        assert not table.at[(check, "(all)"), "passed"]


def test_the_verdict_and_the_report_carry_the_failures(cli, tmp_path):
    pd.DataFrame(np.transpose(autoregressions(2, 300, "shared shocks", 0)), columns=["A", "B"]).to_csv("data.csv")
    words = ["data.csv", "--degree", 1, "--inputs", "all", "--draws", 100, "--tune", 50]
    assert "'correlation between series' fails" in cli("fit", *words, "--store", "s").out
    assert "--covariates" in json.loads(cli("summary", "s", "--json").out)["warnings"][-1]
    assert "covariates=" in " ".join(pg.check(pg.open_trace("s"))["advice"])
    assert "FAILS" in cli("check", "s").out
    assert json.loads(cli("dynamics", "s", "--json").out)["summary"]["chaotic[A]"]["mean"] == 0
    cli("report", "s")
    page = (tmp_path / "report.html").read_text()
    order = ["fails for", "<img", "<table", "The maps", "effect of each input", "Equilibria", "Checks", "Priors"]
    assert sorted(order, key=page.index) == order
