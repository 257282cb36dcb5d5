"""`auto` on recordings of known systems: python -m bench.accuracy.flows exponents verdicts forecasts convergence"""

import itertools
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from ..shared.studies import run_studies
from ..shared.systems import HELD_OUT, SYSTEMS, TRIED, recording
from ..shared.table import heading, row

FITTED, ERRORS = 1000, (0, 0.01, 0.05)
SHORT: dict[str, Any] = {"chains": 2, "draws": 150, "tune": 150, "cores": 1, "progress": False}


def _each(work: Any, cases: list[tuple[Any, ...]]) -> list[Any]:
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        return list(pool.map(work, *zip(*cases, strict=True)))


def exponents(_: int) -> None:
    """From the equations, by following two orbits that are kept near each other."""
    heading("system", "stated", "found")
    for name, system in SYSTEMS.items():
        one, other, growth = np.array(system.start, float), np.add(system.start, 1e-8), []
        for _ in range(100_000):
            one, other = np.array(system.step(one.tolist())), np.array(system.step(other.tolist()))
            growth.append(np.linalg.norm(other - one) / 1e-8)
            other = one + (other - one) / growth[-1]
        row(name, system.exponent, float(np.log(growth[5000:]).mean() / system.time))


def _verdict(name: str, stride: int, error: float) -> dict[str, Any]:
    system, trace = SYSTEMS[name], pg.sample(pg.Model([recording(name, stride, error)[:FITTED]], "auto"), **SHORT)
    found = pg.dynamics(trace, dt=stride * system.time)
    chance, is_chaotic = float(found["chaotic"].values.mean()), system.exponent > 0
    is_given = abs(chance - 0.5) >= 0.25
    is_wrong = is_given and ((chance > 0.5) != is_chaotic or found["stable"].values.mean() >= 0.75)
    miss = abs(float(found["lyapunov"].median()) / system.exponent - 1) if is_chaotic and is_given else np.nan
    return {"system": name, "stride": stride, "error": error, "given": is_given, "wrong": is_wrong, "miss": miss}


def verdicts(_: int) -> None:
    """A verdict is given if the chance of chaos is beyond a quarter from one half."""
    cases = [(name, *one) for name, system in SYSTEMS.items() for one in itertools.product(system.strides, ERRORS)]
    table = pd.DataFrame(_each(_verdict, cases))
    heading("systems", "error", "given, of 12", "wrong", "the exponent's median error")
    for (label, names), error in itertools.product({"tried": TRIED, "held out": HELD_OUT}.items(), ERRORS):
        own = table[table["system"].isin(names) & (table["error"] == error)]
        row(label, f"{error:.0%}", own["given"].sum(), own["wrong"].sum(), f"{own['miss'].median():.0%}")
    print(table[table["wrong"] | ~table["given"]].to_string())


def errors_of(values: Floats) -> list[float]:
    """One step ahead, over the values that were not fitted: of `auto`, and of pyEDM's simplex and S-map."""
    import pyEDM

    def edm(method: Any, library: int, last: int, **options: Any) -> float:
        frame = pd.DataFrame({"time": np.arange(len(values)), "x": values})
        found = method(dataFrame=frame, lib=[1, library], pred=[library, last], columns="x", target="x", **options)
        found = found["predictions"] if isinstance(found, dict) else found
        return float(np.sqrt(np.nanmean((found["Observations"] - found["Predictions"]) ** 2)))

    # The rivals choose their settings on the last quarter of the fitted values.
    best = min(range(1, 9), key=lambda count: edm(pyEDM.Simplex, 750, FITTED - 1, E=count))
    theta = min((0, 1, 2, 4, 8, 16), key=lambda one: edm(pyEDM.SMap, 750, FITTED - 1, E=best, theta=one))
    trace = pg.sample(pg.Model([values[:FITTED]], "auto"), **SHORT)
    predicted = pg.predict(trace, [values])["value"].median(("chain", "draw")).values.ravel()
    own = np.sqrt(np.mean((predicted[FITTED - len(values) :] - values[FITTED:]) ** 2))
    rivals = edm(pyEDM.Simplex, FITTED, len(values), E=best), edm(pyEDM.SMap, FITTED, len(values), E=best, theta=theta)
    return [float(one / values.std()) for one in (own, *rivals)]


def forecasts(_: int) -> None:
    """With 1% error. It needs pyEDM, and reservoirpy for the laser."""
    from reservoirpy.datasets import santafe_laser

    heading("data", "`auto`'s error over the simplex's", "over the S-map's")
    for (label, names), (s, sampling) in itertools.product(
        {"tried": TRIED, "held out": HELD_OUT}.items(), enumerate(["finely", "coarsely"])
    ):
        found = np.array(_each(errors_of, [(recording(name, SYSTEMS[name].strides[s], 0.01),) for name in names]))
        row(f"the median system, {label}, sampled {sampling}", *np.median(found[:, :1] / found[:, 1:], axis=0))
    own, *rivals = errors_of(santafe_laser()[:1500, 0].astype(float))
    row("the Santa Fe laser", *(own / one for one in rivals))


def _until_converged(name: str, length: int) -> tuple[bool, float]:
    system, start = SYSTEMS[name], time.process_time()
    values = recording(name, system.strides[system.time < 1], 0.01, length)
    trace = pg.sample(pg.Model([values], "auto"), target_ess=400, cores=1, progress=False)
    seconds = time.process_time() - start
    with warnings.catch_warnings(record=True, action="always") as caught:
        pg.summary(trace)
    return not any("Not converged" in str(one.message) for one in caught), seconds


def convergence(_: int) -> None:
    """Flows are sampled coarsely, and all have 1% error."""
    heading("values", "converged", "the median's CPU seconds")
    for length, names in ((FITTED, list(SYSTEMS)), (FITTED, ["Lorenz"]), (10 * FITTED, ["Lorenz"])):
        converged, seconds = np.transpose(_each(_until_converged, [(name, length) for name in names]))
        row(length, f"{converged.sum():.0f} of {len(names)}", float(np.median(seconds)))


if __name__ == "__main__":
    run_studies(__doc__, [exponents, verdicts, forecasts, convergence], 1)
