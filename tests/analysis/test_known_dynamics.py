"""Findings on series whose dynamics are known."""

import json
import re
import tracemalloc
from html import unescape

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from bench.accuracy.dynamics import KINDS, findings_for, says_chaos, says_cycles
from tests.helpers import CASES, FALSE_ALARM, needs_compiler

SHORT = {"chains": 2, "draws": 200, "tune": 200, "progress": False}
pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")]


def dynamics_of(data, maps="auto"):
    return pg.dynamics(pg.sample(pg.Model(data, maps), **SHORT))


@pytest.mark.parametrize("maps", ["auto", pg.Polynomial(1)], ids=repr)
@pytest.mark.parametrize(("sign", "word"), [(1, "growing"), (-1, "declining")])
def test_growth_and_collapse_are_not_chaos(sign, word, maps):
    found = dynamics_of([5000 + sign * pg.read_series(CASES / "growth.csv")["n"]], maps)
    assert found["lyapunov"].median() > 0
    assert found["finding"].item().startswith("Not chaotic (P(chaos) = 0.00)")
    assert f"The series is {word}" in found["finding"].item()


def test_growth_between_crashes_is_not_chaos():
    """It is bounded, and its exponent is positive, but it is the noise that folds it."""
    found = dynamics_of(
        [np.tile(1.1 ** np.arange(20), 5) + 0.01 * np.random.default_rng(0).normal(size=100)], pg.Polynomial(1)
    )
    assert found["lyapunov"].median() > 0
    assert not found["chaotic"].any()


def test_a_periodic_window_seen_through_noise_is_not_called_chaotic():
    assert not says_chaos(dynamics_of(pg.read_series(CASES / "period3.txt"))["finding"].item())


def test_a_random_walk_is_seldom_said_to_be_stable(studies):
    found = findings_for(KINDS["a random walk"], 12)
    assert sum("stable equilibrium (" in one for one in found) <= stats.binom.isf(FALSE_ALARM, 12, 0.1)
    assert any("cannot rule out a random walk" in one for one in found)


def test_white_noise_has_no_cycles(studies):
    claims = sum(map(says_cycles, findings_for(KINDS["white noise"], 10)))
    assert claims <= stats.binom.isf(FALSE_ALARM, 10, 0.05)
    assert says_cycles(*findings_for(KINDS["damped cycles"]._replace(length=400), 1))


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_few_findings_are_false(name, studies):
    kind, count = KINDS[name], 8
    found, most = findings_for(kind, count), stats.binom.isf(FALSE_ALARM, count, 0.05)
    assert sum(says_chaos(one) != kind.is_chaotic for one in found) <= most + kind.is_chaotic
    assert kind.has_cycles or sum(map(says_cycles, found)) <= most


def test_failed_checks_come_with_the_dynamics_which_are_the_same_everywhere(cli, tmp_path):
    noisy = KINDS["a return to the mean"]._replace(length=400).simulate(0) + np.tile([0.7, 0, -0.7], 134)[:400]
    trace = pg.sample(pg.Model([noisy], pg.Polynomial(1)), store="s", **SHORT | {"draws": 1100})
    with pytest.warns(pg.Notice, match="The dynamics are in doubt. The check"):
        found = pg.dynamics(trace)
    finding, exponent = found["finding"].item(), pg.summary(found).loc["lyapunov[x1]"]
    assert "In doubt: the fit fails the check" in finding
    printed = cli("dynamics", "s")
    assert "The dynamics are in doubt" in printed.err
    assert json.loads(cli("dynamics", "s", "--json").out)["summary"]["lyapunov[x1]"] == exponent.to_dict()
    cli("report", "s")
    page = re.sub("(<[^>]*>)+", " ", (tmp_path / "report.html").read_text())
    for text in (printed.out, unescape(page)):
        figures = f"{exponent['median']:.3g} {exponent['hdi_low']:.3g} to {exponent['hdi_high']:.3g} {finding}"
        assert figures in " ".join(text.split())


@pytest.mark.slow
def test_the_memory_does_not_grow_with_the_draws_times_the_steps():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(260, 8)), columns=list("ABCDEFGH"))
    trace = pg.sample(pg.Model(data, pg.Polynomial(1, 4, inputs="all")), chains=2, draws=1000, tune=10, progress=False)
    tracemalloc.start()
    pg.dynamics(trace)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**28  # a slope for each link, step and draw would be 1 GiB
