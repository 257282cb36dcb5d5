"""Trends from several surveys: python -m bench.accuracy.trends coverage structure jags"""

from typing import Any

import numpy as np
import pandas as pd

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from ..shared.jags import jags as run_jags
from ..shared.replicates import fits
from ..shared.studies import run_studies
from ..shared.table import heading, row
from ..speed import worst
from .shocks import is_inside

SHORT: dict[str, Any] = {"chains": 1, "draws": 500, "tune": 200}
OFFSETS, ERRORS, YEARS = np.array([0, 0.8, -0.5]), [0.1, 0.25, 0.15], [(0, 20), (8, 30), (15, 30)]
ONE, TWO = dict.fromkeys("abc", "one"), {"a": "one", "b": "one", "c": "two"}
IN_JAGS = """model {
  drift ~ dnorm(0, 0.01); shock_sd ~ dunif(0, 2); offset[1] <- 0; x[1] ~ dnorm(0, 0.01)
  for (t in 2:n) { x[t] ~ dnorm(x[t - 1] + drift, 1 / shock_sd^2) }
  for (k in 2:m) { offset[k] ~ dnorm(0, 0.01) }
  for (k in 1:m) { sd[k] ~ dunif(0, 2); for (t in 1:n) { y[t, k] ~ dnorm(x[t] + offset[k], 1 / sd[k]^2) } }
}"""


def surveys_of(seed: int, populations: int = 1) -> tuple[pd.DataFrame, float, Floats]:
    """Thirty years of three surveys, the first population's drift, and its states ten years further."""
    rng = np.random.default_rng(seed)
    drift = rng.normal(-0.03, 0.03, populations)
    states = 6 + rng.normal(drift, 0.08, (40, populations)).cumsum(0)
    values = rng.normal(states[:30, [0, 0, -1]] + OFFSETS, ERRORS)
    is_seen = np.transpose([(first <= np.arange(30)) & (np.arange(30) < last) for first, last in YEARS])
    return pd.DataFrame(np.where(is_seen, np.exp(values), np.nan), columns=list("abc")), drift[0], states[:, 0]


def _covered(trace: Any, drift: float, states: Floats) -> list[float]:
    found, offsets = pg.trend(trace).iloc[0], trace["posterior"]["survey_offset"]
    holds = [found["low"] <= np.expm1(drift) <= found["high"], *is_inside(offsets, OFFSETS)[1:]]
    return [*holds, found["next_fall_30"], states[39] - states[29] < np.log(0.7)]


def coverage(data_sets: int) -> None:
    sets, *truth = zip(*map(surveys_of, range(data_sets)), strict=True)
    traces = fits(sets, "drift", SHORT, same_state=ONE, transform="log")
    *holds, stated, fell = np.array(list(map(_covered, traces, *truth)), float).T
    heading("the trend is covered", "the second survey's offset", "the third's")
    row(*(f"{one.mean():.0%}" for one in holds))
    heading("stated chance of a fall by 30%", "data sets", "on average", "it happened")
    for low, high in ((0, 0.33), (0.33, 0.67), (0.67, 1.01)):
        own = (low <= stated) & (stated < high)
        row(f"from {low:.0%}", own.sum(), f"{stated[own].mean():.0%}", f"{fell[own].mean():.0%}")


def structure(data_sets: int) -> None:
    sets = [surveys_of(seed, 1 + seed % 2)[0] for seed in range(data_sets)]
    both = [fits(sets, "drift", SHORT, transform="log", shocks="independent", same_state=one) for one in (ONE, TWO)]
    best = [pg.compare(list(pair)).index[0][1] for pair in zip(*both, strict=True)]
    found = np.array([name == f"fit {1 + seed % 2}" for seed, name in enumerate(best)])
    heading("`compare` picks the truth: one population", "two")
    row(f"{found[::2].mean():.0%}", f"{found[1::2].mean():.0%}")


def jags(_: int) -> None:
    """Effective draws a CPU second of the slowest parameter, on four sites of seals in ../shared/data."""
    seals = pg.read_series("../shared/data/surveys/harbor_seal_wa.csv", series="SJF,SJI,EBays,PSnd")
    values = pd.DataFrame(dict(seals)).to_numpy()
    names, data = ["drift", "shock_sd", "offset", "sd"], {"y": values, "n": len(values), "m": 4}
    theirs, their_seconds = run_jags(IN_JAGS, data, [{}] * 4, names, 20_000, 2000)
    theirs["offset"] = theirs["offset"][..., 1:]
    model = pg.Model(seals, "drift", same_state=dict.fromkeys(seals, "seals"), noise="gaussian", jumps=False)
    pg.sample(model, progress=False, **SHORT)
    trace = pg.sample(model, draws=4000, cores=1, progress=False)
    ours = pg.summary(trace).filter(regex="^(theta|process_sd|survey_)", axis=0)["ess_bulk"].min()
    heading("pdgsbr", "JAGS")
    row(ours / trace.attrs["cpu_seconds"], min(worst(one)[1] for one in theirs.values()) / their_seconds)


if __name__ == "__main__":
    run_studies(__doc__, [coverage, structure, jags], 200)
