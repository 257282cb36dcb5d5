"""Many series: the steps that hold the common measure, threads within a chain, and the noise's quantiles."""

import itertools
import pickle
import threading

import numpy as np
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from bench.shared.cases import autoregressions, heavy_tailed
from pdgsbr_gpu.analysis.diagnostics.convergence import judge
from pdgsbr_gpu.analysis.diagnostics.scalars import Scalars
from pdgsbr_gpu.engine.backends import Machine, start_runner
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.schedule import Schedule
from pdgsbr_gpu.model.noise.base_measure import BaseMeasure
from pdgsbr_gpu.store import create, spool
from tests.engine import test_pooled as pooled
from tests.helpers import EXACT, assert_mean, assert_same_draws, draws_of, needs_compiler, problem_for, under_base

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
LARGE_PANEL = {"is_large_panel": True, "schedule": Schedule(extra_updates=0.5, brief_updates=0.3)}


def test_a_large_panel_of_two_against_the_exact_answer(compiled):
    case = EXACT["moderate priors"]
    (own_a, shared_a), (shared_b, own_b) = np.broadcast_to(case["prior"]["alpha"], (2, 2))
    prior = pg.Prior(**case["prior"] | {"alpha": [[own_a, shared_a], [own_b, shared_b]]})
    model = pg.Model(case["data"], pg.Polynomial(case["degree"]), noise="common", initial=case["initial"], prior=prior)
    [found] = draws_of(compiled, [model], 64, 1500, **LARGE_PANEL)
    assert_mean(found["p"][..., 0].mean(1), np.diagonal(case["mean"]["p"]), 5e-6)


@pytest.mark.parametrize("lam", [(3, 2), (3, 12)])
def test_the_weights_keep_their_prior_when_all_atoms_are_alike(compiled, lam):
    """The smaller lambda puts a fifth of the observations past the atoms that are summed out."""
    prior = pg.Prior(tau=(1e6, 1e6), lam=lam, theta_sd=1e-9, alpha={"own": 1, "shared": 3})
    model = pg.Model([[0, 1, -1, 0.5] * 3] * 3, pg.Polynomial(0), noise="common", prior=prior, initial="condition")
    [found] = draws_of(compiled, [model], 32, 2000, burn_in=300, **LARGE_PANEL)
    assert_mean(found["lam"].mean(1), lam[0] / sum(lam))
    assert_mean(found["boi"].mean(1), 0.75)


def assert_large_panel_changes_nothing(backend, model, draws, **large_panel):
    def means(**options):
        [found] = draws_of(backend, [model], 32, draws, burn_in=200, **options)
        weights = found["lam"] if "lam" in found else np.log(found["concentration"])
        of_series = [found["boi"], np.log(found["noise_quantile"]), found["shared"], np.tanh(found["theta"]) ** 2]
        of_all = [weights[..., -1], found["occupied_atoms"], found["log_likelihood_total"]]
        return np.column_stack(
            [one.mean((1, 2)).reshape(32, -1) for one in of_series] + [one.mean(1) for one in of_all]
        )

    assert_mean(means(**LARGE_PANEL | large_panel) - means(), 0)


@pytest.mark.parametrize("weights", ["geometric", "dirichlet"])
def test_the_posterior_under_idle_atoms_is_that_of_the_other_steps(compiled, weights):
    """Most observations are on the common measure, so its reshaping takes many steps."""
    rng = np.random.default_rng(0)
    data = list(rng.normal(size=(3, 20)) * rng.choice([0.02, 0.5], size=(3, 20)))
    prior = pg.Prior(alpha={"own": 0.2, "shared": 5}, theta_sd=1e-9)
    model = pg.Model(data, pg.Polynomial(0), noise="common", weights=weights, prior=prior, initial="condition")
    assert_large_panel_changes_nothing(compiled, under_base(model, BaseMeasure(-0.4, 1e-5, 2.0, 0.3)), 2000)


def test_the_posterior_of_a_pool_is_that_of_the_other_steps(compiled):
    options = {"noise": "common", "pooling": "partial", "initial": "condition", "prior": pg.Prior(shrink=True)}
    assert_large_panel_changes_nothing(compiled, pg.Model(pooled.orbits([6, 5, 4]), pg.Polynomial(2), **options), 2000)


def test_the_posterior_of_unlike_members_is_that_of_the_other_steps(compiled):
    """Each member can fit its few values by itself, so its own noise and its departure stand in for each other."""
    rng = np.random.default_rng(0)
    data, prior = [rng.normal(size=5) + level for level in (0, 2, -2)], pg.Prior(alpha={"own": 5, "shared": 1})
    model = pg.Model(data, pg.Polynomial(2), noise="common", pooling="partial", initial="condition", prior=prior)
    assert_large_panel_changes_nothing(compiled, model, 2000, schedule=Schedule(extra_updates=2, brief_updates=0.3))


@pytest.mark.slow
def test_a_tempered_reshaping_keeps_the_posterior(compiled):
    prior = pg.Prior(alpha={"own": 0.1, "shared": 10}, lam=(8, 2), tau=(3, 3), theta_sd=1e-9)
    data = list(np.random.default_rng(0).normal(size=(4, 250)))
    assert_large_panel_changes_nothing(
        compiled, pg.Model(data, pg.Polynomial(0), noise="common", prior=prior, initial="condition"), 900
    )


@pytest.mark.slow
@pytest.mark.parametrize("pooling", pooled.POOLINGS)
def test_joint_distribution(compiled, pooling):
    pooled.test_joint_distribution(compiled, pooling, LARGE_PANEL)


@needs_compiler
@pytest.mark.parametrize(
    "options",
    [{"maps": "auto"}, {"maps": "auto", "shocks": "shared"}, {"maps": pg.Polynomial(1), "noise": "independent"}],
)
def test_threads_within_a_chain_change_no_bit(options):
    batch = Batch([problem_for(pg.Model(heavy_tailed(130), **options))], chains=1, seed=0, tune=128)
    runners = [start_runner("native", batch, None, Machine(cores)) for cores in (1, 2, 4)]
    assert [runner._crew for runner in runners] == [1, 2, 4]
    alone, *together = (runner.advance(0, 140)()[0] for runner in runners)
    for records in together:
        np.testing.assert_array_equal(records, alone)


@needs_compiler
@pytest.mark.parametrize("allowed", [0, 1, 3])
def test_a_chain_goes_on_when_a_thread_cannot_start(monkeypatch, allowed):
    batch = Batch([problem_for(pg.Model(heavy_tailed(130), "auto"))], chains=2, seed=0, tune=0)
    expected = start_runner("native", batch, None, Machine(1)).advance(0, 5)()
    start, turns = threading.Thread.start, itertools.count()

    def start_a_few(thread):
        if next(turns) >= allowed:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_a_few)
    with pytest.warns(pg.Notice, match="refused to start a thread"):
        np.testing.assert_array_equal(start_runner("native", batch, None, Machine(6)).advance(0, 5)(), expected)


def test_the_noises_quantiles_are_those_of_its_atoms(backend):
    model = pg.Model(autoregressions(2, 40, scales=3), pg.Polynomial(1))
    [found] = draws_of(backend, [model], 2, 20, burn_in=40)
    for j, measures in enumerate([[0, 2], [2, 1]]):
        mass = found["p"][:, :, j, :, None] * found["atom_weight"][:, :, measures]
        sd = found["atom_precision"][:, :, measures] ** -0.5
        within = 2 * stats.norm.cdf(np.moveaxis(found["noise_quantile"][:, :, j], -1, 0)[..., None, None] / sd) - 1
        beyond = 1 - np.nansum(mass * within, (-1, -2)) / np.nansum(mass, (-1, -2))
        np.testing.assert_allclose(beyond.T / [0.5, 0.1, 0.01], 1, rtol=0.03)


def test_the_verdict_allows_for_thousands_of_quantities_but_not_for_a_stuck_one():
    """Each quantity's draws are worth 1,000 independent ones, yet the worst R-hat of 3,000 is above 1.01."""
    rng = np.random.default_rng(0)
    draws = np.repeat(rng.normal(size=(3000, 4, 250)), 2, axis=2)

    def verdict():
        return judge(*np.hstack([Scalars(some).mixing() for some in np.split(draws, 30)]), chains=4)

    assert verdict().r_hat > 1.01
    assert verdict().limit < 1.015
    draws = rng.normal(size=(3000, 4, 500))
    assert verdict().converged
    for fault in (0.5 + draws[7, 0], draws[7, 0] / 3):
        draws[7, 0] = fault
        assert not verdict().converged


def test_a_large_trace_without_a_store_goes_to_a_temporary_file(monkeypatch):
    model, options = pg.Model(heavy_tailed(70), "auto"), {"draws": 40, "tune": 5, "progress": False}
    whole = pg.sample(model, **options)
    for module, name in [(create, "_MOST_WHOLE"), (create, "_MOST_DENSE"), (spool, "MOST_IN_MEMORY")]:
        monkeypatch.setattr(module, name, 1000)
    assert_same_draws(pg.sample(model, **options), whole)
    files = spool.Spool({"large": bytes(range(256)) * 100, "small": b"x"})
    assert files._file._rolled
    assert pickle.loads(pickle.dumps(files))["large"].to_bytes() == bytes(range(256)) * 100


@pytest.mark.slow
@needs_compiler
def test_many_heavy_tailed_series_mix():
    """Without the reshaping, the smallest ESS of the noise's quantiles is below 100."""
    table = pg.summary(pg.sample(pg.Model(heavy_tailed(100), "auto"), progress=False))
    assert table.filter(like="noise_quantile", axis=0)["ess_bulk"].min() > 250
