"""Models, runs and statistical bounds that the tests share."""

import errno
import json
import socket
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.backends import Machine
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.compiled.compiler import find_compiler
from pdgsbr_gpu.engine.draws import draws_in_memory
from pdgsbr_gpu.engine.problem import problem_of
from pdgsbr_gpu.engine.schedule import Schedule
from pdgsbr_gpu.model.model import resolved
from pdgsbr_gpu.store.location import Location

ROOT = Path(__file__).resolve().parents[1]
EXACT = {case["name"]: case for case in json.loads((ROOT / "tests/reference/exact.json").read_text())}
CASES = ROOT / "tests" / "cases"
COMMAND = [sys.executable, "-m", "pdgsbr_gpu"]
SIZES = {"native": (64, 1500), "cuda": (256, 1500), "numpy": (192, 120)}  # chains and draws
TEMPERED = {"schedule": Schedule(cycles=1), "tune": 128}  # options of `draws_of`
FALSE_ALARM = 1e-5  # the chance that one statistical assertion fails on correct code

try:
    HAS_COMPILER = bool(find_compiler())
except pg.BackendError:
    HAS_COMPILER = False
needs_compiler = pytest.mark.skipif(not HAS_COMPILER, reason="no C++ compiler is on the PATH")


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is not at ../shared/data")
    return path


def run_command(*words, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=600, **options)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fill_disk(patch, is_full):
    """Writing a file of a store fails wherever `is_full(folder, key)`."""
    write = Location.write

    def filling(location, key, content):
        if is_full(location.path, key):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(location, key, content)

    patch.setattr(Location, "write", filling)


def exact_model(name):
    case = EXACT[name]
    prior = pg.Prior(**case["prior"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pg.Notice)  # of unlike spreads
        return pg.Model(
            case["data"], pg.Polynomial(case["degree"]), noise=case["noise"], initial=case["initial"], prior=prior
        )


def problem_for(model, replicas="auto", sampler="collapsed"):
    return problem_of(resolved(model) if isinstance(model, pg.Model) else model, replicas, sampler)


def under_base(model, base):
    """The resolved model, with a base measure that no `Prior` can state."""
    return resolved(model).under(replace(resolved(model).prior, base=base, rounding=[None] * len(model.names)))


def draws_of(backend, models, chains, draws, burn_in=100, thin=1, tune=0, replicas=1, sampler="collapsed", **fixed):
    """Each model's variables, by name. With no tuning, a sweep has only the updates that are `fixed`."""
    batch = Batch(
        [replace(problem_for(model, replicas, sampler), **fixed) for model in models],
        chains,
        seed=range(len(models)),
        tune=tune,
        thin=thin,
    )
    skipped = burn_in // thin
    found = draws_in_memory(backend, batch, skipped + draws, Machine(cores=2))
    return [{name: values[:, skipped:] for name, values in variables.items()} for variables in found]


def assert_mean(samples, expected, rounding=0.0, what=""):
    """`samples` has a first axis of independent estimates. Returns the bound that held."""
    samples = np.asarray(samples)
    count, error = len(samples), abs(samples.mean(0) - expected)
    quantile = stats.t.isf(FALSE_ALARM / 2 / max(error.size, 1), count - 1)
    bound = quantile * samples.std(0, ddof=1) / np.sqrt(count) + rounding
    assert (error <= bound).all(), f"{what}: off by {error}, where Monte Carlo error allows {bound}"
    return bound


def assert_exact(name, variables):
    """Returns the largest error in p."""
    for variable, expected in EXACT[name]["mean"].items():
        assert_mean(
            variables[variable].mean(1), expected, 0.05 if variable == "precision" else 5e-6, f"{name}, {variable}"
        )
    return abs(variables["p"].mean((0, 1)) - EXACT[name]["mean"]["p"]).max() if "p" in EXACT[name]["mean"] else 0


def noisy_pair(lengths=(40, 15), seed=0):
    """Two linear series with one two-scale noise."""
    measures = {"A+B": [(0.8, 0.05), (0.2, 0.4)]}
    theta = {"A": [0.3, 0.7], "B": [1.0, -0.5]}
    return pg.simulate(
        maps=pg.Polynomial(1), theta=theta, p=[[0, 1], [1, 0]], measures=measures, lengths=lengths, x0=1, seed=seed
    )


def small_model(**options):
    """Quick to sample on any backend."""
    return pg.Model(noisy_pair(), pg.Polynomial(1), **options)


def varied_problems():
    """Between them they run every line of the kernels that a model can reach."""
    data = {name: series.to_numpy().copy() for name, series in noisy_pair((70, 20)).items()}
    gapped = {"A": data["A"], "B": np.where(np.arange(20) == 1, np.nan, data["B"]), "C": data["A"][::-1][:25]}
    rng = np.random.default_rng(0)
    stiff = 0.5 + 1e-9 * rng.normal(size=40)
    stiff[::8] = rng.normal(size=5)
    crowd = [rng.standard_t(3, 9 + j % 4) for j in range(18)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pg.Notice)
        return {
            "paper's prior": problem_for(pg.Model(data, pg.Polynomial(3), prior=pg.Prior.paper()), replicas=3),
            "subsets with a gap": problem_for(
                pg.Model(gapped, pg.Polynomial(2, 2), noise="subsets", prior=pg.Prior(theta_sd=3)), 2
            ),
            "far atoms": problem_for(pg.Model(data, pg.Polynomial(0), prior=pg.Prior(tau=(2, 0.05), lam=(1, 40))), 1),
            "rational": problem_for(pg.Model(data, pg.Rational(1, 1), noise="independent"), 1),
            "gaussian": problem_for(pg.Model(data, pg.Polynomial(2), noise="gaussian")),
            "paper's sampler": problem_for(pg.Model(data, pg.Polynomial(2)), sampler="paper"),
            "stiff weights": problem_for(pg.Model([stiff], pg.Polynomial(1), initial="condition"), 1),
            "counts": problem_for(pg.Model([rng.poisson(0.7, 30) + 9 * (np.arange(30) == 5)], pg.Polynomial(2)), 1),
            "auto": problem_for(pg.Model(gapped, "auto", groups={"A": "one", "B": "two", "C": "two"}), 2),
            "tied and clipped": problem_for(
                pg.Model(
                    gapped, pg.Polynomial(2, clip=True), noise="common", pooling="complete", prior=pg.Prior(lam=(1, 40))
                ),
                1,
            ),
            "shrunk alone": problem_for(pg.Model(data, pg.Polynomial(2, 2), prior=pg.Prior(shrink=True)), 1),
            "Dirichlet weights": problem_for(pg.Model(gapped, pg.Polynomial(2), weights="dirichlet"), 2),
            "common noise on far Dirichlet atoms": problem_for(
                pg.Model(
                    data,
                    pg.Polynomial(0),
                    noise="common",
                    weights="dirichlet",
                    prior=pg.Prior(tau=(2, 0.05), concentration=30),
                ),
                1,
            ),
            "states of auto": problem_for(pg.Model(gapped, "auto", errors=0.02), 2),
            "states of counts": problem_for(
                pg.Model(
                    [rng.poisson(6, 30), rng.poisson(2, 18)],
                    pg.Polynomial(terms="1,exp(x[t-1]),rain[t+1]*sin(x[t-3])", offset="x[t-1]"),
                    covariates={"rain": np.where(np.arange(31) == 9, np.nan, data["A"][:31])},
                    observation="negative_binomial",
                ),
                1,
            ),
            "surveys": problem_for(pg.Model(gapped, "drift", same_state=dict.fromkeys("ABC", "one")), 1),
            "surveys of counts": problem_for(
                pg.Model(list(rng.poisson(6, (3, 12))), "drift", exposure=2, same_state={"x1": "one", "x3": "one"}), 1
            ),
            "a normal for each": problem_for(pg.Model(data, pg.Polynomial(1), noise="independent_gaussian")),
            "filled gaps": problem_for(pg.Model(gapped, pg.Polynomial(2, 2), gaps="fill"), 1),
            "shared shock": problem_for(pg.Model(gapped, pg.Polynomial(2), shocks="shared"), 2),
            "states with a shock and a season": problem_for(
                pg.Model(gapped, "auto", shocks="shared", season=3, observation="normal"), 1
            ),
            "a crowd": replace(problem_for(pg.Model(crowd, "auto"), 1), is_large_panel=True),
            "a crowd with Dirichlet weights": replace(
                problem_for(pg.Model(data, pg.Polynomial(1), noise="common", weights="dirichlet"), 2),
                is_large_panel=True,
            ),
            "several tiles": problem_for(pg.Model(noisy_pair((1100, 20)), pg.Polynomial(1)), 1),
        }


def assert_same_draws(one, other, groups=("posterior", "predictions", "sample_stats")):
    for group in groups:
        drawn = [{name for name, each in own[group].variables.items() if "draw" in each.dims} for own in (one, other)]
        assert drawn[0] == drawn[1]
        for name in drawn[0] - {"draw"}:
            variable = one[group][name]
            assert variable.dims == other[group][name].dims
            np.testing.assert_array_equal(variable.values, other[group][name].values, err_msg=name)
