"""Series that cannot be fitted, though the others beside them may be."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ..errors import InputError

Result = TypeVar("Result")


class Unfit(InputError):
    """`causes` are by series, each a sentence without its full stop. The message is the first, with the remedy."""

    def __init__(self, causes: dict[str, str], remedy: str) -> None:
        super().__init__(causes, remedy)
        self.causes, self.remedy = causes, remedy

    def __str__(self) -> str:
        return f"{next(iter(self.causes.values()))}. {self.remedy}."


def of_each_series(work: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """Like `map`. It goes on past a series that is unfit, and then names all such at once."""
    results, faults = [], []
    for own in zip(*arguments, strict=True):
        try:
            results.append(work(*own))
        except Unfit as fault:
            faults.append(fault)
    if faults:
        raise Unfit({name: cause for fault in faults for name, cause in fault.causes.items()}, faults[0].remedy)
    return results
