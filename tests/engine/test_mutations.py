"""The statistical tests can fail: each of these mistakes in the kernels is caught."""

import pytest

from pdgsbr_gpu.engine import compiler
from tests.engine.test_exact import SIZES, check_atom_count
from tests.engine.test_joint import check_joint
from tests.helpers import assert_exact, draws_of, exact_model, needs_compiler


def check_exact(name):
    return lambda: assert_exact(name, *draws_of("native", [exact_model(name)], *SIZES["native"], burn_in=60))


MISTAKES = {
    "no lambda factor in the categorical draw": (
        [("2 * measure.log_lam + ", ""), ("candidate.decay * (bound - 1)", "0")],
        lambda: check_joint("native", "quadratic, Gamma"),  # the moves hide most of the bias in p
    ),
    "no proposal ratio in the pair move": (
        [("chance(from) / chance(to)", "1")],
        check_exact("the paper's priors"),
    ),
    "a split that miscounts its reverse": (
        [("(fresh + 1) * place_chance", "place_chance")],
        lambda: check_atom_count("native"),
    ),
    "theta drawn too narrowly": (
        [("spread * random.normal() / sqrt", "0.8 * random.normal() / sqrt")],
        lambda: check_joint("native", "quadratic, Gamma"),
    ),
    "x0 without the proposal's density": (
        [("log_ratio -= proposal.log_density(proposed[l]);", "")],
        check_exact("three-mode initial condition"),
    ),
}


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize("mistake", MISTAKES)
def test_mistake_is_caught(mistake, monkeypatch):
    edits, check = MISTAKES[mistake]
    source = compiler.source_of("cpu.cpp")
    for right, wrong in edits:
        assert source.count(right) == 1
        source = source.replace(right, wrong)
    monkeypatch.setattr(compiler, "source_of", lambda _: source)
    with pytest.raises(AssertionError, match="Monte Carlo error allows"):
        check()
