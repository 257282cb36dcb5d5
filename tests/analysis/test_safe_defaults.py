"""Defaults that must not reassure falsely."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import pdgsbr_gpu as pg
from pdgsbr_gpu.model.noise.correlation import loadings_of, whitened
from tests.helpers import needs_compiler, public_data

pytestmark = [pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice"), needs_compiler]
SHORT = {"chains": 2, "draws": 400, "tune": 200, "progress": False}


def die_offs():
    """It grows by 4% in most years, and falls on the whole."""
    changes = np.random.default_rng(0).normal(0.04, 0.05, 40) - 0.8 * np.isin(np.arange(40), [8, 21, 30])
    return [np.append(0, changes).cumsum()]


def test_rare_die_offs_count_under_auto():
    paths = pg.forecast(pg.sample(pg.Model(die_offs(), "auto"), **SHORT), 20)["forecast"][..., -1]
    assert (paths < die_offs()[0][-1]).mean() > 0.3


def test_a_named_map_that_rests_on_symmetry_fails_a_check():
    checks = pg.check(pg.sample(pg.Model(die_offs(), pg.Polynomial(terms="1", offset="x[t-1]")), **SHORT))
    assert "jumps=True" in checks.set_index("check").at["mean of the residuals", "advice"]


@pytest.mark.parametrize("maps", ["auto", pg.Polynomial(1)])
def test_a_declining_walk_with_error_is_not_called_stable(maps):
    rng = np.random.default_rng(0)
    walks = rng.normal(-0.05, 0.1, (8, 30)).cumsum(1) + rng.normal(0, 0.15, (8, 30))
    found = [pg.dynamics(pg.sample(pg.Model([one], maps), **SHORT))["stable"].mean() for one in walks]
    assert np.sum(np.array(found) >= 0.95) <= 1


@pytest.mark.parametrize(("slope", "least", "most"), [(1, 0, 2), (0.6, 22, 24)], ids=["walks", "returns"])
def test_series_that_move_together_do_not_multiply_the_evidence_for_a_return(slope, least, most):
    """Counted as independent, a quarter or more of such panels of walks seem sure to return."""
    rng, sure = np.random.default_rng(0), 0
    for _ in range(24):
        shocks = 0.7**0.5 * rng.normal(size=50) + 0.3**0.5 * rng.normal(size=(12, 50)) - 0.2
        model = pg.Model(list(lfilter([1], [1, -slope], shocks)[:, 20:]), "auto")
        sure += int(pg.sample(model, chains=1, draws=60, tune=60, progress=False)["posterior"]["returns"].mean() > 0.95)
    assert least <= sure <= most


def test_whitened_rows_give_generalised_least_squares():
    rng = np.random.default_rng(0)
    rows, loading, time = rng.normal(size=(30, 3)), rng.uniform(-0.9, 0.9, 30), rng.integers(6, size=30)
    covariance = np.outer(loading, loading) * (time[:, None] == time) + np.diag(1 - loading**2)
    found = whitened(rows, loading, time)
    np.testing.assert_allclose(found.T @ found, rows.T @ np.linalg.solve(covariance, rows))


@pytest.mark.parametrize("momentum", [0, 0.9])
def test_a_long_walk_gets_no_bumps(momentum):
    for walk in lfilter([1], [1, -momentum], np.random.default_rng(0).normal(size=(15, 200))).cumsum(1):
        assert "Radial" not in repr(pg.Model([walk], "auto"))


def test_the_laser_gets_bumps():
    assert "Radial" in repr(pg.Model([np.loadtxt(public_data("santafe.dat"))[:1000]], "auto"))


def test_with_no_map_named_no_path_flies_off():
    data = pg.read_series(public_data("panels/black_grouse.csv"))
    paths, values = pg.forecast(pg.sample(pg.Model(data), **SHORT), 5)["forecast"], pd.DataFrame(dict(data)).values
    assert (abs(paths - np.nanmean(values)) > 10 * (np.nanmax(values) - np.nanmin(values))).mean() < 0.01


def test_only_the_series_that_move_together_have_a_loading():
    rng, true = np.random.default_rng(0), np.repeat([0.9, 0], [4, 16])
    residuals = true * rng.normal(size=(400, 1)) + np.sqrt(1 - true**2) * rng.normal(size=(400, 20))
    np.testing.assert_allclose(loadings_of(residuals), true, atol=4 / 400**0.5)
    assert np.ptp(loadings_of(residuals[:, 4:])) == 0


def test_a_pooled_effect_allows_for_a_shared_shock():
    values = np.random.default_rng(0).normal(size=(4, 30))
    assert pg.Model(list(values[:3]), "auto", covariates={"rain": values[3]}).shocks == "shared"
    assert pg.Model(list(values[:3]), "auto").shocks == "correlated"


def test_an_early_gap_of_a_growing_population_is_filled_between_its_neighbours():
    counts = 2500 * np.exp(0.1 * np.arange(30) + np.random.default_rng(0).normal(0, 0.03, 30))
    counts[2] = np.nan
    trace = pg.sample(pg.Model([counts], "auto", transform="log", gaps="fill"), **SHORT)
    assert 0.9 * counts[1] < np.exp(trace["posterior"]["state"][..., 0, 2].median()) < 1.1 * counts[3]


def test_counts_that_are_mostly_zero_are_counts_or_have_no_risk():
    counts = np.random.default_rng(0).poisson(0.15, 150)
    next_count = pg.sample(pg.Model([counts], "auto"), **SHORT)["predictions"]["forecast"]
    assert (next_count > 0).mean() == pytest.approx(np.mean(counts > 0), abs=0.07)
    paths = pg.forecast(pg.sample(pg.Model([counts], "auto", transform="log1p"), **SHORT))
    with pytest.warns(pg.Notice, match="mostly zero"):
        assert pg.risk(paths, above=0.5)["chance"].isna().all()
