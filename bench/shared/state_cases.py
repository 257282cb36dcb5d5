"""Series that are seen with error, whose maps and states are known. All the series of a case share one map."""

from typing import Any, NamedTuple

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.maps import Scaling

_SETTLING = 50  # steps before the first that is kept


class Case(NamedTuple):
    terms: str
    theta: tuple[float, ...]
    shocks: tuple[tuple[float, float], ...]  # the weight and sd of each normal
    sigma: float | None  # None for Poisson counts
    series: int
    length: int
    watched: str  # the term whose coefficient is reported
    missing: float = 0  # about this share, in runs of 1 to 3

    @property
    def map(self) -> pg.Polynomial:
        return pg.Polynomial(terms=self.terms)

    def model(self, values: Floats, **options: Any) -> pg.Model:
        options.setdefault("observation", "poisson" if self.sigma is None else "normal")
        return pg.Model(list(values), self.map, pooling="complete" if self.series > 1 else None, **options)

    def simulate(self, seed: int) -> tuple[Floats, Floats]:
        """The values and the states, each (series, time)."""
        rng = np.random.default_rng(seed)
        states = np.array([self._orbit(rng) for _ in range(self.series)])
        values = rng.poisson(np.exp(states)) * 1.0 if self.sigma is None else rng.normal(states, self.sigma)
        for row in values:
            while np.isnan(row).mean() < self.missing:
                first = rng.integers(2, self.length - 5)
                row[first : first + rng.integers(1, 4)] = np.nan
        return values, states

    def _orbit(self, rng: np.random.Generator) -> Floats:
        """One that escapes is drawn again."""
        law, (weights, sds) = self.map, np.transpose(self.shocks)
        while True:
            orbit = list(rng.uniform(0, 0.3, law.lag))
            for shock in rng.normal(0, rng.choice(sds, _SETTLING + self.length, p=weights)):
                orbit.append(law.evaluate(np.array(self.theta), orbit[: -law.lag - 1 : -1], Scaling()) + shock)
                if abs(orbit[-1]) > 100:
                    break
            else:
                return np.array(orbit[-self.length :])

    def exponent(self, states: Floats) -> float:
        """Of the true map, along one series' true states."""
        law, theta, total = self.map, np.array(self.theta), 0.0
        change = np.ones(law.lag) / np.sqrt(law.lag)
        for t in range(law.lag, len(states)):
            last = states[t - law.lag : t][::-1]
            above, below = (law.evaluate(theta, list(last + by * change), Scaling()) for by in (1e-6, -1e-6))
            change = np.append((above - below) / 2e-6, change[:-1])
            total, change = total + np.log(np.linalg.norm(change)), change / np.linalg.norm(change)
        return total / (len(states) - law.lag)


_GOMPERTZ = Case("1,x[t-1]", (0.6, 0.7), ((1, 0.2),), 0.2, 6, 50, "x[t-1]")
_CHAOS = Case("1,x[t-1],x[t-1]^2", (1, 0, -1.85), ((1, 0.01),), 0.05, 1, 100, "x[t-1]^2")
_HENON = Case("1,x[t-1],x[t-1]^2,x[t-2]", (1, 0, -1.4, 0.3), ((1, 0),), 0.072, 1, 500, "x[t-1]^2")
CASES = {
    "gompertz": _GOMPERTZ,
    "gompertz_gaps": _GOMPERTZ._replace(missing=0.2),
    "heavy": _GOMPERTZ._replace(shocks=((0.9, 0.1), (0.1, 0.55))),
    "gompertz_exact": _GOMPERTZ._replace(sigma=0.0),
    "eight_short": Case("1,x[t-1]", (0.4, 0.8), ((1, 0.25),), 0.3, 8, 35, "x[t-1]", 0.1),
    "chaos05": _CHAOS,
    "chaos10": _CHAOS._replace(sigma=0.1),
    "chaos_gaps": _CHAOS._replace(missing=0.15),
    "ricker": Case("1,x[t-1],exp(x[t-1])", (3.8, 1, -0.1), ((1, 0.3),), None, 1, 100, "1"),  # Wood's, in ln(10 N)
    "henon10": _HENON,  # the errors are 10% of the attractor's sd
    "henon20": _HENON._replace(sigma=0.144),
}
