"""Spreads array work over this machine's cores."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from ..engine.backends import Machine
from ..engine.threads import one_blas_thread

Result = TypeVar("Result")

_MOST_THREADS = 4  # between array operations they wait for each other


def in_threads(work: Callable[..., Result], arguments: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
    """Like `itertools.starmap`. It takes only a few arguments ahead, so they need not all be in memory."""
    threads = min(Machine.checked(None, None).cores, _MOST_THREADS)
    waiting: deque[Future[Result]] = deque()
    with one_blas_thread(), ThreadPoolExecutor(threads, "pdgsbr-analysis") as pool:
        for some in arguments:
            waiting.append(pool.submit(work, *some))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)
