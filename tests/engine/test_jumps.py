"""The jumps, against a sum over which transitions have one. test_combinations.py has their joint distribution."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.model.model import resolved
from tests.helpers import SIZES, assert_mean, draws_of

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
DATA, NOISE_SD, THETA_SD = [[0.0, 0.3, 0.1, -1.4, 0.4], [0.0, -0.2, -0.9, 0.2]], 0.3, 0.4


def by_enumeration(data, unit):
    """Means of the constant, its square, the chance and the size. The size is on a grid."""
    y, grid = np.concatenate([one[1:] for one in data]), np.arange(-11.99, 12, 0.02)
    size = np.where(abs(grid) < 2, 0, grid)[:, None] * unit
    log_weights, moments = [], []
    for flags in map(np.array, itertools.product([0, 1], repeat=len(y))):
        precision, miss, count = 1 / (NOISE_SD**2 + flags * size**2 / 4), y - flags * size, flags.sum()
        whole, pull = precision.sum(1) + THETA_SD**-2, (precision * miss).sum(1)
        log_weight = (np.log(precision) - precision * miss**2).sum(1) / 2 + (pull**2 / whole - np.log(whole)) / 2
        log_weight += special.betaln(1 + count, 8 + len(y) - count) + stats.norm.logpdf(grid, 0, 2.5)
        log_weights.append(log_weight)
        chance = (size[:, 0] != 0) * (1 + count) / (9 + len(y))
        moments.append([pull / whole, (pull / whole) ** 2 + 1 / whole, chance, size[:, 0], size[:, 0] ** 2])
    return np.einsum("fs,fms->m", special.softmax(log_weights), moments)


@pytest.mark.parametrize(("count", "noise"), [(1, "gaussian"), (2, "gaussian"), (2, "common")])
@pytest.mark.slow_in_numpy
def test_normal_noise_against_enumeration(backend, count, noise):
    """The mixture's atoms are all alike, so it is one normal too."""
    prior, pooling = pg.Prior(theta_sd=THETA_SD, tau=(1e9, 1e9 * NOISE_SD**2)), "complete" if count > 1 else "none"
    model = pg.Model(DATA[:count], pg.Polynomial(0), noise=noise, pooling=pooling, jumps=True, prior=prior)
    [found] = draws_of(backend, [model], *SIZES[backend], burn_in=300)
    theta, chance, size = found["theta"][:, :, 0, 0], found["jump_chance"][..., 0], found["jump_size"][..., 0]
    expected = by_enumeration(DATA[:count], resolved(model).prior.jump_units[0])
    assert_mean(np.stack([theta, theta**2, chance, size, size**2], axis=2).mean(1), expected, 1e-4)
