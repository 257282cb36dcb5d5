"""A row's draws depend on its seed and chain, and on nothing around it."""

import numpy as np
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.backends import Machine, start_runner
from pdgsbr_gpu.engine.batch import Batch
from tests.helpers import assert_same_draws, small_model, varied_problems

SHORT = {"draws": 24, "tune": 9, "thin": 2, "horizon": 2, "progress": False}


def test_cores_and_block_length_change_nothing(backend, monkeypatch):
    whole = pg.sample(small_model(), backend=backend, cores=1, **SHORT)
    monkeypatch.setattr("pdgsbr_gpu.run.driver.block_length", lambda *_: 5)
    assert_same_draws(whole, pg.sample(small_model(), backend=backend, cores=3, **SHORT))


def test_chain_0_is_the_same_among_1_or_64(backend):
    alone, among = (pg.sample(small_model(), backend=backend, chains=chains, **SHORT) for chains in (1, 64))
    assert_same_draws(alone, among.isel(chain=[0], missing_dims="ignore"))
    assert len(np.unique(among["posterior"]["theta"].values[:, 0, 0, 0])) == 64


def test_seeds_differ_and_a_drawn_seed_is_recorded():
    drawn = pg.sample(small_model(), seed=None, **SHORT)
    assert_same_draws(drawn, pg.sample(small_model(), seed=drawn.attrs["seed"], **SHORT))
    other = pg.sample(small_model(), seed=drawn.attrs["seed"] + 1, **SHORT)
    assert not np.isin(drawn["posterior"]["theta"].values, other["posterior"]["theta"].values).any()


def test_rows_of_a_batch_may_differ_in_anything_and_restart_anywhere(backend):
    problems = list(varied_problems().values())
    problems += problems[:2]
    together = start_runner(backend, Batch(problems, 2, seed=3, tune=4), None, Machine(2)).advance(0, 12)()
    for problem, expected in zip(problems, together, strict=True):
        batch = Batch([problem], 2, seed=3, tune=4)
        first = start_runner(backend, batch, None, Machine())
        [before] = first.advance(0, 7)()
        [after] = start_runner(backend, batch, first.save(), Machine()).advance(7, 5)()
        np.testing.assert_array_equal(np.concatenate([before, after], axis=1), expected)


@pytest.mark.parametrize("superchains", [None, 4])
def test_chains_start_apart_unless_they_share_a_superchain(backend, superchains):
    """The paper's sampler barely moves a quintic's coefficients in one sweep, so the first draw shows the start."""
    model = pg.Model(
        [np.random.default_rng(0).uniform(9, 10, 60)], pg.Polynomial(5), noise="gaussian", initial="condition"
    )
    options = {"draws": 1, "tune": 0, "sampler": "paper", "backend": backend, "progress": False}
    trace = pg.sample(model, chains=16, superchains=superchains, **options)
    highest = trace["posterior"]["theta"].values[:, 0, 0, -1].reshape(4, 4)
    within, between = highest.std(1).mean(), highest[:, 0].std()
    assert (within < 1e-2 * between) == (superchains is not None)
    assert len(np.unique(highest)) == 16  # from there on, each has its own random numbers
