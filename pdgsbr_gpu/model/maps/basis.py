"""Maps that are linear in any functions of the lagged values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats
from ...errors import InputError, whole_number
from .base import Map, Scaling


class StoredBasis(Map):
    """All that a store holds of a `Basis`: the names of its functions."""

    can_evaluate = False

    def __init__(self, terms: Sequence[str], lag: int) -> None:
        self.terms, self.lag = tuple(terms), lag

    def columns(self, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        raise InputError(
            "This map is a Basis, and a store holds no Python functions. From Python, pass the Model as model=."
        )

    def describe(self) -> dict[str, Any]:
        return {"kind": "basis", "lag": self.lag, "terms": list(self.terms)}

    def __repr__(self) -> str:
        return f"Basis({list(self.terms)}, lag={self.lag})"


class Basis(StoredBasis):
    """A map that is a sum of named functions, each with a coefficient.

    The functions are evaluated once, at the data, so the model conditions on each series' first values.

    Args:
        functions: {name: function}. Each takes `lag` arrays, the latest values first, and works element by element.
        lag: How many earlier values the functions take.

    Examples:
        >>> pg.Basis({"1": lambda x: 1, "x": lambda x: x, "tanh(x)": np.tanh}).terms
        ('1', 'x', 'tanh(x)')
    """

    can_evaluate = True

    def __init__(self, functions: Mapping[str, Callable[..., Any]], lag: int = 1) -> None:
        if not isinstance(functions, Mapping) or not all(map(callable, functions.values())):
            raise InputError("A Basis takes a dict from each term's name to its function, such as {'exp(x)': np.exp}.")
        whole_number("The number of functions", len(functions), 1, limits.TERMS)
        super().__init__(list(map(str, functions)), whole_number("lag", lag, 1, limits.LAG))
        self._functions = list(functions.values())

    def columns(self, lagged: Sequence[Floats], scaling: Scaling) -> list[Floats]:
        lagged = np.broadcast_arrays(*lagged)
        columns = []
        for term, function in zip(self.terms, self._functions, strict=True):
            try:
                with np.errstate(all="ignore"):
                    column = np.asarray(function(*(values.copy() for values in lagged)), float)
                columns.append(np.broadcast_to(column, lagged[0].shape))
            except (TypeError, ValueError, IndexError) as error:
                raise InputError(
                    f"The function of term {term!r} failed: {error}. It must take {self.lag} array(s), one for "
                    "each lag, and return an array of the same shape. Use NumPy's functions, not math's."
                ) from error
        return columns
