"""Extra updates and tempering, which only the kernels have, keep the posterior. Tuning uses them where they pay."""

import numpy as np
import pytest

import pdgsbr_gpu as pg
from bench.shared.cases import autoregressions, example
from pdgsbr_gpu.analysis.diagnostics.scalars import mixing
from pdgsbr_gpu.engine.backends import Machine, start_runner
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.compiled.layout import dtype_of
from pdgsbr_gpu.engine.schedule import Schedule
from pdgsbr_gpu.model.noise.base_measure import BaseMeasure
from tests.helpers import (
    EXACT,
    SIZES,
    TEMPERED,
    assert_exact,
    assert_mean,
    draws_of,
    exact_model,
    needs_compiler,
    problem_for,
    under_base,
)

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
UPDATED = {"schedule": Schedule(extra_updates=1.5, brief_updates=0.7)}
BORROWING = [name for name in EXACT if "p" in EXACT[name]["mean"]]


@pytest.mark.parametrize("name", BORROWING)
def test_tempering_keeps_the_posterior(compiled, name):
    assert_exact(name, *draws_of(compiled, [exact_model(name)], 32, 600, **TEMPERED))


@pytest.mark.parametrize("name", EXACT)
def test_extra_updates_keep_the_posterior(compiled, name):
    assert_exact(name, *draws_of(compiled, [exact_model(name)], 32, 800, **UPDATED))


def test_tempering_keeps_the_prior_of_the_weights_when_all_atoms_are_alike(compiled):
    """A tenth of the observations lie beyond the rungs' atoms, which only the exact likelihood sees."""
    prior = pg.Prior(tau=(1e4, 1e4), theta_sd=1e-9, alpha=[[1, 2], [3, 1]], lam=(2, 5))
    model = pg.Model(list(np.random.default_rng(0).normal(size=(2, 5))), pg.Polynomial(0), prior=prior)
    [variables] = draws_of(compiled, [model], 32, 1500, **TEMPERED)
    assert_mean(variables["boi"].mean(1), [2 / 3, 3 / 4], 1e-3)  # the precisions differ by 1%
    assert_mean(variables["lam"].mean(1), 2 / 7, 1e-3)


def test_tempering_keeps_the_conjugate_posterior_of_a_lone_precision(compiled):
    """The priors put every observation on the first atom of its series' own measure, but for one in a thousand."""
    data = np.random.default_rng(0).normal(size=(2, 11))
    prior = pg.Prior(tau=(2, 1), theta_sd=1e-9, alpha={"own": 1e4, "shared": 0.5}, lam=(1e4, 0.5))
    model = pg.Model(list(data), pg.Polynomial(0), prior=prior, initial="condition")
    [variables] = draws_of(compiled, [model], 32, 400, schedule=Schedule(cycles=3), tune=128)
    expected = (2 + 10 / 2) / (1 + (data[:, 1:] ** 2).sum(1) / 2)
    assert_mean(variables["atom_precision"][:, :, :2, 0].mean(1), expected, 2e-3)


@pytest.mark.parametrize("options", [TEMPERED, UPDATED])
def test_the_posterior_under_idle_atoms_is_that_of_the_other_steps(compiled, options):
    """No enumeration is at hand for this prior. The joint test holds the other steps to it."""
    data = [[0, 0.01, -0.02, 0.4, 0.015, -0.7], [0, 0.5, -0.01, 0.02]]
    prior = pg.Prior(alpha=[[1, 2], [0.7, 1]], lam=(3, 1), theta_sd=1e-9)
    model = pg.Model(data, pg.Polynomial(0), prior=prior, initial="condition")
    model = under_base(model, BaseMeasure(-0.4, 1e-5, 2.0, 0.3))

    def means(**options):
        [found] = draws_of(compiled, [model], 32, 1200, **options)
        found["narrowest"] = np.log(np.nanmax(found["atom_precision"], (2, 3)))
        names = ["boi", "lam", "occupied_atoms", "log_likelihood_total", "narrowest"]
        return np.column_stack([found[name].mean(1) for name in names])

    assert_mean(means(**options) - means(burn_in=200), 0)


def test_direct_allocation_keeps_the_weights_of_faint_atoms(compiled):
    """All atoms are alike, so p and lambda keep their prior. Some atoms are too light to be opened."""
    prior = pg.Prior(tau=(1e8, 1e8), theta_sd=1e-9, alpha=[[6, 1], [1, 6]], lam=(3, 1))
    model = pg.Model(list(np.random.default_rng(0).normal(size=(2, 5))), pg.Polynomial(0), prior=prior)
    [variables] = draws_of(compiled, [model], *SIZES[compiled])
    assert_mean(variables["boi"].mean(1), 1 / 7)
    assert_mean(variables["lam"].mean(1), 3 / 4)


def tuned_cycles(model):
    runner = start_runner("native", Batch([problem_for(model)], 3, 0, 1000), None, Machine(2))
    runner.advance(0, 1000)
    [saved] = runner.save()
    return saved["state"][:, : dtype_of("Chain").itemsize].copy().view(dtype_of("Chain"))["schedule"]["cycles"]


@needs_compiler
def test_tuning_tempers_where_p_has_modes_and_not_elsewhere():
    plain = pg.Model(list(np.random.default_rng(0).normal(size=(2, 40))), pg.Polynomial(1))
    assert not tuned_cycles(plain).any()
    short, long = (tuned_cycles(pg.Model(autoregressions(2, n), pg.Polynomial(1))) for n in (100, 3000))
    assert 0 < short.min() < np.median(long) / 2


@pytest.mark.parametrize("sharp", [{"tau": (1e6, 1e4)}, {"alpha": 1e6}, {"lam": (1e6, 1)}])
def test_a_prior_too_sharp_for_single_precision_is_never_tempered(sharp):
    data = autoregressions(2, 400)
    assert problem_for(pg.Model(data, pg.Polynomial(1))).tempered_atoms
    assert not problem_for(pg.Model(data, pg.Polynomial(1), prior=pg.Prior(**sharp))).tempered_atoms


def test_a_run_that_stops_while_it_tunes_goes_on_alike(compiled):
    batch = Batch([problem_for(pg.Model(autoregressions(2, 300), pg.Polynomial(1)))], 2, 0, 130)
    [whole] = start_runner(compiled, batch, None, Machine(2)).advance(0, 140)()
    saved = None
    for first in range(0, 140, 35):
        runner = start_runner(compiled, batch, saved, Machine())
        [records], saved = runner.advance(first, 35)(), runner.save()
    np.testing.assert_array_equal(records, whole)


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize(("series", "length"), [(2, 2000), (3, 500)])
def test_long_series_converge(series, length):
    """Without tempering R-hat is above 1.1 here. An ESS of 400 puts it below 1.03 but for one run in a million."""
    trace = pg.sample(pg.Model(autoregressions(series, length), pg.Polynomial(1)), progress=False)
    r_hat, ess = mixing(trace["posterior"]["boi"].values[..., 0])
    assert r_hat < 1.03
    assert ess > 400


@pytest.mark.slow
@needs_compiler
def test_no_chain_is_trapped_by_opposed_weights():
    """One series is told to keep to itself, and the other to share. A chain that sticks is far from all the others."""
    model = example(2, prior=pg.Prior.paper(alpha=[[10, 0.1], [100, 10]]))
    boi = pg.sample(model, chains=256, draws=500, progress=False)["posterior"]["boi"].values[..., 0]
    assert abs(boi.mean(1) - boi.mean()).max() < 0.15
