"""Dirichlet weights, against sums over partitions and the Chinese restaurant's closed forms."""

import functools

import numpy as np
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from tests.enumeration import dirichlet_law, pairwise_posterior, tiny_model
from tests.helpers import SIZES, TEMPERED, assert_mean, draws_of

TWO = [[0.05, -1.9, 0.3], [0.1, 2.4, -0.2]]
# The values, alpha, the concentration and the noise.
CASES = {
    "one series": ([[0.05, -1.9, 0.3, 0.1, 2.4, -0.2, 4.0]], [[1]], (1, 1), "pairwise"),
    "two series": (TWO, [[1, 2], [0.5, 1]], 0.7, "pairwise"),
    "three series": ([[0.05, -1.9], [0.1, 2.4], [-3.0, 0.2]], [[2, 1, 1], [1, 1, 3], [1, 1, 1]], (2, 1), "pairwise"),
    "common noise on far atoms": (TWO, [[1, 1], [1, 1]], 15, "common"),
    "a concentration that underflows": (TWO, [[1, 1], [1, 1]], 1e-300, "pairwise"),
}


@functools.cache
def exact(name, power=0):
    data, alpha, concentration, _ = CASES[name]
    return pairwise_posterior(data, alpha, dirichlet_law(concentration, power))


@pytest.mark.parametrize(
    "name", [name if "series" in name else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
@pytest.mark.slow_in_numpy
def test_against_a_sum_over_partitions(backend, name, tempered=False):
    data, alpha, concentration, noise = CASES[name]
    prior = {"alpha": alpha if len(data) > 1 else None, "concentration": concentration}
    model = tiny_model(data, weights="dirichlet", noise=noise, prior=prior)
    size, options = ((32, 600), TEMPERED) if tempered else (SIZES[backend], {})
    [variables] = draws_of(backend, [model], *size, burn_in=150 if "far" in name else 60, **options)
    assert_mean(variables["occupied_atoms"].mean(1), exact(name).atoms)
    if len(data) > 1:
        assert_mean(variables["boi"].mean(1), 1 - np.diag(exact(name).p))
    else:
        assert_mean(variables["concentration"].mean(1), np.exp(exact(name, 1).log_evidence - exact(name).log_evidence))


@pytest.mark.parametrize("name", ["two series", "three series", "common noise on far atoms"])
def test_tempering_keeps_the_posterior(compiled, name):
    test_against_a_sum_over_partitions(compiled, name, tempered=True)


def test_tempering_keeps_the_prior_of_the_sticks(compiled):
    """All atoms are alike, and many observations lie beyond the rungs' atoms."""
    prior = pg.Prior(tau=(1e4, 1e4), theta_sd=1e-9, alpha=[[1, 2], [3, 1]], concentration=(2, 0.5))
    data = list(np.random.default_rng(0).normal(size=(2, 5)))
    [variables] = draws_of(
        compiled, [pg.Model(data, pg.Polynomial(0), weights="dirichlet", prior=prior)], 32, 1500, **TEMPERED
    )
    assert_mean(variables["boi"].mean(1), [2 / 3, 3 / 4], 1e-3)  # the precisions differ by 1%
    assert_mean(variables["concentration"].mean(1), 4, 1e-3)


def alike(count, concentration):
    """All its atoms have one precision, so the data say nothing of the partition."""
    prior = pg.Prior(tau=(1e8, 1e8), theta_sd=1e-9, concentration=concentration)
    values = np.random.default_rng(0).normal(size=count + 1)
    return pg.Model([values], pg.Polynomial(0), weights="dirichlet", prior=prior, initial="condition")


@pytest.mark.slow_in_numpy
def test_the_record_keeps_the_weight_of_atoms_that_it_has_no_room_for(backend):
    [variables] = draws_of(backend, [alike(40, 8)], 64, 200, burn_in=400)
    assert variables["atom_overflow"].mean() > 1
    assert_mean(variables["occupied_atoms"].mean(1), (8 / (8 + np.arange(40))).sum())
    assert_mean(np.nansum(variables["atom_weight"], -1).mean(1), 40 / (40 + 8))
    assert (np.diff(np.nan_to_num(variables["atom_weight"][..., :11])) <= 0).all()


@pytest.mark.slow
def test_a_vague_prior_of_the_concentration_is_kept_when_all_atoms_are_alike(backend):
    [variables] = draws_of(backend, [alike(6, (0.005, 0.01))], *SIZES[backend], burn_in=300)
    assert_mean((variables["concentration"] < 1e-100).mean(1), stats.gamma(0.005, scale=100).cdf(1e-100))
    assert np.isfinite(variables["noise"]).all()
    assert not variables["cap_hits"].any()
