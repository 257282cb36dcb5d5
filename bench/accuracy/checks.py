"""How often `check` raises an alarm, on data from the model and with a fault planted; and how coupled fits cover."""

from typing import Any

import numpy as np
from scipy.signal import lfilter

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from ..shared.studies import run_studies
from ..shared.table import heading, row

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


def _sample(model: Any, seed: int, draws: int = 300, horizon: int = 1) -> Any:
    return pg.sample(model, chains=2, draws=draws, tune=200, horizon=horizon, seed=seed, progress=False)


def failed_checks(series: int, length: int, fault: str | None, seed: int, maps: Any = None) -> set[str]:
    noise = "gaussian" if fault == "heavy tails under Gaussian noise" else "common"
    data = autoregressions(series, length, fault, seed)
    table = pg.check(_sample(pg.Model(data, maps or pg.Polynomial(1), noise=noise, initial="condition"), seed))
    return set(table["check"][~table["passed"]])


def alarms(count: int) -> None:
    sizes = [(2, 150), (20, 40)]
    heading("data", "caught by", *(f"{series} series of {length}" for series, length in sizes))
    for label, maps in (("from the model", None), ('the same, under `maps="auto"`', "auto")):
        shares = [np.mean([bool(failed_checks(*size, None, seed, maps)) for seed in range(count)]) for size in sizes]
        row(label, "any check", *(f"{share:.0%}" for share in shares))
    for fault, name in FAULTS.items():
        shares = [np.mean([name in failed_checks(*size, fault, seed) for seed in range(count // 4)]) for size in sizes]
        row(fault, name, *(f"{share:.0%}" for share in shares))


PAIR = {
    "prey": {"1": 0.5, "x[t-1]": 0.7, "predator[t-1]": -0.4, "rain[t]": 0.3},
    "predator": {"1": -0.2, "x[t-1]": 0.5, "prey[t-1]": 0.5},
}


def coupled_pair(length: int, seed: int) -> tuple[dict[str, Floats], Floats]:
    """The series of `PAIR`, with noise of two scales, and the rain."""
    rng, values = np.random.default_rng(seed), np.zeros((length, 2))
    rain, shocks = (
        rng.normal(size=length),
        rng.normal(size=values.shape) * rng.choice([0.1, 0.4], values.shape, p=[0.8, 0.2]),
    )
    for t in range(1, length):
        prey, predator = values[t - 1]
        values[t] = np.array([0.5 + 0.7 * prey - 0.4 * predator + 0.3 * rain[t], -0.2 + 0.5 * predator + 0.5 * prey])
        values[t] += shocks[t]
    return dict(zip(PAIR, values.T, strict=True)), rain


def coupled_coverage(seed: int) -> list[float]:
    """Of 95% intervals: of the coefficients, and of the forecasts at each of five steps."""
    data, rain = coupled_pair(85, seed)
    maps = {name: pg.Polynomial(terms=list(theta)) for name, theta in PAIR.items()}
    trace = _sample(pg.Model(data, maps, covariates={"rain": rain}, holdout=5), seed, horizon=5, draws=500)
    theta = trace["posterior"]["theta"]
    misses = [theta.sel(series=name, term=term).values - value for name in PAIR for term, value in PAIR[name].items()]
    ahead = trace["predictions"]["forecast"].values - np.array([values[-5:] for values in data.values()])

    def covered(errors: Floats) -> Floats:
        return np.prod(np.quantile(errors, [0.025, 0.975], axis=(0, 1)), axis=0) < 0

    return [covered(np.stack(misses, axis=-1)).mean(), *covered(ahead).mean(0)]


def coupled(count: int) -> None:
    heading("coefficients", *(f"step {step}" for step in range(1, 6)))
    row(*(f"{share:.1%}" for share in np.mean([coupled_coverage(seed) for seed in range(count)], axis=0)))


if __name__ == "__main__":
    run_studies(__doc__, [alarms, coupled], 200)
