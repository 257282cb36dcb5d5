"""Timing on a machine whose speed drifts."""

import time
from collections.abc import Callable

import numpy as np

from pdgsbr_gpu.arrays import Floats

Work = Callable[[], object]


def in_turns(*works: Work, turns: int) -> Floats:
    """Seconds, as (work, turn). They take turns, so that a busy spell of the machine hits them alike."""
    seconds = np.zeros((len(works), turns))
    for turn in range(turns):
        for i, work in enumerate(works):
            began = time.perf_counter()
            result = work()
            seconds[i, turn] = time.perf_counter() - began
            del result  # only now, since freeing it is not part of the work
    return seconds


def quartiles(values: Floats) -> tuple[str, str]:
    """The median, and the range of the middle half."""
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    return f"{middle:.2f}", f"{low:.2f} to {high:.2f}"
