"""What is removed from the series after each step of a forecast."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.data.transforms import to_original, to_transformed
from ..model.structure import Structure


class Harvest(NamedTuple):
    """In the data's units."""

    share: float
    amount: float
    first: int = 0  # the position from which it is taken

    @classmethod
    def of(cls, name: str, given: Any) -> "Harvest":
        text = str(given).strip()
        try:
            number = float(text.removesuffix("%"))
        except ValueError:
            number = np.nan
        if not 0 <= number <= (100 if text.endswith("%") else np.finfo(float).max):
            raise InputError(
                f"The harvest of {name!r} is {given!r}. Give a share of up to 100%, such as '20%'; or an amount from 0."
            )
        return cls(number / 100, 0) if text.endswith("%") else cls(0, number)

    def left_of(self, states: Floats, transform: str | None) -> Floats:
        """No more is taken than is there."""
        before = to_original(transform, states)
        after = np.maximum(before * (1 - self.share) - self.amount, 0)
        return np.where((before > 0) & np.isfinite(before), to_transformed(transform, after), states)


def harvests_of(model: Structure, given: Any) -> Mapping[int, Harvest]:
    """By series, from one harvest for all, or a dict. It begins once the last series has ended."""
    entries = enumerate(zip(model.names, model.by_series("harvest", given), strict=True))
    harvests = {j: Harvest.of(name, own) for j, (name, own) in entries if own is not None}
    return {
        j: own._replace(first=len(model.designs[j].values) + model.steps_behind[j])
        for j, own in harvests.items()
        if any(own)
    }
