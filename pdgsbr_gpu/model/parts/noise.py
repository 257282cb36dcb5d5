"""The precisions of the noise's atoms."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..data.rounding import Rounding, rounding_of
from ..noise.base_measure import BaseMeasure
from ..noise.quantiles import NOISE_LEVELS
from ..priors.coefficients import is_shrunk
from ..priors.default_base import default_base, shrunk_base
from ..priors.prior import Prior
from ..structure import ResolvedModel, Structure
from .part import LIKE_PRECISION, Draws, Shapes, Variable
from .weights import RECORDED_ATOMS

if TYPE_CHECKING:
    from . import Arrays

_of_mixture = partial(Variable, needs=lambda model: model.table.mixture)
VARIABLES = (
    _of_mixture("atom_precision", ("measure", "atom"), summarised=False),
    _of_mixture("noise_quantile", ("series", "quantile"), judged=True),
    Variable("precision", LIKE_PRECISION, needs=lambda model: not model.table.mixture, judged=True),
    Variable("log_likelihood_total", (), group="sample_stats", summarised=False),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolved:
    base: BaseMeasure
    rounding: list[Rounding | None]  # (series)


def resolve(structure: Structure, prior: Prior) -> Resolved:
    if prior.tau is not None:
        base = BaseMeasure(float(prior.tau[0]), float(prior.tau[1]), np.inf)
    else:
        base = shrunk_base(structure) if is_shrunk(structure, prior) else default_base(structure)
    # A tau that was given means just what it says.
    may_spike = prior.tau is None and structure.table.mixture and not structure.observation
    return Resolved(base=base, rounding=[rounding_of(design) if may_spike else None for design in structure.designs])


def unit_of(model: ResolvedModel) -> float:
    """The widest series' spread, or the prior's floor if that dwarfs it."""
    base, widest = model.prior.base, max(design.spread / design.noise_scale for design in model.designs)
    return max(widest, float(np.sqrt(base.rate / max(base.shape, 1))))


def record_shapes(arrays: "Arrays") -> Shapes:
    table = arrays.model.table
    shapes: Shapes = {"atom_precision": (len(table.members), RECORDED_ATOMS), "log_likelihood_total": ()}
    return shapes | {"noise_quantile": (len(arrays.series), len(NOISE_LEVELS))} if table.mixture else shapes


def reported(arrays: "Arrays", recorded: Draws) -> Draws:
    precision = recorded["atom_precision"] * arrays.unit**-2
    change_of_units = sum(len(series.target) * np.log(series.unit) for series in arrays.series)
    found = {"atom_precision": precision, "log_likelihood_total": recorded["log_likelihood_total"] - change_of_units}
    if not arrays.model.table.mixture:
        return found | {"precision": precision[:, 0 if arrays.model.noise == "gaussian" else slice(None), 0]}
    return found | {"noise_quantile": recorded["noise_quantile"] * [[series.unit] for series in arrays.series]}
