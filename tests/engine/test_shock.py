"""The shared shock, against a closed form. test_combinations.py has its joint distribution."""

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.schedule import Schedule
from pdgsbr_gpu.model.model import resolved
from tests.helpers import assert_mean, draws_of

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
WEIGHT_SD = 0.5**0.5
RAGGED = {
    "A": pd.Series([0.2, 1.4, 0.1, -0.9, 0.8, 1.1], range(2000, 2006)),
    "B": pd.Series([0.9, 0.3, -1.1, 0.2, 0.9, -0.4], range(2001, 2007)),
}


def closed_form(model, is_tied):
    """Given the loadings the model is one normal, with a known precision of 4. The loadings are summed over a grid."""
    designs, sizes = resolved(model).designs, resolved(model).prior.loading_sizes
    y = np.concatenate([one.values[1:] for one in designs])
    columns = [np.column_stack([np.ones(5), one.values[:-1]]) for one in designs]
    zeros = np.zeros((5, 2))
    x = np.vstack(columns) if is_tied else np.block([[columns[0], zeros], [zeros, columns[1]]])
    axis = np.linspace(-3.5, 3.5, 140)
    grid = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    # The prior of the loadings, over the strength. The nodes are half a step from its peak at 0.
    strength = np.linspace(0.005, 5, 500)[:, None, None]
    offsets = np.linspace(-0.4, 0.4, 5) * (axis[1] - axis[0])
    along = sum(np.exp(-(((axis + by) / strength[..., 0] - 1) ** 2) / 2 / WEIGHT_SD**2) for by in offsets)
    along /= strength[..., 0]
    prior = np.einsum("s,sa,sb->ab", np.exp(-(strength.ravel() ** 2) / 2), along, along).ravel()

    loading, at = grid * sizes, np.eye(6)[[0, 1, 2, 3, 4, 1, 2, 3, 4, 5]]
    design = np.concatenate([np.broadcast_to(0.5 * x, (len(grid), *x.shape)), loading.repeat(5, 1)[..., None] * at], 2)
    covariance, miss = design @ design.transpose(0, 2, 1) + np.eye(10) / 4, y - x.sum(1) * 0.1
    solved = np.linalg.solve(covariance, np.broadcast_to(miss, (len(grid), 10))[..., None])[..., 0]
    weight = prior * np.exp(-(solved @ miss + np.linalg.slogdet(covariance)[1]) / 2)
    mean = np.einsum("gik,gi->gk", design, solved)
    variance = 1 - np.einsum("gik,gik->gk", design, np.linalg.solve(covariance, design))
    theta = 0.1 + 0.5 * mean[:, :2]
    moments = [
        theta,
        theta**2 + variance[:, :2] / 4,
        mean[:, -6:],
        mean[:, -6:] ** 2 + variance[:, -6:],
        loading,
        loading**2,
    ]
    return np.average(np.hstack(moments), axis=0, weights=weight)


@pytest.mark.parametrize("pooling", ["none", "complete"])
def test_gaussian_noise_against_a_closed_form(backend, pooling):
    prior = pg.Prior(theta_mean=0.1, theta_sd=0.5, tau=(4e9, 1e9))
    model = pg.Model(RAGGED, pg.Polynomial(1), noise="gaussian", shocks="shared", pooling=pooling, prior=prior)
    chains, draws = (256, 250) if backend == "numpy" else (48, 1500)
    [found] = draws_of(backend, [model], chains, draws, burn_in=100)
    drawn = [one**power for one in (found["theta"][:, :, 0], found["shock"], found["loading"]) for power in (1, 2)]
    assert_mean(np.concatenate(drawn, axis=2).mean(1), closed_form(model, pooling == "complete"), 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("pooling", ["none", "partial"])
def test_shrunk_coefficients_agree_with_the_plain_steps(compiled, pooling):
    """Only the kernels move a pool along with the shocks."""
    model = pg.Model(RAGGED, pg.Polynomial(2), shocks="shared", pooling=pooling, prior=pg.Prior(shrink=True))

    def means(backend, chains, draws, **fixed):
        [found] = draws_of(backend, [model], chains, draws, burn_in=200, **fixed)
        drawn = [np.tanh(found[name]) ** power for name in ("theta", "loading", "shock") for power in (1, 2)]
        drawn.append(found["occupied_atoms"])
        return np.hstack([one.reshape(32, -1, one[0, 0].size).mean(1) for one in drawn])

    often = Schedule(brief_updates=7)  # so that a mistake in a step of the maps outweighs the other steps
    assert_mean(means(compiled, 32, 3000, schedule=often) - means("numpy", 256, 1000), 0)
