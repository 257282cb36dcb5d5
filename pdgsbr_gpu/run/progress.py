"""Progress on standard error."""

import sys

from tqdm import tqdm


def progress_bar(shown: bool, total: int, unit: str, done: int = 0) -> tqdm:
    """A log file gets a line now and then, and a terminal a moving bar."""
    interval = 0.2 if sys.stderr is not None and sys.stderr.isatty() else 30
    shape = "Sampling {percentage:3.0f}% |{bar:24}| {n:,}/{total:,} {unit} [{elapsed}<{remaining}]"
    return tqdm(
        total=total, initial=done, unit=unit, disable=not shown, mininterval=interval, maxinterval=60, bar_format=shape
    )


def say(shown: bool, message: str) -> None:
    if shown:
        print(message, file=sys.stderr, flush=True)
