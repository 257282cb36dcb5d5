"""Ctrl-C and SIGTERM, held back until the run has written a checkpoint."""

import signal
import threading
from types import FrameType
from typing import Any


class Interruption:
    """`requested` turns true at the first signal. A second one acts at once, as it would without this."""

    was_requested = False  # during the latest run of this process; the exit status goes by it

    def __init__(self) -> None:
        self._received: int | None = None
        self._previous: dict[int, Any] = {}

    @property
    def requested(self) -> bool:
        return self._received is not None

    def __enter__(self) -> "Interruption":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is not None:
                    self._previous[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        self._restore()
        Interruption.was_requested = self.requested
        if self._received == signal.SIGTERM:  # Ctrl-C returns the draws so far; this still ends the process
            signal.raise_signal(signal.SIGTERM)

    def _receive(self, number: int, _: FrameType | None) -> None:
        self._received = number
        self._restore()

    def _restore(self) -> None:
        while self._previous:
            signal.signal(*self._previous.popitem())
