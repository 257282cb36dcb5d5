"""Holds BLAS to one thread while any job runs in this process.

More would oversubscribe the cores, and their number changes how a factorisation rounds.
"""

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_jobs = 0
_controller = functools.cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _jobs
    with _lock:
        _jobs += 1
        if _jobs == 1:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _jobs -= 1
            if _jobs == 0:
                _limit.close()
