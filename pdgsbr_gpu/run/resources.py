"""Whether a run has room, found before any of it is taken."""

import shutil
from collections.abc import Callable

from ..engine.backends import chain_bytes
from ..engine.problem import Problem
from ..errors import InputError, notify
from ..machine import SURELY_THERE, exceeds_memory
from ..store.location import Location
from ..trace.plan import Plan

_STATE_COPIES = 3  # the backend's, the saved one, and the checkpoint's file
_BLOCK_COPIES = 2  # the records that are being written, and the next
_PART_COPIES = 3  # variables, chunks and their compressed forms
_BEST_COMPRESSION = 4  # of the draws of a few series; most of it is their padding


def _gibibytes(size: int) -> str:
    return f"{size / 2**30:,.0f} GiB"


def check_draws_fit(size: int) -> None:
    """In this machine's memory."""
    if exceeds_memory(size):
        raise InputError(f"The draws need {_gibibytes(size)}, more than this machine has. Give a store, or thin them.")


def job_bytes(problem: Problem, plan: Plan) -> int:
    """The memory of one job, if its scenarios are like this one."""
    chain = _STATE_COPIES * chain_bytes(plan.settings.backend, problem)
    draws = plan.block * (_BLOCK_COPIES * plan.batch_size + _PART_COPIES * plan.part_size)
    return plan.settings.chains * (plan.batch_size * chain + draws * plan.schema.draw_bytes)


def check_chains_fit(problem: Problem, plan: Plan, memory_of: Callable[[], int]) -> None:
    size, chains = job_bytes(problem, plan), plan.settings.chains
    if size > SURELY_THERE and size > (memory := memory_of()):
        raise InputError(
            f"{chains:,} chains of {problem.replicas} replica(s) need about {_gibibytes(size)} of memory, and there is "
            f"{_gibibytes(memory)}. Take at most {chains * memory // size:,} chains, or fewer replicas."
        )


def warn_if_disk_is_short(location: Location, size: int) -> None:
    """It is no error: a full disk loses nothing, and a long run is often meant to be stopped by hand."""
    if location.path is None:
        return
    free = shutil.disk_usage(next(path for path in (location.path, *location.path.parents) if path.exists())).free
    if size > _BEST_COMPRESSION * free:
        notify(
            f"The planned draws come to {_gibibytes(size)} before compression, and the disk of {location} has "
            f"{_gibibytes(free)} free. The run will stop if it fills. Take fewer draws, with a larger thin."
        )
