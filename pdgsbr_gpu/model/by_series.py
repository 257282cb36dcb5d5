"""Arguments that are given series by series."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError, unknown


def for_each_series(what: str, given: Mapping[Any, Any], names: Sequence[str]) -> list[Any]:
    """A dict by series as a list, with None for those it leaves out."""
    by_name = {str(name): value for name, value in given.items()}
    known = set(names)
    for name in by_name:
        if name not in known:
            raise InputError(f"In {what}: {unknown('series', name, names)}")
    return [by_name.get(name) for name in names]
