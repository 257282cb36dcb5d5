"""Fits of series that are seen with error: python -m bench.accuracy.observation coverage"""

import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.diagnostics.scalars import mixing
from pdgsbr_gpu.analysis.diagnostics.verdict import fit_verdict
from pdgsbr_gpu.analysis.draws import thinned
from pdgsbr_gpu.analysis.summary import judged_table
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.engine.backends import Machine, start_runner
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.problem import problem_of
from pdgsbr_gpu.engine.schedule import Schedule
from pdgsbr_gpu.model.model import resolved

from ..shared.cases import hardware
from ..shared.jags import jags
from ..shared.state_cases import CASES, Case
from ..shared.studies import run_studies
from ..shared.table import heading, row
from ..shared.timing import in_turns

JAGS_MODEL = """model {{
  for (j in 1:m) {{
    x[j, 1] ~ dnorm(centre[j], 1 / spread[j]^2)
    for (t in 2:n) {{ x[j, t] ~ dnorm({map}, 1 / s^2) }}
    for (t in 1:n) {{ y[j, t] ~ {observation} }}
  }}
  for (k in 1:q) {{ theta[k] ~ dnorm(0, 0.01) }}
  s ~ dt(0, 4 / w^2, 1) T(0.01 * w, )
  sigma ~ dweib(2, 1 / (2 * w^2))
}}"""


def _fit(name: str, lengths: dict[str, Any], seed: int) -> list[float]:
    """The median and cover of the coefficient and of the exponent, the true exponent, the verdict, and the seconds."""
    warnings.simplefilter("ignore")
    case, began = CASES[name], time.process_time()
    values, states = case.simulate(seed)
    trace = pg.sample(case.model(values), cores=1, progress=False, **lengths)
    seconds, truth = time.process_time() - began, case.theta[case.map.terms.index(case.watched)]
    low, median, high = np.quantile(trace["posterior"]["theta"].sel(term=case.watched)[..., 0], [0.025, 0.5, 0.975])
    exponents, exponent = np.full(3, np.nan), np.nan
    if not case.map.is_linear:
        exponents = np.quantile(pg.dynamics(thinned(trace, 1000))["lyapunov"], [0.025, 0.5, 0.975])
        exponent = case.exponent(states[0])
    is_covered, converged = exponents[0] <= exponent <= exponents[2], fit_verdict(trace, judged_table(trace)).converged
    return [median, low <= truth <= high, exponents[1], is_covered, exponent, converged, seconds]


def _table(names: list[str], data_sets: int, **lengths: int) -> None:
    heading("case", "sets", "coefficient", "truth", "covered", "exponent", "truth", "covered", "converged", "CPU s")
    for name in names:
        with ProcessPoolExecutor() as pool:
            fits = np.array(list(pool.map(partial(_fit, name, lengths), range(data_sets))))
        median, covered, exponent, exponent_covered, true_exponent, converged, _ = fits.mean(0)
        case = CASES[name]
        of_exponent = ["", "", ""] if case.map.is_linear else [exponent, true_exponent, f"{exponent_covered:.0%}"]
        truth = case.theta[case.map.terms.index(case.watched)]
        row(name, data_sets, median, truth, f"{covered:.0%}", *of_exponent, f"{converged:.0%}", np.median(fits[:, -1]))


def coverage(data_sets: int) -> None:
    """From short runs, which the verdict mostly fails."""
    names = [name for name in CASES if not name.startswith(("henon", "chaos_gaps"))]
    _table(names, data_sets, chains=2, draws=750, tune=500)


def convergence(data_sets: int) -> None:
    """At default settings, on a fifth as many sets."""
    _table(["gompertz", "ricker", "chaos05", "chaos10", "chaos_gaps"], max(data_sets // 5, 1))


def henon(data_sets: int) -> None:
    """The same, on a twenty-fifth."""
    _table(["henon10", "henon20"], max(data_sets // 25, 1))


def _worst(variables: list[Floats]) -> tuple[float, float]:
    """The largest R-hat and the least ESS. Each variable is (chain, draw, ...)."""
    found = [mixing(one) for own in variables for one in np.moveaxis(own.reshape(*own.shape[:2], -1), 2, 0)]
    return max(r_hat for r_hat, _ in found), min(ess for _, ess in found)


def _by_jags(case: Case, values: Floats) -> tuple[float, float]:
    """The R-hat, and the effective draws a second. Its noise is one normal."""
    levels, rng = np.log(values + 0.5) if case.sigma is None else values, np.random.default_rng(0)
    terms = [f"theta[{k + 1}] * {term}".replace("[t-1]", "[j, t - 1]") for k, term in enumerate(case.map.terms)]
    observation = "dpois(exp(x[j, t]))" if case.sigma is None else "dnorm(x[j, t], 1 / sigma^2)"
    text, w = JAGS_MODEL.format(map=" + ".join(terms), observation=observation), levels.std()
    data = {"y": values, "m": case.series, "n": case.length, "q": len(terms), "w": w}
    data |= {"centre": levels.mean(1), "spread": levels.std(1)}
    starts = [{"x": levels, "sigma": rng.uniform(0.05, 0.3) * w, "s": rng.uniform(0.5, 1) * w} for _ in range(4)]
    found, seconds = jags(text, data, starts, ["theta", "s", *(["sigma"] if case.sigma else [])], 10_000, 5000)
    r_hat, ess = _worst(list(found.values()))
    return r_hat, ess / seconds


def _by_us(case: Case, values: Floats, noise: str) -> float:
    model, began = case.model(values, noise=noise), time.process_time()
    posterior = pg.sample(model, draws=2000, cores=1, progress=False)["posterior"]
    seconds, names = time.process_time() - began, ("theta", "observation_sd", "process_sd")
    return _worst([posterior[name].values for name in names if name in posterior])[1] / seconds


def speed(data_sets: int) -> None:
    """On a twentieth as many sets. A third of each run is tuning, and its time counts."""
    print(f"\n{hardware()}. Effective draws a CPU second of the worst of theta, sigma and s; medians over the sets.")
    heading("case", "JAGS", "its R-hat", "one normal", "times JAGS", "the mixture", "times JAGS")
    for name in ("gompertz", "chaos05", "ricker"):
        case, rows = CASES[name], []
        for values, _ in map(case.simulate, range(max(data_sets // 20, 1))):
            (r_hat, theirs), ours = (
                _by_jags(case, values),
                [_by_us(case, values, one) for one in ("gaussian", "pairwise")],
            )
            rows.append([theirs, r_hat, ours[0], ours[0] / theirs, ours[1], ours[1] / theirs])
        row(name, *np.median(rows, axis=0))


def length(_: int) -> None:
    """Sweeps of one round each, so that the cost of tuning's choices is left out."""
    heading("case", "a sweep's time at ten times the length", "a fit's memory")
    for name in ("gompertz", "chaos05"):
        cases = [CASES[name]._replace(length=size) for size in (200, 2000)]
        models, memory = [case.model(case.simulate(0)[0]) for case in cases], []
        problems = [replace(problem_of(resolved(model)), schedule=Schedule()) for model in models]
        runners = [start_runner("native", Batch([one], 1, 0, 200), None, Machine()) for one in problems]
        for runner, model in zip(runners, models, strict=True):
            runner.advance(0, 200)
            tracemalloc.start()
            pg.sample(model, draws=200, tune=100, cores=1, progress=False)
            memory.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        short, long = np.median(in_turns(*(partial(runner.advance, 200, 50) for runner in runners), turns=9), axis=1)
        row(name, long / short, memory[1] / memory[0])


if __name__ == "__main__":
    run_studies(__doc__, [coverage, convergence, henon, speed, length], 100)
