"""Maps are recovered, units do not matter, and odd but legal models give numbers."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.diagnostics.modes import modes_of
from pdgsbr_gpu.model.examples import ALPHAS
from pdgsbr_gpu.model.model import resolved
from tests.helpers import (
    FALSE_ALARM,
    HAS_COMPILER,
    ROOT,
    assert_mean,
    draws_of,
    needs_compiler,
    noisy_pair,
    public_data,
)

FAMILIES = {
    "Hénon": (pg.Polynomial(terms=["1", "x[t-1]^2", "x[t-2]"]), [1, -1.38, 0.27], 0.002),
    "Beverton-Holt": (pg.Rational(pg.Polynomial(terms=["x[t-1]"]), 1), [2.0, 1, 0.1], 0.3),
    "Ricker": (pg.Basis({"1": lambda x: 1, "x": lambda x: x, "exp(x)": np.exp}), [2.8, 1, -1], 0.03),
}


@needs_compiler
@pytest.mark.parametrize("family", FAMILIES)
def test_a_simulated_map_is_recovered(family):
    law, theta, sd = FAMILIES[family]
    data = pg.simulate(maps=law, theta=[theta], measures=[[(0.9, sd), (0.1, 4 * sd)]], lengths=300, x0=0.5)
    table = pg.summary(pg.sample(pg.Model(data, law), draws=3000, tune=300, progress=False)).iloc[:3]
    free = (table["sd"] > 0).to_numpy()
    assert (table["r_hat"][free] < 1.01).all()
    assert (abs(table["mean"] - theta) <= stats.norm.isf(FALSE_ALARM) * table["sd"]).all()
    assert (table["sd"] < 0.25 * np.abs(theta)).all()


@needs_compiler
@pytest.mark.parametrize(("factor", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e4)])
def test_the_default_prior_does_not_care_about_units(factor, shift):
    data = noisy_pair()
    models = [
        pg.Model(series, pg.Polynomial(2)) for series in (data, {name: x * factor + shift for name, x in data.items()})
    ]
    plain, changed = draws_of("native", models, chains=32, draws=600, burn_in=300)
    assert_mean(changed["p"].mean(1) - plain["p"].mean(1), 0)
    levels = [0.1, 0.5, 0.9]
    restored = np.quantile((changed["forecast"] - shift) / factor, levels, axis=1)
    assert_mean((restored - np.quantile(plain["forecast"], levels, axis=1)).swapaxes(0, 1), 0)


@needs_compiler
def test_standardising_shares_noise_across_units_and_reports_in_each():
    data = noisy_pair()
    models = [
        pg.Model(series, pg.Polynomial(1), standardize=True)
        for series in (data, {"A": data["A"], "B": 1e3 * data["B"]})
    ]
    plain, changed = draws_of("native", models, chains=32, draws=600, burn_in=300)
    assert_mean((changed["theta"] / [[1, 1], [1e3, 1]] - plain["theta"]).mean(1), 0)
    assert_mean(np.median(abs(changed["noise"]) / [1, 1e3], axis=1) - np.median(abs(plain["noise"]), axis=1), 0)


@st.composite
def odd_series(draw, least):
    length, rng = least + draw(st.sampled_from([0, 0, 1, 30])), np.random.default_rng(draw(st.integers(0, 99)))
    kind = draw(st.sampled_from(["noise-free", "repeats", "cauchy", "far from 0"]))
    if kind == "noise-free":
        return np.cos(2.0 ** np.arange(length) * rng.uniform(0.5, 1))  # x -> 2 x^2 - 1
    return {
        "repeats": rng.integers(0, 5, length) * 1.0,
        "cauchy": rng.standard_cauchy(length),
        "far from 0": 1e7 + rng.normal(size=length),
    }[kind]


@st.composite
def odd_models(draw):
    law = draw(
        st.sampled_from([pg.Polynomial(0), pg.Polynomial(1), pg.Polynomial(2), pg.Polynomial(2, 2), pg.Rational(1, 1)])
    )
    data = draw(st.lists(odd_series(law.free_terms + law.lag + 2), min_size=1, max_size=3))
    prior = pg.Prior(
        alpha=draw(st.sampled_from([1e-3, 1, 1e6, {"own": 1e-3, "shared": 1e6}])),
        tau=draw(st.sampled_from([None, (1e-3, 1e-3)])),
    )
    noise, initial = (
        draw(st.sampled_from(["pairwise", "independent", "gaussian", "subsets"])),
        draw(st.sampled_from(["estimate", "condition"])),
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pg.Notice)
            return pg.Model(data, law, noise=noise, prior=prior, initial=initial)
    except pg.InputError:
        assume(False)


@pytest.mark.parametrize("backend", ["native", "numpy"][not HAS_COMPILER :])
@settings(max_examples=50)
@given(model=odd_models())
def test_odd_but_legal_models(backend, model):
    [found] = draws_of(backend, [model], 2, draws=200 if backend == "native" else 12, burn_in=0, replicas=2)
    for name in {"theta", "x0", "p", "lam", "shared", "precision", "log_likelihood_total"} & found.keys():
        assert np.isfinite(found[name]).all(), name
    assert not np.isnan(found["forecast"]).any()
    assert model.prior.tau or np.isfinite(found["noise"]).all()


TABLE = {
    (1, "weak"): [[0.683, 0.317], [0.220, 0.780]],
    (1, "strong"): [[0.293, 0.707], [0.510, 0.490]],
    (2, "weak"): [[0.201, 0.799], [0.638, 0.362]],
    (2, "strong"): [[0.007, 0.993], [0.974, 0.026]],
    (3, "weak"): [[0.991, 0.005, 0.005], [0.033, 0.870, 0.097], [0.022, 0.314, 0.664]],
    (3, "strong"): [[0.005, 0.990, 0.006], [0.806, 0.072, 0.121], [0.302, 0.470, 0.228]],
}


def reference_model(example, borrowing, initial):
    data = pg.read_series(ROOT / f"tests/reference/example{example}.csv")
    return pg.Model(data, pg.Polynomial(5), prior=pg.Prior.paper(ALPHAS[example][borrowing]), initial=initial)


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize(("example", "borrowing"), TABLE)
def test_the_examples_converge_to_the_reference(example, borrowing):
    trace = pg.sample(reference_model(example, borrowing, "condition"), draws=20_000, progress=False)
    assert (pg.summary(trace).filter(regex=r"^(theta|p)\[", axis=0)["r_hat"] < 1.01).all()
    np.testing.assert_allclose(trace["posterior"]["p"].mean(("chain", "draw")), TABLE[example, borrowing], atol=0.02)
    if (example, borrowing) == (1, "strong"):
        in_second_mode = (trace["posterior"]["p"].values[:, :, 1, 0] > 0.85).mean(1)
        assert in_second_mode.all()


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize("borrowing", ["weak", "strong"])
@pytest.mark.parametrize("example", [2, 3])
def test_every_chain_visits_every_mode_of_x0(example, borrowing):
    model = reference_model(example, borrowing, "estimate")
    x0 = pg.sample(model, draws=20_000, replicas=1, progress=False)["posterior"]["x0"].values[..., 0]
    for j, bounds in enumerate(resolved(model).prior.x0_bounds):
        modes = modes_of(x0[:, :, j], *bounds, least_mass=0.05)
        assert len(modes) > 1
        for mode in modes:
            assert ((x0[:, :, j] >= mode.low) & (x0[:, :, j] <= mode.high)).any(1).all()


@pytest.mark.slow
@needs_compiler
def test_the_ten_lynx_regions_converge():
    data = pg.read_series(public_data("lynx_1942_utsData.csv"))
    del data["Total"]
    trace = pg.sample(pg.Model(data, pg.Polynomial(1, 2), transform="log10"), target_ess=400, progress=False)
    judged = pg.summary(trace).filter(regex=r"^(theta|p)\[", axis=0)
    assert len(judged) == 130
    assert (judged["r_hat"] < 1.01).all()
    assert (judged["ess_bulk"] >= 400).all()
