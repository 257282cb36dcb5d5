import inspect
import json

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.cli import build_parser
from pdgsbr_gpu.model.maps import Scaling
from pdgsbr_gpu.model.model import resolved
from pdgsbr_gpu.model.options import OPTIONS
from pdgsbr_gpu.model.serialize import serialize

X = np.random.default_rng(0).uniform(1, 2, (3, 20))
TWO = {"A": X[0], "B": X[1]}
LINE = pg.Polynomial(1)


def test_term_labels():
    assert pg.Polynomial(2, 2).terms == ("1", "x[t-1]", "x[t-2]", "x[t-1]^2", "x[t-1]*x[t-2]", "x[t-2]^2")
    assert pg.Polynomial(0).terms == ("1",)
    assert pg.Polynomial(terms="1, x[t-1]*x[t-1], x[t-2]").terms == ("1", "x[t-1]^2", "x[t-2]")


@pytest.mark.parametrize(
    "law", [pg.Polynomial(3, 2), pg.Polynomial(terms=["1", "x[t-1]^2", "x[t-2]"]), pg.Rational(2, 1, lag=2)]
)
def test_scaled_and_reported_coefficients_are_the_same_map(law):
    scaling, scaled = law.scaling(X[0] + 3), np.random.default_rng(1).normal(size=len(law.terms)) / 10
    scaled[law.linear_terms % len(scaled)] = 5  # a denominator stays positive
    theta = law.reported(scaled, law.unscaling(scaling))
    np.testing.assert_allclose(law.evaluate(theta, X[:2] + 3, Scaling()), law.evaluate(scaled, X[:2] + 3, scaling))


@pytest.mark.parametrize(
    ("data", "names"),
    [
        ([X[0], X[1, :9]], ("x1", "x2")),
        (X.T, ("x1", "x2", "x3")),
        (list(X[0]), ("x1",)),
        (pd.Series(X[0], name="hare"), ("hare",)),
        (pd.DataFrame({"year": range(1900, 1920), "B": X[1], "A": X[0]}), ("B", "A")),
        (pd.DataFrame(TWO, pd.period_range("2000-01", periods=20, freq="M")), ("A", "B")),
    ],
)
def test_whatever_holds_the_series(data, names):
    model = pg.Model(data, LINE)
    assert model.names == names
    assert any(np.array_equal(design.values, X[0]) for design in resolved(model).designs)


def test_a_dataframe_says_what_is_left_out():
    with pytest.warns(pg.Notice, match="Left out the DataFrame's 'site'"):
        assert pg.Model(pd.DataFrame({"year": range(1900, 1920), "site": "north", **TWO}), LINE).names == ("A", "B")


def test_no_transition_crosses_a_gap():
    values = np.concatenate([[np.nan], X[0, :1], [np.nan], X[0, :9], [np.nan], X[1, :1], [np.nan]])
    with pytest.warns(pg.Notice, match="'x1' has a gap among its last 2 values"):
        [design] = resolved(pg.Model([values], pg.Polynomial(1, 2))).designs
    assert design.positions.tolist() == list(range(4, 11))
    assert design.first_run.tolist() == [X[0, 0]]


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (X[1, :4], {}, "'B' has too few points: 3 transition.*needs 4.*theta_sd"),
        ([0, 1] * 9, {"maps": pg.Polynomial(2)}, "collinear on series 'B'.*Lower the degree"),
        (
            [0, 1] * 9 + [2, 0],
            {"maps": pg.Polynomial(2)},
            "collinear on series 'B' but for the one transition at time 19",
        ),
        ([*X[1], np.inf], {}, "'B' is infinite at time 20"),
        ([*X[1], 0], {"transform": "log"}, "'B' is 0 at time 20.*log1p"),
        ([np.nan] * 5, {}, "'B' has no values"),
        (["a", "b"], {}, "'B' must hold numbers"),
        (X[1], {"prior": pg.Prior(alpha=np.ones((3, 3)))}, r"alpha has shape \(3, 3\).*'A', 'B' need \(2, 2\)"),
        (X[1], {"prior": pg.Prior(alpha=[[1, 1], [-1, 1]])}, "alpha holds -1 in the row of series 'B'"),
        (X[1], {"prior": pg.Prior(theta_sd={"B": {"x[t-2]": 1}})}, "Did you mean 'x\\[t-1\\]'"),
        (X[1], {"prior": pg.Prior(x0_bounds=(2, 1))}, "low below high"),
        (X[1], {"prior": pg.Prior(lam=([1, 1], 1))}, "each of the 3 measures"),
        (X[1], {"noise": "pairwize"}, "Did you mean 'pairwise'"),
        (X[1], {"maps": {"A": LINE}}, "'B' needs a map"),
        (X[1], {"maps": pg.Basis({"x": np.exp}), "initial": "estimate"}, "initial='condition'"),
        (X[1] - 1.5, {"maps": pg.Basis({"ln x": np.log})}, "'ln x' is not finite for series 'B'"),
        (X[1], {"holdout": 17}, "too few points.*17 are held out"),
    ],
)
def test_bad_input_names_the_series_and_the_fix(series, options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.Model({"A": X[0], "B": series}, **({"maps": LINE} | options))


@pytest.mark.parametrize(
    "make",
    [
        lambda: pg.Polynomial(21),
        lambda: pg.Polynomial(1, 10**9),
        lambda: pg.Polynomial(20, 64),
        lambda: pg.Model([X[0]] * 65, LINE),
        lambda: pg.Model([X[0]] * 11, LINE, noise="subsets"),
        lambda: pg.Model([np.broadcast_to(1.0, 10**10)], LINE),
    ],
)
def test_limits(make):
    with pytest.raises(pg.InputError, match="limit is"):
        make()


@pytest.mark.parametrize(
    "fields", [{"alpha": 0}, {"alpha": {"onw": 1}}, {"tau": (1, -1)}, {"tau": 1}, {"lam": (1, "a")}, {"theta_sd": 0}]
)
def test_a_bad_prior_is_refused_at_once(fields):
    with pytest.raises(pg.InputError, match=next(iter(fields))):
        pg.Prior(**fields)


@pytest.mark.parametrize("noise", ["pairwise", "subsets"])
def test_the_default_alpha_makes_boi_one_half(noise):
    alpha = resolved(pg.Model(X.T, LINE, noise=noise)).prior.alpha
    np.testing.assert_allclose(alpha[:, 0] / alpha.sum(1), 0.5)


def test_measures_are_ordered_by_size_then_series():
    assert resolved(pg.Model(X.T, LINE, noise="subsets")).table.labels("ABC") == [
        "A",
        "B",
        "C",
        "A+B",
        "A+C",
        "B+C",
        "A+B+C",
    ]


def test_unlike_scales_warn_unless_standardised(recwarn):
    data = {"A": X[0], "B": 500 * X[1]}
    pg.Model(data, LINE, standardize=True)
    assert not recwarn
    with pytest.warns(pg.Notice, match="'B' varies .* times as much as 'A'"):
        pg.Model(data, LINE)


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_is_an_argument_a_flag_and_stored(name):
    model = pg.Model(pg.simulate(2), "auto", holdout=2)
    assert name in inspect.signature(pg.Model).parameters
    assert f"{name}:" in pg.Model.__doc__
    assert name in vars(build_parser().parse_args(["fit", "file.csv"]))
    assert json.loads(serialize(resolved(model)))[name] == getattr(model, name)


def test_a_mistyped_option_is_named():
    with pytest.raises(pg.InputError, match="Did you mean 'standardize'"):
        pg.Model(pg.simulate(2), standardise=True)


def test_a_model_of_many_series_prints_only_the_first():
    model = pg.Model(list(np.random.default_rng(0).normal(size=(30, 8))), pg.Polynomial(1), noise="common")
    _, *listed, rest, _ = repr(model).splitlines()
    assert (len(listed), rest) == (12, "  and 18 more series")
