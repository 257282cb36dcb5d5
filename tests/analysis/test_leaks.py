"""Nothing from an origin sees what comes after it."""

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from tests.helpers import assert_same_draws, needs_compiler

SHORT = {"chains": 2, "draws": 12, "tune": 4, "progress": False}
pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")]


def test_a_series_is_not_forecast_from_the_later_values_of_one_that_runs_longer():
    rng = np.random.default_rng(0)
    longer = rng.normal(size=110)
    follower = np.append(0, longer[:99]) + 0.05 * rng.normal(size=100)
    maps = {"A": pg.Polynomial(terms=["1", "B[t-1]"]), "B": pg.Polynomial(0)}
    ragged, even = ({"A": follower, "B": longer[:length]} for length in (110, 100))
    tables = [
        pg.backtest(pg.Model(data, maps, noise="independent"), 10, 4, **SHORT | {"draws": 100})
        for data in (ragged, even)
    ]
    pd.testing.assert_frame_equal(*(table.xs("A", level="series") for table in tables))
    ratio = tables[0].sort_index().loc["model", "A"]["crps_ratio"]
    assert ratio[1] < 0.1 < ratio[4]
    with pytest.warns(pg.Notice, match="neither fitted nor scored: 10 of 'B'"):
        held = pg.Model(ragged, maps, holdout=4)
    pd.testing.assert_frame_equal(
        *(pg.score(pg.sample(one, **SHORT)) for one in (held, pg.Model(even, maps, holdout=4)))
    )


def random_panel(rng):
    """Series with their own starts, ends and gaps; a covariate; and a model that couples all, or only the first two."""
    data = {}
    for name in "ABCD"[: rng.integers(2, 5)]:
        years = np.arange(1950 + rng.integers(6), 1990 + rng.integers(8))
        values = rng.normal(20, 3, len(years)).round(rng.choice([0, 6]))
        values[rng.integers(1, len(years) - 1, rng.integers(3))] = np.nan
        data[name] = pd.Series(values, years)
    rain = pd.Series(rng.normal(size=60), np.arange(1945, 2005))
    pair = {"A": pg.Polynomial(terms=["1", "x[t-1]", "B[t-2]", "rain[t-1]"])}
    kinds = [
        ({"maps": "auto", "inputs": "all"}, list(data)),
        ({"maps": pg.Polynomial(1, inputs="all", clip=True), "standardize": True}, list(data)),
        ({"maps": dict.fromkeys(data, pg.Polynomial(2)) | pair}, ["A", "B"]),
        ({"maps": "auto"}, []),
    ]
    options, coupled = kinds[rng.integers(len(kinds))]
    return data, rain, options | {"transform": rng.choice([None, "log"])}, coupled


def changed_after(series, time, rng):
    return series.where(series.index <= time, series * rng.uniform(0.2, 9, len(series)))


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))])
def test_values_after_an_origin_change_nothing_from_it(seed, tmp_path):
    """A backtest cuts all the series at one time. Forecasts are given the covariates."""
    rng = np.random.default_rng(seed)
    data, rain, options, coupled = random_panel(rng)
    origins, horizon = int(rng.integers(2, 5)), int(rng.integers(1, 4))
    ends = {name: own.index[-1] for name, own in data.items()}
    earliest = dict.fromkeys(data, min(ends.values()) - horizon - origins + 1)

    def after(steps):
        """The model, with every value changed that lies more than this far after the earliest origin."""
        moved = {name: changed_after(data[name], earliest[name] + steps, rng) for name in data}
        covariates = {"rain": changed_after(rain, max(earliest.values()) + max(steps, horizon), rng)}
        return lambda **more: pg.Model(moved, covariates=covariates, **options, **more)

    def first_refit(model, name):
        pg.backtest(model(), origins, horizon, store=tmp_path / name, keep="draws", **SHORT)
        result = pg.open_trace(tmp_path / name)
        return pg.select(result, 0), result["results"]["crps"].values

    (refit, scores), (other, other_scores) = first_refit(after(100), "a"), first_refit(after(0), "b")
    assert_same_draws(refit, other)
    is_scored = np.isfinite(scores[0])  # unless a gap is all that was held out
    assert (scores[0] != other_scores[0])[is_scored].all()  # so the change did reach what is scored
    np.testing.assert_array_equal(scores[0], first_refit(after(horizon), "c")[1][0])

    # Coupled series are held out before the first of them ends, a pool before its last, and others from their own ends.
    for name in data:
        end = (
            min(ends[other] for other in coupled) if name in coupled else ends[name] if coupled else max(ends.values())
        )
        earliest[name] = end - horizon - origins + 1
    held = [pg.sample(model(holdout=horizon + origins - 1), **SHORT) for model in (after(100), after(0))]
    assert_same_draws(*held, groups=["posterior"])
    np.testing.assert_array_equal(*(one["predictions"]["held_out_forecast"][..., :horizon] for one in held))
    if len(coupled) == len(data):
        assert_same_draws(held[0], refit, groups=["posterior"])
