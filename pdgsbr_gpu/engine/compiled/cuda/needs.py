"""What a run asks of a GPU, so that it is refused before anything is stored."""

from collections.abc import Iterable
from typing import NamedTuple

from ....errors import BackendError
from ...problem import Problem
from ..packing import row_bytes
from .device import Gpu
from .variants import Variant, variant_of

MEMORY_FOR_ROWS = 0.6  # of what is free. The rest is for records, and for the driver
_WARP_SLOWDOWN = 100  # a cautious guess at a warp's time for a sweep, over a core's
_WATCHDOG_NANOSECONDS = 1.5e9


class Needs(NamedTuple):
    """Of the most demanding problem, in each respect."""

    variants: frozenset[Variant] = frozenset()
    work: float = 0
    row_bytes: int = 0

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> "Needs":
        needs = cls()
        for problem in problems:
            needs = cls(
                variants=needs.variants | {variant_of(problem)},
                work=max(needs.work, problem.most_work),
                row_bytes=max(needs.row_bytes, row_bytes(problem)),
            )
        return needs

    def check(self, gpu: Gpu) -> None:
        """Compiles each variant, and gives it a trial launch."""
        if gpu.has_watchdog and self.work * _WARP_SLOWDOWN > _WATCHDOG_NANOSECONDS:
            raise BackendError(
                "one sweep of this model may outlast the watchdog of a GPU that drives a display. "
                "Choose another device, or the native backend"
            )
        if self.row_bytes > MEMORY_FOR_ROWS * gpu.free_bytes():
            raise BackendError(
                f"one chain needs {self.row_bytes / 2**20:,.1f} MiB, more than the GPU can spare. "
                "Free its memory, choose another device, or use the native backend"
            )
        for variant in self.variants:
            gpu.load(variant)
