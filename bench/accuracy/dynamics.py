"""What `dynamics` finds in series whose dynamics are known: python -m bench.accuracy.dynamics findings"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats

from ..shared.replicates import fits
from ..shared.studies import run_studies
from ..shared.table import heading, row

_TRANSIENT = 100  # steps that a recurrent system runs before it is observed
SHORT: dict[str, Any] = {"chains": 2, "draws": 400, "tune": 300, "horizon": 0}


class Kind(NamedTuple):
    """x[t] = step(x[t-1], x[t-2]) + noise, seen through an error. Both are normal, with these sds."""

    step: Callable[[float, float], float]
    start: float
    noise: float
    length: int = 100
    error: float = 0
    is_chaotic: bool = False
    has_cycles: bool = False
    is_transient: bool = False  # observed from its start

    def simulate(self, seed: int) -> Floats:
        """An orbit that runs off to infinity is drawn again."""
        rng, steps = np.random.default_rng(seed), self.length + (0 if self.is_transient else _TRANSIENT)
        while True:
            values = [self.start, self.start]
            while len(values) < steps and abs(values[-1]) < 1e6:
                values.append(self.step(values[-1], values[-2]) + self.noise * rng.normal())
            if len(values) == steps and abs(values[-1]) < 1e3 * (1 + abs(self.start)):
                return np.array(values[-self.length :]) + self.error * rng.normal(size=self.length)


def _logistic(r: float) -> Callable[[float, float], float]:
    return lambda x, _: r * x * (1 - x)


def _henon(x: float, older: float) -> float:
    return 1 - 1.4 * x**2 + 0.3 * older


KINDS = {
    "growth of 8%": Kind(lambda x, _: 1.08 * x, 100, 5, 40, is_transient=True),
    "a collapse": Kind(lambda x, _: x - 0.08 * (1020 - x), 1000, 2, 45, is_transient=True),
    "growth to a plateau": Kind(lambda x, _: x + 0.3 * x * (1 - x), 0.05, 0.01, 50, is_transient=True),
    "a random walk": Kind(lambda x, _: x, 0, 1),
    "white noise": Kind(lambda *_: 0, 0, 1, 60),
    "a return to the mean": Kind(lambda x, _: 0.7 * x, 0, 1),
    "damped cycles": Kind(lambda x, older: 1.2 * x - 0.7 * older, 0, 1, has_cycles=True),
    "a cycle of 2": Kind(_logistic(3.3), 0.4, 0.01, has_cycles=True),
    "a cycle of 4": Kind(_logistic(3.5), 0.4, 0.003, has_cycles=True),
    "a limit cycle": Kind(lambda x, older: 2.1 * x * (1 - older), 0.4, 0.003, has_cycles=True),
    "a window of period 3": Kind(_logistic(3.835), 0.5, 0.0005, has_cycles=True),
    "the same, with 2% error": Kind(_logistic(3.835), 0.5, 0, error=0.0066, has_cycles=True),
    "a window of period 5": Kind(_logistic(3.74), 0.5, 0.0001, has_cycles=True),
    "logistic chaos": Kind(_logistic(3.9), 0.3, 0.005, is_chaotic=True),
    "cubic chaos": Kind(lambda x, _: 0.05 + 2.55 * x - 0.99 * x**3, 1, 0.01, is_chaotic=True),
    "Ricker's chaos, in logarithms": Kind(lambda x, _: x + 3 * (1 - np.exp(x)), 0.1, 0.05, is_chaotic=True),
    "Hénon's chaos": Kind(_henon, 0.1, 0.005, is_chaotic=True),
    "the same, with 5% error": Kind(_henon, 0.1, 0, error=0.036, is_chaotic=True),
}


def findings_for(kind: Kind, count: int) -> list[str]:
    traces = fits([[kind.simulate(seed)] for seed in range(count)], "auto", SHORT)
    return [str(pg.dynamics(trace)["finding"].item()) for trace in traces]


def says_chaos(finding: str) -> bool:
    return finding.startswith(("Chaotic", "Probably chaotic"))


def says_cycles(finding: str) -> bool:
    return "cycles" in finding


def findings(count: int) -> None:
    claims: dict[str, Callable[[str], bool]] = {
        "chaotic, or probably": says_chaos,
        "damped cycles": says_cycles,
        "growing or declining": lambda finding: "The series is" in finding,
        "cannot tell": lambda finding: "Cannot tell" in finding,
        "in doubt": lambda finding: "In doubt" in finding,
    }
    heading("dynamics", "values", *claims)
    for name, kind in KINDS.items():
        found = findings_for(kind, count)
        row(name, kind.length, *(sum(map(is_made, found)) for is_made in claims.values()))


if __name__ == "__main__":
    run_studies(__doc__, [findings], 20)
