"""Dirichlet weights as a user meets them. tests/engine/test_dirichlet.py has their statistics."""

import json
import pickle

import numpy as np
import pytest

import pdgsbr_gpu as pg
from bench.shared.cases import LYNX_REGIONS, example
from pdgsbr_gpu.analysis.diagnostics.scalars import mixing
from tests.helpers import assert_same_draws, needs_compiler, noisy_pair, public_data, small_model

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
SHORT = {"chains": 2, "draws": 60, "tune": 20, "progress": False}


@pytest.mark.parametrize(
    ("options", "prior", "message"),
    [
        ({"weights": "dirichlet"}, {"lam": (0.5, 0.5)}, "lam belongs to geometric weights"),
        ({}, {"concentration": (1, 1)}, "concentration belongs to Dirichlet weights. Say weights='dirichlet'"),
        ({"weights": "dirichlet", "noise": "gaussian"}, {}, "one normal"),
        ({"weights": "dirichlte"}, {}, "dirichlet"),
        ({"weights": "dirichlet"}, {"concentration": 0}, "positive"),
        ({"weights": "dirichlet"}, {"concentration": (1, 2, 3)}, "a number, or a pair"),
        ({"weights": "dirichlet"}, {"concentration": (1, 1e-9)}, "at most 10,000"),
    ],
)
def test_refusals(options, prior, message):
    with pytest.raises(pg.InputError, match=message):
        small_model(prior=pg.Prior(**prior), **options)


def test_the_papers_sampler_is_refused():
    with pytest.raises(pg.InputError, match="for geometric weights"):
        pg.sample(small_model(weights="dirichlet"), sampler="paper")


def test_a_lam_that_was_not_given_stays_so():
    [prior] = pg.grid(pickle.loads(pickle.dumps(pg.Prior())), {"alpha_own": [2]}).values()
    assert prior.lam == (0.5, 0.5)
    assert small_model(weights="dirichlet", prior=prior).weights == "dirichlet"


@pytest.mark.parametrize("noise", ["pairwise", "common", "independent", "subsets"])
def test_every_mixture_with_pooling_and_inputs(noise):
    rain = {"rain": noisy_pair((45, 15), seed=1)["A"]}
    model = pg.Model(noisy_pair(), "auto", noise=noise, weights="dirichlet", covariates=rain)
    trace = pg.sample(model, horizon=2, **SHORT)
    assert trace["posterior"]["concentration"].dims == ("chain", "draw", "measure")
    assert "lam" not in trace["posterior"]
    assert np.isfinite(trace["predictions"]["forecast"]).all()
    np.testing.assert_allclose(pg.forecast(trace, 2)["forecast"], trace["predictions"]["forecast"], rtol=1e-9)


def test_a_stored_fit_goes_on_alike(backend, tmp_path):
    model, options = small_model(weights="dirichlet"), SHORT | {"backend": backend, "replicas": 2}
    pg.sample(model, store=tmp_path / "s", **options | {"draws": 25})
    assert_same_draws(pg.resume(tmp_path / "s", draws=60, progress=False), pg.sample(model, **options))


def test_a_sweep_of_both_laws_equals_their_fits_and_is_compared(client):
    models = {law: small_model(weights=law) for law in ("geometric", "dirichlet")}
    result = pg.sweep(models, client=client, **SHORT)
    for law, model in models.items():
        assert_same_draws(pg.select(result, law), pg.sample(model, **SHORT))
    assert set(pg.compare(result).loc["(all)"].index) == set(models)


def test_a_grid_fixes_the_concentration(client):
    result = pg.sweep(
        small_model(weights="dirichlet"), pg.grid(pg.Prior(), {"concentration": [0.5, 2]}), client=client, **SHORT
    )
    np.testing.assert_allclose(pg.select(result, {"fixed_concentration": 2})["posterior"]["concentration"], 2)


def test_in_a_spec_each_law_takes_its_own_prior(cli, tmp_path):
    (tmp_path / "spec.toml").write_text(
        "[data]\nexample = 2\nlengths = [30, 20]\n[model]\ndegree = 3\n[prior]\nlam = [2, 3]\nconcentration = 0.25\n"
        "[sample]\ndraws = 20\ntune = 20\ncores = 1\n[grid]\nweights = ['geometric', 'dirichlet']\n"
    )
    assert cli("sweep", "spec.toml", "--store", "s").status == 0
    geometric, dirichlet = (pg.select(pg.open_trace("s"), s)["constant_data"] for s in range(2))
    assert geometric["lam"][0].values.tolist() == [2, 3]
    assert dirichlet["concentration"][0].values.tolist() == [0.25, 0]


def test_the_flags(cli):
    cli("simulate", 2, "-o", "a.csv")
    fit = ["fit", "a.csv", "--degree", 3, "--draws", 20, "--tune", 20, "--concentration", 0.5]
    assert "--weights dirichlet" in cli(*fit).err
    summary = json.loads(cli(*fit, "--weights", "dirichlet", "--json").out)["summary"]
    assert summary["concentration[C1+C2]"]["mean"] == pytest.approx(0.5)


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize("case", [1, 2, 3, "lynx"])
def test_chains_agree_on_boi(case):
    if case == "lynx":
        data = pg.read_series(public_data("lynx_1942_utsData.csv"), series=LYNX_REGIONS)
        model = pg.Model(data, pg.Polynomial(2, 2), transform="log10", weights="dirichlet")
    else:
        model = example(case, weights="dirichlet")
    boi = pg.sample(model, draws=4000, progress=False)["posterior"]["boi"].values
    for series in range(boi.shape[2]):
        r_hat, ess = mixing(boi[..., series])
        assert r_hat < 1.03
        assert ess > 400
