"""Observation error, counts, filled gaps and terms with functions, as a user meets them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.model.model import resolved
from tests.helpers import CASES, assert_mean, assert_same_draws, needs_compiler, public_data

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
SHORT = {"chains": 2, "draws": 60, "tune": 64, "progress": False}
LINE, YEARS = pg.Polynomial(1), pd.RangeIndex(1990, 2020, name="year")


def seen(observation="normal", **options):
    data = pg.simulate(
        maps=LINE,
        theta={"A": [1, 0.6], "B": [1.2, 0.6]},
        measures={"A": 0.3, "B": 0.3},
        lengths=30,
        x0=2.5,
        observation=observation,
        **options or {"observation_sd": 0.2},
    )
    table = pd.DataFrame(data).set_axis(YEARS)
    table.iloc[[4, 5, 17], 0] = np.nan
    return table


def test_terms_with_functions_against_least_squares(backend):
    rng = np.random.default_rng(0)
    rain, x = rng.uniform(1, 3, 64), [1.0]
    for t in range(1, 60):
        x.append(1 - 0.3 * np.exp(x[-1]) + 0.4 * np.sin(rain[t + 2]) * x[-1] + np.log(rain[t]) + 0.1 * rng.normal())
    x, law = np.array(x), pg.Polynomial(terms="1, exp(x[t-1]), x[t-1]*sin(rain[t+2])", offset="log(rain[t])")
    model = pg.Model([x], law, covariates={"rain": rain}, noise="gaussian")
    trace = pg.sample(model, backend=backend, **SHORT | {"chains": 32})
    columns = np.column_stack([np.ones(59), np.exp(x[:-1]), x[:-1] * np.sin(rain[3:62])])
    theta = trace["posterior"]["theta"].values[:, :, 0]
    assert_mean(theta.mean(1), np.linalg.lstsq(columns, x[1:] - np.log(rain[1:60]))[0])
    ahead = theta @ [1, np.exp(x[-1]), x[-1] * np.sin(rain[62])] + np.log(rain[60])
    found = pg.forecast(trace, 3)["forecast"].values[:, :, 0]  # from the stored map alone
    np.testing.assert_allclose(found[..., 0] - trace["predictions"]["noise"].values[..., 0], ahead)
    assert np.isnan(found[..., 2]).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pg.Polynomial(terms="tanh(x[t-1])"), "The functions are exp, log"),
        (lambda: pg.Polynomial(terms="x[t+1]"), "what the map predicts"),
        (lambda: pg.Polynomial(1, offset="x[t-1],1"), "one term"),
        (lambda: pg.Rational(pg.Polynomial(terms="exp(x[t-1])"), 1), "only powers"),
        (lambda: pg.Model(seen(), pg.Polynomial(terms="1,B[t+1]")), "known only from lag 1"),
        (lambda: pg.Model(seen() - 2.5, pg.Polynomial(terms="1,log(x[t-1])")), "not finite for series 'A' at time"),
        (lambda: pg.Model(seen() - 2.5, pg.Polynomial(1, offset="sqrt(x[t-1])")), "not finite for series 'A' at time"),
        (lambda: pg.Model(seen(), pg.Polynomial(terms="exp(x[t-1])"), initial="estimate"), "initial='condition'"),
        (lambda: pg.Model(seen(), LINE, observation="gamma"), "no kind of observation"),
        (lambda: pg.Model(seen(), LINE, observation="poisson"), "at time 1990, which is no count"),
        (lambda: pg.Model(seen().round(), LINE, observation="poisson", transform="log1p"), "already the logarithm"),
        (lambda: pg.Model(seen().round(), LINE, observation="poisson", errors=1), "Known errors are normal"),
        (lambda: pg.Model(seen(), LINE, observation="normal", initial="estimate"), "take the place of x0"),
        (lambda: pg.Model(seen(), pg.Rational(1, 1), gaps="fill"), "only a Polynomial"),
        (lambda: pg.Model(seen(), "auto", inputs="all", observation="normal"), "takes in the series 'B'"),
        (lambda: pg.Model(seen(), LINE, errors=seen()[["A"]] / 10), "none for 'B'"),
        (lambda: pg.Model(seen(), LINE, errors=seen()[:20] / 10), "'A' is missing at time 2010"),
        (lambda: pg.Model(seen(), LINE, errors=-seen()), "at least 0"),
        (lambda: pg.Model(seen(), LINE, errors=seen()), "are its values"),
        (lambda: pg.Prior(observation_sd=-1), "positive"),
        (lambda: seen(dispersion=1), "observation_sd goes with"),
        (lambda: pg.sample(pg.Model(seen(), LINE, gaps="fill"), sampler="paper"), "no step for .* states"),
    ],
)
def test_what_cannot_be_is_refused_with_the_reason(make, message):
    with pytest.raises(pg.InputError, match=message):
        make()


def test_errors_are_matched_by_name_and_time():
    longer = pd.DataFrame(np.random.default_rng(0).uniform(size=(40, 2)), pd.RangeIndex(1985, 2025), ["B", "A"])
    first, second = resolved(pg.Model(seen(), LINE, errors=longer)).designs
    np.testing.assert_array_equal(second.series.errors, longer["B"].loc[1990:2019])
    assert first.series.errors[0] == longer["A"][1990]


def test_simulated_errors_have_their_size():
    data = pg.simulate(
        maps=LINE, theta=[[0, 0.5]], measures=[1], lengths=4000, observation="normal", observation_sd=0.3
    )
    assert_mean((data["x1"].to_numpy() - data.truth.state["x1"]) ** 2, 0.09)


def test_auto_fills_gaps_only_where_they_waste_much():
    few = seen()
    few.iloc[[4, 5], 0] = 2.5
    many = few.where(np.arange(30)[:, None] % 7 != [[3, 3]])
    assert [pg.Model(data, "auto").gaps for data in (few, many)] == ["skip", "fill"]
    assert pg.Model(many, "auto", inputs="all").gaps == pg.Model(many, LINE).gaps == "skip"


@needs_compiler
def test_sparse_surveys_use_every_value(cli):
    out = cli("fit", CASES / "sparse_surveys.csv", "--map", "auto", "--transform", "log").out
    median, low, high = (int(one.replace(",", "")) for one in re.search(r"2004 +(\S+) +(\S+) to (\S+)", out).groups())
    assert "uses 22 of 22 values" in out
    assert 2500 < low < 4000 < median < 5000 < high < 8000


COMBINED = [
    {"noise": "subsets", "weights": "dirichlet", "holdout": 3},
    {"noise": "gaussian", "pooling": "complete", "standardize": True, "gaps": "skip"},
    {"maps": "auto", "covariates": {"rain": pd.Series(np.cos(np.arange(40)), pd.RangeIndex(1988, 2028))}},
    {"maps": pg.Polynomial(terms="1,exp(x[t-1])", offset="x[t-1]"), "pooling": "partial", "standardize": True},
    {"noise": "independent", "prior": pg.Prior.paper()},
]


@pytest.mark.parametrize("observation", ["normal", "negative_binomial"])
@pytest.mark.parametrize("options", COMBINED, ids=lambda options: "-".join(options))
@pytest.mark.slow_in_numpy
def test_it_combines_and_a_stored_fit_goes_on_alike(backend, observation, options, tmp_path):
    data = seen() if observation == "normal" else seen(observation, dispersion=0.1)
    model = pg.Model(data, observation=observation, **{"maps": LINE} | options)
    whole = pg.sample(model, backend=backend, **SHORT)
    pg.sample(model, backend=backend, store=tmp_path / "s", **SHORT | {"draws": 25})
    assert_same_draws(pg.resume(tmp_path / "s", draws=60, progress=False), whole)
    assert np.isfinite(whole["posterior"]["state"]).all()
    assert np.isfinite(pg.log_likelihood(whole)["log_likelihood"]["value"]).all()


@needs_compiler
@pytest.mark.parametrize("flags", [["--errors", "errors.csv"], ["--observation", "poisson"], ["--gaps", "fill"]])
def test_every_command(cli, flags):
    (seen("poisson", observation_sd=None) if "poisson" in flags else seen()).to_csv("data.csv")
    (seen() / 20).to_csv("errors.csv")
    model = ["data.csv", "--map", "auto", *flags, "--chains", 2, "--draws", 60, "--tune", 64, "--no-progress"]
    fitted = cli("fit", *model, "--holdout", 2, "--store", "s")
    assert "which 3 end in gaps that it fills" in fitted.out
    assert ("process_sd" in fitted.out) == ("fill" not in flags)
    for words in (["forecast", "s", "--horizon", 3], ["predict", "s", "data.csv"], ["check", "s"], ["dynamics", "s"]):
        outcome = cli(*words)
        assert (outcome.status, "nan" in outcome.out.split()) == (0, False), outcome.err
    assert "random walk" in cli("backtest", *model, "--origins", 2).out
    assert cli("export", "s", "-o", "s.nc").status == cli("report", "s", "-o", "s.html").status == 0
    assert "The states" in Path("s.html").read_text(encoding="utf-8")


@needs_compiler
def test_a_sweep_over_the_observation(client, tmp_path):
    counts = seen("poisson", observation_sd=None)
    models = {str(kind): pg.Model(counts, LINE, observation=kind) for kind in (None, "normal", "negative_binomial")}
    result = pg.sweep(models, client=client, **SHORT)
    for name, model in models.items():
        assert_same_draws(pg.select(result, name), pg.sample(model, **SHORT))
    assert pg.compare(result).loc["(all)"]["observations"].tolist() == [53] * 3

    priors = pg.grid(pg.Prior(), {"alpha_own": [1, 2, 4]})
    cell = pg.select(pg.sweep(models["normal"], priors, reweight=True, **SHORT), 1)
    assert np.isfinite(cell["predictions"]["forecast_state"]).all()


@needs_compiler
def test_the_figure_of_the_states():
    axes = pg.plots.states(pg.sample(pg.Model(seen(), LINE, observation="normal"), **SHORT), "A")
    by_label = {line.get_label(): line for line in axes.lines}
    assert by_label["gap"].get_xdata().tolist() == [1994, 1995, 2007]
    np.testing.assert_array_equal(by_label["data"].get_ydata(), seen()["A"])


@needs_compiler
def test_the_sockeyes_ricker_model_is_one_command(cli):
    fish, sea = public_data("sockeye_data.csv"), public_data("env_data.csv")
    series = [fish, "--id", "stk", "--value", "rec", "--transform", "log", "--chains", 2, "--draws", 300, "--tune", 300]
    ricker = ["--terms", "1,eff[t],ET_apr[t+2]", "--offset", "log(eff[t])", "--pooling", "partial", "--coefficients"]
    assert (
        "+ log(eff[t])" in cli("fit", *series, *ricker, "--covariates", fish, "--covariates", sea, "--store", "r").out
    )
    population = pg.open_trace("r")["posterior"]["theta_population"].sel(term=["eff[t]", "ET_apr[t+2]"])
    assert ((population < 0).mean(("chain", "draw")) > 0.9).all()
    cli("fit", *series, "--map", "auto", "--store", "a")
    assert re.search(r"\(all\) .* 468", cli("compare", "r", "a").out)
