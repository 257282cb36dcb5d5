"""The parts of a model. Each declares its variables, its prior, its stored form and its arrays."""

from dataclasses import dataclass

from ...arrays import Floats
from ...errors import InputError
from ..priors.prior import Prior
from ..structure import ResolvedModel, Structure
from . import jumps, maps, noise, observation, pooling, shock, weights
from .part import Part

PARTS: tuple[Part, ...] = (maps, pooling, weights, noise, observation, shock, jumps)


@dataclass(frozen=True, eq=False, kw_only=True)
class ResolvedPrior(
    maps.Resolved,
    pooling.Resolved,
    weights.Resolved,
    noise.Resolved,
    observation.Resolved,
    shock.Resolved,
    jumps.Resolved,
):
    """The prior of every part, as numbers."""


def resolve(structure: Structure, prior: Prior) -> ResolvedModel:
    if not isinstance(prior, Prior):
        raise InputError(f"The prior must be a pg.Prior, not {prior!r}.")
    fields = {name: value for part in PARTS for name, value in vars(part.resolve(structure, prior)).items()}
    return structure.under(ResolvedPrior(**fields))


@dataclass(frozen=True, eq=False)
class Arrays:
    """A model as a backend samples it, in units that keep the arrays well conditioned.

    Lagged values are scaled into [-1, 1]. Responses and residuals are divided by one `unit`, times each series' noise
    scale. Theta is held in a basis that is orthonormal on the data and the prior, or, if it is pooled or shrunk, in
    standard units.
    """

    model: ResolvedModel
    unit: float
    series: list[maps.SeriesProblem]
    pools: list[pooling.PoolProblem]
    latent: observation.LatentProblem
    shock: shock.ShockProblem | None
    jump_unit: Floats  # (series); empty without jumps

    @classmethod
    def of(cls, model: ResolvedModel) -> "Arrays":
        unit = noise.unit_of(model)
        series, pools = maps.arrays(model, unit), pooling.arrays(model)
        latent, shared = observation.arrays(model, unit, series), shock.arrays(model, series)
        return cls(model, unit, series, pools, latent, shared, jumps.arrays(model, series))
