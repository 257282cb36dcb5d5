"""How often `check` raises an alarm, on data from the model and with a fault planted; and how coupled fits cover."""

from typing import Any

import numpy as np
from scipy.signal import lfilter

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from ..shared.replicates import fits
from ..shared.studies import run_studies
from ..shared.table import heading, row
from .shocks import is_inside

SHORT: dict[str, Any] = {"chains": 2, "draws": 300, "tune": 200}
# Each fault, and the check that should catch it.
FAULTS = {
    "a lag left out": "serial correlation",
    "observation error": "serial correlation",
    "shared shocks": "correlation between series",
    "skewed shocks": "skew",
    "shocks that grow with the level": "growth with level",
    "heavy tails under Gaussian noise": "uniform quantiles",
}


def autoregressions(series: int, length: int, fault: str | None, seed: int) -> list[Floats]:
    """x[t] = 0.6 x[t-1] + noise of two scales, unless a fault changes that."""
    rng, shape = np.random.default_rng(seed), (series, length + 30)
    shocks, lags = rng.normal(size=shape) * np.where(rng.uniform(size=shape) < 0.15, 3, 1), [0.6]
    if fault == "a lag left out":
        lags = [0.9, -0.45]
    elif fault == "shared shocks":
        shocks = rng.normal(size=shape) + rng.normal(size=shape[1])
    elif fault == "skewed shocks":
        shocks = rng.exponential(size=shape)
    elif fault == "heavy tails under Gaussian noise":
        shocks = rng.standard_t(2.5, shape)
    elif fault == "observation error":
        shocks, lags = rng.normal(size=shape), [0.92]
    values = lfilter([1], [1, *-np.array(lags)], shocks)
    if fault == "observation error":
        values += 1.7 * rng.normal(size=shape)
    elif fault == "shocks that grow with the level":
        for t in range(1, shape[1]):
            values[:, t] = 0.6 * values[:, t - 1] + np.exp(0.7 * np.tanh(values[:, t - 1])) * rng.normal(size=series)
    return list(values[:, 30:])


def failed_checks(series: int, length: int, fault: str | None, count: int, maps: Any = None) -> list[set[str]]:
    """Of each data set."""
    noise = "gaussian" if fault == "heavy tails under Gaussian noise" else "common"
    sets = [autoregressions(series, length, fault, seed) for seed in range(count)]
    tables = map(pg.check, fits(sets, maps or pg.Polynomial(1), SHORT, noise=noise, initial="condition"))
    return [set(table["check"][~table["passed"]]) for table in tables]


def alarms(count: int) -> None:
    sizes = [(2, 150), (20, 40)]
    heading("data", "caught by", *(f"{series} series of {length}" for series, length in sizes))
    for label, maps in (("from the model", None), ('the same, under `maps="auto"`', "auto")):
        shares = [np.mean(list(map(bool, failed_checks(*size, None, count, maps)))) for size in sizes]
        row(label, "any check", *(f"{share:.0%}" for share in shares))
    for fault, name in FAULTS.items():
        shares = [np.mean([name in failed for failed in failed_checks(*size, fault, count // 4)]) for size in sizes]
        row(fault, name, *(f"{share:.0%}" for share in shares))


PAIR = {
    "prey": {"1": 0.5, "x[t-1]": 0.7, "predator[t-1]": -0.4, "rain[t]": 0.3},
    "predator": {"1": -0.2, "x[t-1]": 0.5, "prey[t-1]": 0.5},
}


def coupled_pair(length: int, seed: int) -> tuple[dict[str, Floats], Floats]:
    """The series of `PAIR`, with noise of two scales; and the rain, which is the same for every seed."""
    rng, values = np.random.default_rng(seed), np.zeros((length, 2))
    rain = np.random.default_rng(2**32).normal(size=length)
    shocks = rng.normal(size=values.shape) * rng.choice([0.1, 0.4], values.shape, p=[0.8, 0.2])
    for t in range(1, length):
        prey, predator = values[t - 1]
        values[t] = np.array([0.5 + 0.7 * prey - 0.4 * predator + 0.3 * rain[t], -0.2 + 0.5 * predator + 0.5 * prey])
        values[t] += shocks[t]
    return dict(zip(PAIR, values.T, strict=True)), rain


def coupled_coverage(count: int) -> Floats:
    """Of 95% intervals, in each data set: of the coefficients, and of the forecasts at each of five steps."""
    sets, rains = zip(*(coupled_pair(85, seed) for seed in range(count)), strict=True)
    maps = {name: pg.Polynomial(terms=list(theta)) for name, theta in PAIR.items()}

    def covered(trace: Any, data: dict[str, Floats]) -> list[float]:
        theta, later = trace["posterior"]["theta"], [values[-5:] for values in data.values()]
        holds = [is_inside(theta.sel(series=j, term=term), true) for j in PAIR for term, true in PAIR[j].items()]
        return [np.mean(holds), *is_inside(trace["predictions"]["forecast"], later).mean(0)]

    traces = fits(sets, maps, SHORT | {"draws": 500, "horizon": 5}, covariates={"rain": rains[0]}, holdout=5)
    return np.array(list(map(covered, traces, sets)))


def coupled(count: int) -> None:
    heading("coefficients", *(f"step {step}" for step in range(1, 6)))
    row(*(f"{share:.1%}" for share in coupled_coverage(count).mean(0)))


if __name__ == "__main__":
    run_studies(__doc__, [alarms, coupled], 200)
