"""Progress on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

SLOW_SECONDS = 3.0
_SHAPE = "{desc} {percentage:3.0f}% |{bar:24}| {n:,}/{total:,} {unit} [{elapsed}<{remaining}]"


def _interval() -> float:
    """A log file gets a line now and then, and a terminal a moving bar."""
    return 0.2 if sys.stderr is not None and sys.stderr.isatty() else 30


def progress_bar(shown: bool, total: int, unit: str, done: int = 0) -> tqdm:
    return tqdm(
        desc="Sampling",
        total=total,
        initial=done,
        unit=unit,
        disable=not shown,
        mininterval=_interval(),
        maxinterval=60,
        bar_format=_SHAPE,
    )


def shown_if_slow(
    items: Iterable[Item], total: int, doing: str, unit: str, size: Callable[[Item], int] = lambda _: 1
) -> Iterator[Item]:
    """The items, with a bar that appears only once they have taken a few seconds. Each counts for its `size`."""
    interval = min(_interval(), SLOW_SECONDS)
    with tqdm(
        None, doing, total, leave=False, unit=unit, delay=SLOW_SECONDS, mininterval=interval, bar_format=_SHAPE
    ) as bar:
        for item in items:
            yield item
            bar.update(size(item))


def say(shown: bool, message: str) -> None:
    if shown:
        print(message, file=sys.stderr, flush=True)
