"""Rare large shocks in one direction. kernels/jump/jumps.h has their prior."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ..priors.default_base import size_of_shocks
from ..priors.prior import Prior
from ..structure import ResolvedModel, Structure
from .maps import SeriesProblem
from .part import Draws, Shapes, Variable

if TYPE_CHECKING:
    from . import Arrays

_of_jumps = partial(Variable, dims=("series",), needs=lambda model: model.jumps)
VARIABLES = (_of_jumps("jump_chance"), _of_jumps("jump_size"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolved:
    jump_units: list[float] = field(default_factory=list)  # (series): the root mean square of its shocks


def resolve(structure: Structure, prior: Prior) -> Resolved:
    if not structure.jumps:
        return Resolved()
    sizes = [size_of_shocks(structure, block) for block in structure.blocks]
    return Resolved(
        jump_units=[sizes[structure.block_of[j]] * one.noise_scale for j, one in enumerate(structure.designs)]
    )


def arrays(model: ResolvedModel, series: Sequence[SeriesProblem]) -> Floats:
    return np.array([unit / one.unit for unit, one in zip(model.prior.jump_units, series, strict=False)])


def record_shapes(arrays: "Arrays") -> Shapes:
    return dict.fromkeys(["jump_chance", "jump_size"], (len(arrays.series),)) if arrays.model.jumps else {}


def reported(arrays: "Arrays", recorded: Draws) -> Draws:
    return {"jump_size": recorded["jump_size"] * np.array(arrays.model.prior.jump_units)} if arrays.model.jumps else {}
