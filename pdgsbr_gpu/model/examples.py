"""The paper's three examples, as arguments of `simulate`, and its priors for them."""

from typing import Any

from .maps import Polynomial


def _cubic(slope: float) -> list[float]:
    return [0.05, slope, 0, -0.99]


def _quadratic(bend: float) -> list[float]:
    return [1, 0, -bend, 0]


EXAMPLES: dict[int, dict[str, Any]] = {
    1: {
        "maps": Polynomial(3),
        "theta": {"C1": _cubic(2.55), "Q1": _quadratic(1.65)},
        "lengths": [200, 50],
        "p": [[0.25, 0.75], [1, 0]],
        "measures": {"C1": [(1, 1e-3)], "C1+Q1": [(0.6, 3e-3**0.5), (0.4, 10 * 3e-3**0.5)]},
        "x0": [1, 1],
    },
    2: {
        "maps": Polynomial(3),
        "theta": {"C1": _cubic(2.55), "C2": _cubic(2.65)},
        "lengths": [200, 30],
        "p": [[0, 1], [1, 0]],
        "measures": {"C1+C2": [(0.9, 1e-3), (0.1, 0.2)]},
        "x0": [1, 1],
    },
    3: {
        "maps": Polynomial(3),
        "theta": {"Q3": _quadratic(1.75), "Q2": _quadratic(1.71), "Q1": _quadratic(1.65)},
        "lengths": [200, 20, 200],
        "p": [[0, 1, 0], [0.9, 0, 0.1], [0, 0.33, 0.67]],
        "measures": {"Q3+Q2": [(1, 1e-3)], "Q2+Q1": [(1, 0.2)], "Q1": [(1, 1e-2)]},
        "x0": [1, 1, 0.5],
    },
}

# The Dirichlet weights that the paper calls weak and strong borrowing.
ALPHAS: dict[int, dict[str, list[list[float]]]] = {
    1: {"weak": [[10, 1], [1, 10]], "strong": [[1, 10], [1, 1]]},
    2: {"weak": [[10, 1], [1, 10]], "strong": [[1, 10], [10, 1]]},
    3: {"weak": [[10, 1, 1], [1, 10, 1], [1, 1, 10]], "strong": [[1, 10, 1], [1, 1, 1], [1, 10, 1]]},
}
