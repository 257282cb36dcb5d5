"""The block loop: advance a runner in short steps, and yield its draws a block at a time."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..arrays import Floats
from ..engine.batch import Fetch, Runner, Saved
from ..engine.settings import Thinning

STEP_SECONDS = 0.4  # how soon a run notices that it should stop
TUNING_STEP = 128  # sweeps at most, since tuning may make them far dearer at a stroke
CHECKPOINT_SECONDS = 1.0  # the least time between checkpoints, but for the last
CHECKPOINT_BYTES = 2**23  # a state larger than this is saved less often, in proportion


class Block(NamedTuple):
    draws: slice
    fetches: list[Fetch]
    sweeps: int  # made so far
    is_counted: bool  # whether the store's count of draws is to advance to this point
    states: list[Saved] | None  # of each problem at this point, if it is counted and they were asked for

    def records(self) -> list[tuple[Floats, ...]]:
        """For each problem, the (chain, draw, field) of each step."""
        return list(zip(*(fetch() for fetch in self.fetches), strict=True))


def blocks_of(
    runner: Runner,
    thinning: Thinning,
    sweeps: int,
    goal: int,
    length: int,
    with_states: bool,
    should_stop: Callable[[], bool],
    report: Callable[[int, int], None] | None = None,
    state_bytes: int = 0,
) -> Iterator[Block]:
    """From `sweeps` sweeps to `goal` draws. Blocks end at multiples of `length`, at the goal, or on a stop."""
    step, last, save_at = 8, thinning.sweeps_for(goal), _next_checkpoint(state_bytes if with_states else 0)
    first_draw, fetches = thinning.draws_after(sweeps), []
    while sweeps < last:
        end = min(thinning.sweeps_for((first_draw // length + 1) * length), last)
        pause = min(thinning.tune, sweeps + TUNING_STEP) if sweeps < thinning.tune else end
        count, began = min(step, pause - sweeps), time.monotonic()
        fetch = runner.advance(sweeps, count)
        step = _next_step(step, count / max(time.monotonic() - began, 1e-6))
        if thinning.draws_after(sweeps + count) > thinning.draws_after(sweeps):
            fetches.append(fetch)
        sweeps += count
        if report is not None:
            report(sweeps, last)

        stopping = should_stop()
        due = stopping or sweeps == last or time.monotonic() > save_at
        if sweeps == end or stopping or (due and not fetches):
            states = runner.save() if due and with_states else None
            yield Block(slice(first_draw, thinning.draws_after(sweeps)), fetches, sweeps, due, states)
            first_draw, fetches = thinning.draws_after(sweeps), []
            if due:
                save_at = _next_checkpoint(sum(array.nbytes for state in states or [] for array in state.values()))
        if stopping:
            return


def _next_checkpoint(size: int) -> float:
    return time.monotonic() + CHECKPOINT_SECONDS * max(size / CHECKPOINT_BYTES, 1)


def _next_step(step: int, sweeps_a_second: float) -> int:
    return max(min(int(sweeps_a_second * STEP_SECONDS), 16 * step, 2**30), 1)
