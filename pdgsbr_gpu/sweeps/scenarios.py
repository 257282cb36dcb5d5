"""The scenarios of a sweep: models crossed with priors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import limits
from ..errors import InputError, whole_number
from ..model.maps import Basis, Map
from ..model.model import Model
from ..model.prior import Prior
from .grid import Grid


@dataclass(frozen=True)
class Scenarios:
    """Each is built when it is asked for, so that a large sweep does not hold them all."""

    names: Sequence[str]
    axes: Mapping[str, Sequence[Any]]  # each axis' value in every scenario
    models: Sequence[Model]  # one of each structure
    build: Callable[[int], Model]  # raises InputError for a scenario that cannot be fitted


def cross(models: Model | Mapping[str, Model], priors: Mapping[str, Prior] | None) -> Scenarios:
    """The priors vary fastest."""
    several = isinstance(models, Mapping)
    by_name = {str(name): model for name, model in models.items()} if isinstance(models, Mapping) else {"": models}
    if not by_name or not all(isinstance(model, Model) for model in by_name.values()):
        raise InputError("pg.sweep takes a pg.Model, or a dict of them by name.")
    if priors is None and not several:
        raise InputError("There is nothing to sweep. Give priors=pg.grid(...) or {name: Prior}, or several models.")
    if priors is not None and not (
        isinstance(priors, Grid)
        or (isinstance(priors, Mapping) and priors and all(isinstance(p, Prior) for p in priors.values()))
    ):
        raise InputError("priors must be the result of pg.grid, or a dict of pg.Prior by name.")

    listed, keys = list(by_name.values()), [""] if priors is None else list(priors)
    whole_number("The number of scenarios", len(listed) * len(keys), 1, limits.SCENARIOS)
    of_priors = priors.axes if isinstance(priors, Grid) else {"prior": list(map(str, keys))} if priors else {}
    axes = {"model_name": [name for name in by_name for _ in keys]} if several else {}
    axes |= {axis: values * len(listed) for axis, values in of_priors.items()}

    def build(index: int) -> Model:
        model, key = listed[index // len(keys)], keys[index % len(keys)]
        return model if priors is None else model._with_prior(priors[key])

    return Scenarios(
        [", ".join(filter(None, [name, str(key)])) for name in by_name for key in keys], axes, listed, build
    )


def functions_of(model: Model) -> dict[str, Map]:
    """The maps that a store cannot hold."""
    return {name: map for name, map in model.maps.items() if isinstance(map, Basis)}
