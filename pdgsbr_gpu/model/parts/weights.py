"""Each series' weights on its measures, and each measure's weights on its atoms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...errors import InputError, listing, option
from ..noise.table import NoiseTable
from ..priors.alpha import resolve_alpha
from ..priors.coefficients import is_shrunk
from ..priors.prior import Prior, Unstated, concentration_prior, positive
from ..structure import Structure
from .part import LIKE_P, LIKE_SHARED, Draws, Shapes, Variable

if TYPE_CHECKING:
    from . import Arrays

RECORDED_ATOMS = 12

_of_borrowing = partial(Variable, needs=lambda model: model.table.borrows)
VARIABLES = (
    _of_borrowing("p", LIKE_P, judged=True),
    _of_borrowing("boi", ("series",)),
    _of_borrowing("shared", LIKE_SHARED),
    _of_borrowing("link_count", LIKE_P, group="sample_stats", summarised=False),
    Variable("lam", ("measure",), needs=lambda model: model.table.mixture and model.weights == "geometric"),
    Variable("concentration", ("measure",), needs=lambda model: model.weights == "dirichlet"),
    Variable("atom_weight", ("measure", "atom"), needs=lambda model: model.table.mixture, summarised=False),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolved:
    alpha: Floats  # (series, link)
    of_weights: Floats  # (measure, 2): lambda's Beta prior, or what `concentration_prior` gives

    @cached_property
    def mean_p(self) -> Floats:
        """(series, link)."""
        return self.alpha / self.alpha.sum(1, keepdims=True)


def resolve(structure: Structure, prior: Prior) -> Resolved:
    alpha = resolve_alpha(prior.alpha, structure.names, structure.table, is_shrunk(structure, prior))
    return Resolved(alpha=alpha, of_weights=_of_weights(prior, structure))


def _of_weights(prior: Prior, structure: Structure) -> Floats:
    if structure.weights == "geometric":
        if prior.concentration is not None:
            raise InputError(
                f"concentration belongs to Dirichlet weights. Say {option('weights', 'dirichlet')}, or leave it out."
            )
        return _lam(prior, structure.names, structure.table)
    if not isinstance(prior.lam, Unstated):
        raise InputError("lam belongs to geometric weights. Leave it out: Dirichlet ones take concentration.")
    return np.tile(concentration_prior(prior.concentration), (len(structure.table.members), 1))


def _lam(prior: Prior, names: Sequence[str], table: NoiseTable) -> Floats:
    lam = np.empty((len(table.members), 2))
    for column, part in enumerate(prior.lam):
        values = positive("lam", part)
        if values.shape not in ((), (len(lam),)):
            raise InputError(
                f"Each part of lam must be one number, or one for each of the {len(lam)} measures "
                f"{listing(table.labels(names))}, not {part!r}."
            )
        lam[:, column] = values
    return lam


def record_shapes(arrays: "Arrays") -> Shapes:
    table = arrays.model.table
    return {
        "p": table.measure.shape,
        "link_count": table.measure.shape,
        "shared": (len(arrays.series), table.partners),
        arrays.model.weights_parameter: (len(table.members),),
        "atom_weight": (len(table.members), RECORDED_ATOMS),
    }


def reported(arrays: "Arrays", recorded: Draws) -> Draws:
    if not (table := arrays.model.table).borrows:
        return {}
    return {
        "p": table.to_matrix(recorded["p"]),
        "boi": 1 - recorded["p"][:, :, 0],
        "shared": recorded["shared"][..., 0] if table.kind == "common" else recorded["shared"],
        "link_count": table.to_matrix(recorded["link_count"]),
    }
