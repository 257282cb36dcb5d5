import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from tests.helpers import FALSE_ALARM, assert_mean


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


def test_coupled_series_with_a_covariate_a_season_and_a_shared_shock():
    rain = pd.Series(np.random.default_rng(0).normal(size=3010), range(1000, 4010))
    maps = {"A": pg.Polynomial(terms="x[t-1],B[t-2],rain[t-1]"), "B": pg.Polynomial(1)}
    theta = {"A": {"x[t-1]": 0.3, "B[t-2]": 0.5, "rain[t-1]": 0.2}, "B": {"x[t-1]": 0.6, "cos 1/4[t]": 1}}
    options = {"covariates": {"rain": rain}, "season": 4, "loading": [0.3, 0.4], "transform": "log"}
    data = pg.simulate(maps=maps, theta=theta, measures={"A": 0.1, "B": 0.2}, lengths=[3000, 2500], **options)
    a, b = np.log(data["A"]), np.log(data["B"])
    assert (a.index[0], len(a), len(b)) == (1001, 3000, 2500)
    of_a = a - 0.3 * a.shift() - 0.5 * b.shift(2) - 0.2 * rain.shift()
    of_b = b - 0.6 * b.shift() - np.cos(np.pi * b.index / 2)
    shocks = pd.concat([of_a, of_b], axis=1).dropna().to_numpy()
    assert_mean(shocks[:, [0, 1, 0]] * shocks[:, [0, 1, 1]], [0.1, 0.2, 0.12])
    assert np.isnan(data.truth.future["A"]).tolist() == [False] * 10 + [True] * 10  # where the covariate ends


@pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
def test_the_preset_is_simulated_and_recovered():
    theta = {name: {"1": 1, "x[t-1]": 0.5, "x[t-2]": -0.3} for name in "ABC"}
    data = pg.simulate(maps="auto", theta=theta, measures=dict.fromkeys("ABC", 0.2), lengths=300, transform="log")
    model = pg.Model(data, "auto", transform="log")
    trace = pg.sample(model, draws=200, tune=200, chains=2, progress=False)
    theta = trace["posterior"]["theta"]
    assert (abs(theta.mean(("chain", "draw")) - trace["truth"]["theta"]) < 5 * theta.std(("chain", "draw"))).all()
    again = pg.simulate(
        maps=model.maps, theta={name: {"1": 1} for name in "ABC"}, measures=dict.fromkeys("ABC", 0), lengths=3
    )
    assert again["A"].tolist() == [1, 1, 1]
