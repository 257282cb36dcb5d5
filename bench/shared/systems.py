"""Flows and maps whose largest Lyapunov exponent is known. One coordinate of each is recorded."""

import cmath
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdgsbr_gpu.arrays import Floats

State = Sequence[float]


class System(NamedTuple):
    step: Callable[[State], State]
    start: State
    time: float  # of one step
    strides: tuple[int, int]  # the steps between two values, when it is sampled finely and coarsely
    exponent: float  # for each unit of time; 0 for one that is not chaotic


def _flow(slope: Callable[..., State], start: State, h: float, strides: tuple[int, int], exponent: float) -> System:
    def step(state: State) -> State:
        """By Runge and Kutta's rule."""
        slopes = [slope(*state)]
        for share in (0.5, 0.5, 1):
            slopes.append(slope(*(x + share * h * k for x, k in zip(state, slopes[-1], strict=True))))
        return [x + h / 6 * (a + 2 * b + 2 * c + d) for x, a, b, c, d in zip(state, *slopes, strict=True)]

    return System(step, start, h, strides, exponent)


def _ikeda(state: State) -> State:
    z = complex(*state)
    z = 1 + 0.9 * z * cmath.exp(1j * (0.4 - 6 / (1 + abs(z) ** 2)))
    return z.real, z.imag


def _rossler(c: float, exponent: float) -> System:
    return _flow(lambda x, y, z: (-y - z, x + 0.2 * y, 0.2 + z * (x - c)), (1, 1, 0), 0.05, (4, 10), exponent)


def _lorenz(r: float, h: float, strides: tuple[int, int], exponent: float) -> System:
    return _flow(lambda x, y, z: (10 * (y - x), x * (r - z) - y, x * y - 8 / 3 * z), (1, 1, 20), h, strides, exponent)


# The method was chosen on these.
TRIED = {
    "Hénon": System(lambda s: (1 - 1.4 * s[0] ** 2 + 0.3 * s[1], s[0]), (0.1, 0.1), 1, (1, 2), 0.419),
    "Ikeda": System(_ikeda, (0.1, 0.1), 1, (1, 2), 0.507),
    "Lorenz": _lorenz(28, 0.01, (3, 10), 0.906),
    "Rössler, c = 5.7": _rossler(5.7, 0.071),
    "Rössler, c = 3.5": _rossler(3.5, 0),
    "van der Pol": _flow(lambda x, v: (v, 2 * (1 - x * x) * v - x), (1, 0), 0.05, (4, 11), 0),
}
# These were chosen once it was fixed. `python -m bench.accuracy.flows exponents` checks every exponent.
HELD_OUT = {
    "Lozi": System(lambda s: (1 - 1.7 * abs(s[0]) + 0.5 * s[1], s[0]), (0.1, 0.1), 1, (1, 2), 0.470),
    "Chen": _flow(
        lambda x, y, z: (35 * (y - x), -7 * x - x * z + 28 * y, x * y - 3 * z), (-10, 0, 37), 0.005, (4, 10), 2.027
    ),
    "Halvorsen": _flow(
        lambda *s: [-1.27 * s[i] - 4 * s[i - 2] - 4 * s[i - 1] - s[i - 2] ** 2 for i in range(3)],
        (-5, 0, 0),
        0.01,
        (6, 15),
        0.790,
    ),
    "Sprott's B": _flow(lambda x, y, z: (y * z, x - y, 1 - x * y), (0.05, 0.05, 0.05), 0.05, (4, 10), 0.210),
    "Lorenz, r = 160": _lorenz(160, 0.004, (5, 12), 0),
    "a torus": System(lambda s: (2.1 * s[0] * (1 - s[1]), s[0]), (0.4, 0.3), 1, (1, 2), 0),
}
SYSTEMS = TRIED | HELD_OUT


@functools.cache
def orbit(name: str, stride: int, count: int) -> Floats:
    """(value, coordinate), after 5,000 steps that are left out."""
    state, rows = SYSTEMS[name].start, []
    for _ in range(5000 + stride * count):
        rows.append(state := SYSTEMS[name].step(state))
    return np.array(rows[5000::stride])


def recording(name: str, stride: int, error: float, count: int = 1500, seed: int = 0) -> Floats:
    """`error` is the sd of a measurement, over that of the series."""
    values = orbit(name, stride, count)[:, 0]
    return values + error * values.std() * np.random.default_rng(seed).normal(size=count)
