"""Progress on standard error: a moving bar on a terminal, and a plain line now and then in a log."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

SLOW_SECONDS = 3.0
_COUNT = "{n:,}/{total:,} {unit} [{elapsed}<{remaining}]"


class _Lines:
    """Takes what tqdm would draw over and over, and prints each as a line."""

    def write(self, text: str) -> None:
        say(bool(text.strip()), text.strip())

    def flush(self) -> None:
        """Each line is flushed as it is printed."""


def _style() -> dict[str, Any]:
    if sys.stderr is not None and sys.stderr.isatty():
        return {"mininterval": 0.2, "bar_format": "{desc} {percentage:3.0f}% |{bar:24}| " + _COUNT}
    return {"mininterval": 10 * SLOW_SECONDS, "bar_format": "{desc} {percentage:3.0f}% " + _COUNT, "file": _Lines()}


def progress_bar(shown: bool, total: int, unit: str, done: int = 0) -> tqdm:
    return tqdm(desc="Sampling", total=total, initial=done, unit=unit, disable=not shown, maxinterval=60, **_style())


def shown_if_slow(
    items: Iterable[Item],
    total: int,
    doing: str,
    unit: str,
    size: Callable[[Item], int] = lambda _: 1,
    shown: bool = True,
) -> Iterator[Item]:
    """The items, with progress that appears only once they have taken a while. Each counts for its `size`."""
    with tqdm(None, doing, total, leave=False, unit=unit, delay=SLOW_SECONDS, disable=not shown, **_style()) as bar:
        for item in items:
            yield item
            bar.update(size(item))


def say(shown: bool, message: str) -> None:
    if shown:
        print(message, file=sys.stderr, flush=True)
