"""Series of counts that no map with symmetric noise describes exactly, and the slope that a fit should find."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.data.transforms import TRANSFORMS

Simulator = Callable[[int, np.random.Generator], Floats]
_BURN_IN = 50


def rounded(level: float, slope: float, sd: float, length: int, rng: np.random.Generator) -> Floats:
    """A normal autoregression, seen as whole numbers of at least 0."""
    values = [level / (1 - slope)]
    for shock in rng.normal(0, sd, _BURN_IN + length):
        values.append(level + slope * values[-1] + shock)
    return np.maximum(np.round(values[-length:]), 0)


def poisson(level: float, slope: float, length: int, rng: np.random.Generator) -> Floats:
    values = [0]
    for _ in range(_BURN_IN + length):
        values.append(rng.poisson(level + slope * values[-1]))
    return np.array(values[-length:], float)


# Each with the logarithm that suits it.
COUNTS: dict[str, tuple[Simulator, str]] = {
    "rounded, noise of one step": (partial(rounded, 2.1, 0.3, 1), "log1p"),
    "rounded, slowly varying": (partial(rounded, 2, 0.9, 0.5), "log"),
    "Poisson, mean 20": (partial(poisson, 10, 0.5), "log"),
    "Poisson, mean 3": (partial(poisson, 1.8, 0.4), "log1p"),
    "sparse, mean 0.6": (partial(poisson, 0.4, 0.3), "log1p"),
    "sparse, mean 0.25": (partial(poisson, 0.18, 0.3), "log1p"),
}


def long_run_slope(simulate: Simulator, transform: str | None) -> Floats:
    """By least squares, on 400,000 values."""
    values = simulate(400_000, np.random.default_rng(2**32))
    if transform is not None:
        values = TRANSFORMS[transform].forward(values)
    return np.polyfit(values[:-1], values[1:], 1)[0]
