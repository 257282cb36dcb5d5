"""Timing on a machine whose speed drifts."""

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.engine.compiled.native import NativeRunner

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


@functools.cache
def _kernel_seconds() -> list[float]:
    """Of each call of the kernels on one core, from now on."""
    advance, seconds = NativeRunner.advance, []

    def timed(*arguments: Any) -> Any:
        began, fetch = time.thread_time(), advance(*arguments)
        seconds.append(time.thread_time() - began)
        return fetch

    NativeRunner.advance = timed  # type: ignore[method-assign, assignment]
    return seconds


def process_and_kernel_seconds() -> tuple[float, float]:
    return time.process_time(), sum(_kernel_seconds())
