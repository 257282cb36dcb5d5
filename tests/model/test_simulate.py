import numpy as np
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from tests.helpers import FALSE_ALARM


@pytest.mark.parametrize(("example", "lengths"), [(1, [200, 50]), (2, [200, 30]), (3, [200, 20, 200])])
def test_the_papers_examples(example, lengths):
    simulation = pg.simulate(example, seed=4)
    assert [len(series) for series in simulation.values()] == lengths
    assert all(abs(series).max() < 10 for series in simulation.values())
    assert all(series.equals(pg.simulate(example, seed=4)[name]) for name, series in simulation.items())


def test_escaped_orbits_are_counted():
    """Example 1's cubic survives 0.3% of the time."""
    assert 50 < np.mean([pg.simulate(1, seed=seed).redrawn["C1"] for seed in range(12)]) < 2000


def test_shocks_follow_the_mixture_and_the_future_follows_the_series():
    measures = {"A": 0.01, "A+B": [(0.5, 0.1), (0.5, 1.0)]}
    theta = {"A": {"1": 1, "x[t-2]": 0.5}, "B": [0, 0, 0]}
    simulation = pg.simulate(
        maps=pg.Polynomial(1, 2),
        theta=theta,
        p=[[0.3, 0.7], [1, 0]],
        measures=measures,
        lengths=2000,
        x0=[[3, 4], 0],
        horizon=2000,
    )
    orbit = np.concatenate([[4, 3], simulation["A"], simulation.truth.future["A"]])
    shocks = orbit[2:] - 1 - 0.5 * orbit[:-2]
    mixture = [(0.3, 0.01), (0.35, 0.1), (0.35, 1.0)]
    assert stats.kstest(shocks, lambda z: sum(w * stats.norm.cdf(z / sd) for w, sd in mixture)).pvalue > FALSE_ALARM


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"example": 4}, "no example '4'"),
        ({}, "also maps, theta, measures, lengths"),
        ({"example": 2, "p": [[1, 1], [1, 0]]}, "add up to 1"),
        ({"example": 2, "p": np.eye(2)}, "draws from measure 'C1'"),
        ({"example": 2, "x0": 50, "lengths": 20}, "ran off to infinity"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.simulate(**options)
