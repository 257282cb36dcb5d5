"""What a part of the model declares. docs/internals/architecture.md says what a new one takes."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol

from ...arrays import Floats
from ..priors.prior import Prior
from ..structure import Structure

Dims = tuple[str, ...]
Needs = Callable[[Structure], Any]  # true of a model that has some variable
Draws = Mapping[str, Floats]  # by name, each with a first axis of draws
Shapes = dict[str, tuple[int, ...]]
# These dimensions depend on the noise structure.
LIKE_P = ("series", "partner, measure or link")
LIKE_SHARED = ("series", "partner, if it has several")
LIKE_PRECISION = ("series, if each has its own",)


def dims_under(model: Structure, dims: Dims) -> Dims:
    if dims == LIKE_PRECISION:
        return ("series",) if model.noise == "independent_gaussian" else ()
    if dims == LIKE_SHARED:
        return ("series",) if model.noise == "common" else ("series", "partner")
    return ("series", model.table.p_dimension) if dims == LIKE_P else dims


@dataclass(frozen=True)
class Variable:
    """One that has draws. The store's schema, the summary, the verdict and the export follow from this."""

    name: str
    dims: Dims  # after chain and draw
    _: KW_ONLY
    group: str = "posterior"
    needs: Needs | None = None
    # Given the model and a scalar's labels, whether it is NaN by design. Any other NaN is a failure.
    is_padding: Callable[[Structure, tuple[str, ...]], bool] = lambda model, labels: False
    summarised: bool = True  # in the summary and the export
    judged: bool = False  # by the verdict. It must not depend on how the atoms are numbered

    def dims_in(self, model: Structure) -> Dims:
        return dims_under(model, self.dims)


class Part(Protocol):
    """A module. It also declares the arrays that both backends sample from, as a field of `Arrays`."""

    @property
    def VARIABLES(self) -> tuple[Variable, ...]: ...

    def resolve(self, structure: Structure, prior: Prior) -> Any:
        """Its prior as numbers: a frozen dataclass, whose annotations are also its stored form."""

    def record_shapes(self, arrays: Any) -> Shapes:
        """Its fields in a backend's record of a draw. `RecordLayout` in kernels/core/layout.h names them too."""

    def reported(self, arrays: Any, recorded: Draws) -> Draws:
        """Its variables in the data's units, where they are not just what was recorded."""
