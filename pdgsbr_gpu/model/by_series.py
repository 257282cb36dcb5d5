"""Arguments that are given series by series."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from ..errors import InputError, unknown


def for_each_series(what: str, given: Mapping[Any, Any], names: Sequence[str]) -> list[Any]:
    """A dict by series as a list, with None for those it leaves out."""
    by_name = {str(name): value for name, value in given.items()}
    known = set(names)
    for name in by_name:
        if name not in known:
            raise InputError(f"In {what}: {unknown('series', name, names)}")
    return [by_name.get(name) for name in names]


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
