"""The models that the benchmarks share, and the machine they run on."""

import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.examples import ALPHAS

REFERENCE = Path(__file__).resolve().parents[2] / "tests" / "reference"
LYNX_REGIONS = ["MacKenzie River", "Athabasca Basin", "Lakes"]


def example(number: int, borrowing: str = "weak", **options: Any) -> pg.Model:
    """One fixed simulation of one of the paper's examples, under the paper's model."""
    data = pg.read_series(REFERENCE / f"example{number}.csv")
    defaults: dict[str, Any] = {"prior": pg.Prior.paper(alpha=ALPHAS[number][borrowing]), "initial": "condition"}
    return pg.Model(data, pg.Polynomial(5), **(defaults | options))


def lynx(path: Path) -> pg.Model:
    """Three regions of Elton and Nicholson's lynx returns, under the paper's prior, which the peers can state."""
    data = pg.read_series(path, series=LYNX_REGIONS)
    prior = pg.Prior.paper({"own": 2, "shared": 1})
    return pg.Model(data, pg.Polynomial(2, 2), transform="log10", prior=prior, initial="condition")


def autoregressions(series: int, length: int, noise: str = "normal", scales: int = 2) -> list[Floats]:
    """Each shock has one of up to three scales, which are ten times apart. `noise` is normal, Laplace or Student-t."""
    rng, shape = np.random.default_rng(0), (series, length)
    laws: dict[str, Any] = {"normal": rng.normal, "Laplace": rng.laplace, "Student-t": partial(rng.standard_t, 4)}
    shocks = laws[noise](size=shape)
    smaller = np.searchsorted({1: [], 2: [0.1], 3: [0.2, 0.5]}[scales], rng.uniform(size=shape))
    return list(lfilter([1], [1, -0.7], shocks * 0.1**smaller))


def heavy_tailed(series: int, length: int = 20) -> list[Floats]:
    """Autoregressions with Student-t shocks of 3 degrees of freedom, whose sizes differ by a factor of about two."""
    rng = np.random.default_rng(0)
    shocks = rng.standard_t(3, (series, 2 * length)) * np.exp(rng.normal(0, 0.7, (series, 1)))
    return list(lfilter([1], [1, -0.6], shocks)[:, length:])


@contextmanager
def one_core() -> Iterator[None]:
    """Pins every thread of this process, and the processes that it starts, to one core."""
    allowed = os.sched_getaffinity(0)
    _pin({max(allowed)})
    try:
        yield
    finally:
        _pin(allowed)


def _pin(cores: set[int]) -> None:
    for thread in Path("/proc/self/task").iterdir():
        try:
            os.sched_setaffinity(int(thread.name), cores)
        except ProcessLookupError:
            continue


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    name = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())
    return f"{name}, {len(os.sched_getaffinity(0))} cores, Python {platform.python_version()}"
