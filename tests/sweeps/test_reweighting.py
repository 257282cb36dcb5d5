import functools
import io
import signal
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import betaln, logsumexp, softmax

import pdgsbr_gpu as pg
from bench.shared.cases import example
from pdgsbr_gpu.run.job import Job
from pdgsbr_gpu.sweeps.reweighting import search
from pdgsbr_gpu.sweeps.reweighting.surface import Surface
from pdgsbr_gpu.trace.anchors import LinkCounts
from tests.enumeration import geometric_law, pairwise_posterior, tiny_model
from tests.helpers import CASES, FALSE_ALARM, ROOT, assert_mean, needs_compiler, noisy_pair, small_model

pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")]
SHORT = {"draws": 200, "tune": 50, "replicas": 1, "reweight": True, "progress": False}
DATA = [[0.05, -1.4, 0.2], [2.5, -0.1]]
WEIGHTS = [0.2, 1, 5, 25]
GRID = pg.grid(pg.Prior(), {"alpha_own": WEIGHTS, "alpha[B,A]": WEIGHTS})


def tiny_sweep(seed, **options):
    model = tiny_model(DATA)
    priors = pg.grid(model.prior, {"alpha[x1,x2]": WEIGHTS, "alpha[x2,x1]": WEIGHTS, "alpha_own": [2]})
    return pg.sweep(model, priors, seed=seed, **(SHORT | options))


@functools.cache
def exact_cells():
    law = functools.cache(geometric_law(0.5, 0.5))
    return [pairwise_posterior(DATA, [[2, first], [second, 2]], law) for first in WEIGHTS for second in WEIGHTS]


def test_the_surface_is_that_of_enumeration():
    results = tiny_sweep(seed=0, draws=2000)["results"]
    evidence = np.array([cell.log_evidence for cell in exact_cells()])
    best, bound = int(results["log_marginal_likelihood"].argmax("scenario")), stats.t.isf(FALSE_ALARM / 100, 31)
    assert (results["source"] == "reweighted").sum() >= 4
    assert (
        abs(results["boi"] - [1 - cell.p.diagonal() for cell in exact_cells()]) <= bound * results["boi_mcse"]
    ).all()
    miss = abs(results["log_marginal_likelihood"] - (evidence - evidence[best]))
    assert (miss <= bound * results["log_marginal_likelihood_mcse"]).all()
    assert results["boi_mcse"].max() < 0.003
    assert results["log_marginal_likelihood_mcse"].max() < 0.03


def test_resampled_draws_have_the_cells_posterior():
    trace, exact = pg.select(tiny_sweep(seed=0, chains=32), 6), exact_cells()[6]
    assert_mean(trace["posterior"]["p"].mean("draw"), exact.p)
    assert_mean(trace["sample_stats"]["occupied_atoms"].mean("draw"), exact.atoms)


def test_the_stated_errors_are_those_of_repeated_runs():
    """On counts whose law is known: with no data they are beta-binomial, and every alpha has the same likelihood."""
    rng, anchors, cell = np.random.default_rng(0), np.array([[[1, 6]], [[6, 1]]], float), np.array([[[5.0, 3]]])
    z = []
    for _ in range(300):
        own = np.array([stats.betabinom.rvs(12, *alpha[0], size=(2, 160), random_state=rng) for alpha in anchors])
        own = own.repeat(3, axis=2)  # as a chain that moves at every third draw
        found = Surface(anchors, np.stack([own, 12 - own], axis=-1)[..., None, :]).at(np.vstack([cell, anchors[:1]]))
        likelihood = np.diff(found.log_marginal_likelihood)[0] / found.log_marginal_likelihood_mcse.max()
        z.append([(found.boi[0, 0] - 3 / 8) / found.boi_mcse[0, 0], likelihood])
    assert_mean(z, 0)
    assert (assert_mean(np.square(z), stats.t(31).var()) < 0.6).all()


@pytest.mark.slow
def test_a_lone_central_anchor_is_caught(monkeypatch):
    """It never visits the mode without sharing, which rules the corner of small weights."""
    model, ends = example(2), [0.001, 30, 1000]
    priors = pg.grid(model.prior, {"alpha[C1,C2]": ends, "alpha[C2,C1]": ends})
    monkeypatch.setattr(search, "first_anchors", lambda _: [4])
    options = {"reweight": True, "draws": 500, "progress": False}
    corner = pg.sweep(model, priors, **options)["results"].isel(scenario=0)
    monkeypatch.setattr(search, "MOST_ANCHORS", 1)
    with pytest.warns(pg.Notice, match="has 1 anchors"):
        unchecked = pg.sweep(model, priors, **options)["results"].isel(scenario=0)
    direct = pg.sample(example(2, prior=next(iter(priors.values()))), chains=16, draws=500, progress=False)
    assert_mean(direct["posterior"]["boi"].mean("draw"), corner["boi"].values, 5 * corner["boi_mcse"].values)
    assert corner["source"] == "anchor"  # a check that disagreed
    assert (unchecked["boi"] - corner["boi"]).min() > 0.3
    assert not unchecked["converged"]


def test_a_stored_sweep_and_its_cells(tmp_path, cli):
    model = small_model(holdout=2, noise="common", pooling="partial")
    priors = pg.grid(pg.Prior(), {"alpha_own": WEIGHTS, "alpha_shared": WEIGHTS})
    result = pg.sweep(model, priors, store=tmp_path / "s", horizon=2, **SHORT)
    xr.testing.assert_identical(result, pg.open_trace(tmp_path / "s"))
    assert xr.open_datatree(tmp_path / "s", engine="zarr")["anchors"]["theta"].dims[:3] == ("anchor", "chain", "draw")
    assert {"boi_mcse[B]", "log_marginal_likelihood", "crps[A]", "forecast[B, 2]"} <= set(pg.summary(result))

    cell, alone = pg.select(result, 5), pg.sample(model, draws=200, tune=0, horizon=2, progress=False)
    for group in ("posterior", "predictions", "sample_stats"):
        assert {name: one.sizes for name, one in cell[group].variables.items()} == {
            name: one.sizes for name, one in alone[group].variables.items()
        }
    with pytest.warns(pg.Notice, match=r"resampled from the \d+ anchors"):
        pg.summary(cell)
    np.testing.assert_array_equal(pg.forecast(cell, 2)["forecast"], cell["predictions"]["forecast"])
    for words in (["summary"], ["summary", "--scenario", 5], ["resume"], ["inspect"], ["report", "-o", "r.html"]):
        assert cli(words[0], "s", *words[1:]).status == 0
    assert "log ML" in cli("summary", "s").out
    with pytest.raises(pg.InputError, match="reweighted sweep"):
        pg.resume(tmp_path / "s", draws=400)


def test_a_cluster_gives_the_same_and_leaves_nothing_behind(client, tmp_path):
    there = pg.sweep(small_model(), GRID, client=client, store=tmp_path / "s", keep="results", **SHORT)
    here = pg.sweep(small_model(), GRID, **SHORT)
    xr.testing.assert_identical(there["results"].to_dataset(), here["results"].to_dataset())
    assert [path.name for path in tmp_path.iterdir()] == ["s"]
    with pytest.raises(pg.InputError, match="kept only its results"):
        pg.select(there, 0)


def test_an_anchor_is_a_direct_fit_with_a_seed_of_its_own():
    result = pg.sweep(small_model(), GRID, seed=5, **SHORT)
    name, options = str(result["anchors"]["anchor"].values[3]), {"draws": 200, "tune": 50, "replicas": 1}
    alone = pg.sample(small_model(prior=GRID[name]), seed=8, progress=False, **options)
    np.testing.assert_array_equal(result["anchors"]["theta"][3], alone["posterior"]["theta"])


def two_modes(anchors, rng):
    """Stands in for the sampler. Of 200 observations, either 10 or 190 are on the own link, with even prior odds."""
    counts, found = np.array([[[10, 190]], [[190, 10]]]), []
    for anchor in anchors:
        chance = softmax(LinkCounts(counts).log_probability(anchor.alpha)[LinkCounts(counts).which])
        found.append(counts[rng.choice(2, (4, 500), p=chance)])
    return {"link_count": np.array(found, float)}


@pytest.mark.parametrize("most", [search.MOST_ANCHORS, 2])
def test_anchors_that_do_not_overlap_are_bridged_or_marked(most, monkeypatch):
    """Each corner sees one mode alone, and no cell lies where both are likely."""
    monkeypatch.setattr(search, "MOST_ANCHORS", most)
    alphas, rng = np.array([[[own, 10.0]] for own in (0.1, 2, 40, 300)]), np.random.default_rng(0)
    table = SimpleNamespace(to_links=lambda counts: counts)
    with pytest.warns(pg.Notice, match="do not overlap") if most == 2 else nullcontext():
        found = search.search(alphas, table, functools.partial(two_modes, rng=rng))
    estimates = found.estimates
    if most == 2:
        assert not found.is_reliable.any()
        assert np.isnan([estimates.log_marginal_likelihood, estimates.boi_mcse[:, 0]]).all()
        return
    exact = np.array(
        [
            logsumexp([betaln(own + n, other + 200 - n) for n in (10, 190)]) - betaln(own, other)
            for [[own, other]] in alphas
        ]
    )
    miss = abs(estimates.log_marginal_likelihood - (exact - exact.max()))
    assert (miss <= stats.t.isf(FALSE_ALARM / 8, 31) * estimates.log_marginal_likelihood_mcse + 1e-6).all()
    assert estimates.log_marginal_likelihood_mcse.max() < 0.2
    assert found.is_reliable.all()
    assert any(anchor.cell is None for anchor in found.anchors)


def test_stuck_chains_widen_the_error():
    """Four chains that each keep a value are four draws, not the 32 blocks that they are cut into."""
    own, alpha = np.repeat([[0], [0], [12], [12]], 400, axis=1), np.array([[[1.0, 1.0]]])
    found = Surface(alpha, np.stack([own, 12 - own], axis=-1)[None, :, :, None]).at(alpha)
    assert found.boi_mcse[0, 0] == pytest.approx(stats.sem([13 / 14, 13 / 14, 1 / 14, 1 / 14]))


@pytest.mark.slow
def test_a_coarse_grid_across_two_modes_agrees_with_direct_fits(cli):
    cell, likelihoods = "alpha_own=10, alpha_shared=0.1", []
    prior = pg.Prior.paper({"own": 10, "shared": 0.1})
    direct = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(5), prior=prior), chains=16, draws=500, progress=False)
    for seed in (0, 1):
        table = pd.read_csv(
            io.StringIO(cli("sweep", CASES / "reweight.toml", "--reweight", "--seed", seed, "--csv").out), index_col=0
        )
        error = 5 * table.at[cell, "boi_mcse[C1]"]
        assert error < 0.06
        assert_mean(direct["posterior"]["boi"].mean("draw")[:, 0], table.at[cell, "boi[C1]"], error)
        likelihoods.append(table[["log_marginal_likelihood", "log_marginal_likelihood_mcse"]].to_numpy().T)
    (one, error), (other, other_error) = likelihoods
    assert (abs(one - other) <= stats.t.isf(FALSE_ALARM / 32, 31) * np.hypot(error, other_error)).all()


def test_ctrl_c_in_the_last_block_of_a_round_stops_the_sweep(monkeypatch):
    assess = Job._assess

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return assess(*arguments)

    monkeypatch.setattr(Job, "_assess", interrupted)
    with pytest.raises(KeyboardInterrupt):
        pg.sweep(small_model(), GRID, **SHORT)


def test_a_basis_has_forecasts_in_the_table_and_on_request():
    model = pg.Model(noisy_pair(), pg.Basis({"1": np.ones_like, "sin": np.sin}))
    result = pg.sweep(model, GRID, **SHORT)
    assert np.isfinite(result["results"]["forecast"]).all()
    cell = pg.select(result, 5)
    assert "forecast" not in cell["predictions"]
    assert "boi[B]" in pg.summary(cell).index
    assert np.isfinite(pg.forecast(cell, model=model)["forecast"]).all()


@pytest.mark.parametrize(
    ("model", "priors", "reason"),
    [
        (small_model(), pg.grid(pg.Prior(), {"alpha_own": [1, 2], "lam_a": [1, 2]}), "along 'lam_a'"),
        (small_model(), {"a": pg.Prior(alpha=2), "b": pg.Prior(theta_sd=1)}, "along 'prior'"),
        ({"a": small_model(), "b": pg.Model(noisy_pair(seed=1), pg.Polynomial(1))}, GRID, "along 'model_name'"),
        (small_model(noise="independent"), GRID, "no part in a model of 2 series with independent noise"),
    ],
)
def test_another_kind_of_sweep_is_refused(model, priors, reason):
    with pytest.raises(pg.InputError, match=f"{reason}. Leave out reweight=True"):
        pg.sweep(model, priors, **SHORT)


def test_a_dry_run_lists_the_corners(cli):
    out = cli("sweep", ROOT / "launch/alpha_grid.toml", "--dry-run", "--reweight", "--replicas", 1).out
    assert "\n4 scenarios of 4 chains" in out
    assert "alpha[C1,C2]=100, alpha[C2,C1]=0.1" in out
