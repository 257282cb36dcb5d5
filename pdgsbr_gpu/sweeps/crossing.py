"""The scenarios of `sweep`: models crossed with priors."""

from collections.abc import Mapping, Sequence
from typing import Any

from .. import limits
from ..errors import InputError, listing, notify, whole_number
from ..model.model import Model, resolved
from ..model.parts import resolve
from ..model.priors.prior import Prior, stated_parts
from ..model.structure import ResolvedModel
from ..model.warnings import unused_parts
from ..run.scenarios import Scenarios
from .grid import COORDINATE_OF, Grid


def models_by_name(models: Any, function: str, lone_name: str) -> dict[str, Model]:
    by_name = {str(name): one for name, one in models.items()} if isinstance(models, Mapping) else {lone_name: models}
    if not by_name or not all(isinstance(model, Model) for model in by_name.values()):
        raise InputError(f"pg.{function} takes a pg.Model, or a dict of them by name.")
    return by_name


def cross(models: Model | Mapping[str, Model], priors: Mapping[str, Prior] | None) -> Scenarios:
    """The priors vary fastest."""
    several, by_name = isinstance(models, Mapping), models_by_name(models, "sweep", "")
    if priors is None and not several:
        raise InputError("There is nothing to sweep. Give priors=pg.grid(...) or {name: Prior}, or several models.")
    if priors is not None and not _are_priors(priors):
        raise InputError("priors must be the result of pg.grid, or a dict of pg.Prior by name.")

    listed, keys = [resolved(model) for model in by_name.values()], [""] if priors is None else list(priors)
    whole_number("The number of scenarios", len(listed) * len(keys), 1, limits.SCENARIOS)
    axes: dict[str, list[Any]] = {"model_name": [name for name in by_name for _ in keys]} if several else {}
    if isinstance(priors, Grid):
        axes |= {COORDINATE_OF.get(axis, axis): values * len(listed) for axis, values in priors.axes.items()}
    elif priors is not None:
        axes["prior"] = [str(key) for key in keys] * len(listed)

    if priors is not None:
        _warn_of_unused_parts(by_name, [priors[keys[0]]] if isinstance(priors, Grid) else list(priors.values()))

    def build(index: int) -> ResolvedModel:
        model, key = listed[index // len(keys)], keys[index % len(keys)]
        return model if priors is None else resolve(model, priors[key])

    names = [", ".join(filter(None, [name, str(key)])) for name in by_name for key in keys]
    return Scenarios(names, axes, listed, build)


def _warn_of_unused_parts(models: Mapping[str, Model], priors: Sequence[Prior]) -> None:
    structures = [resolved(model) for model in models.values()]
    for warning in dict.fromkeys(warning for prior in priors for warning in unused_parts(structures, prior)):
        notify(warning)
    kept = {name for prior in priors for name in stated_parts(prior)}
    if lost := sorted({name for model in models.values() for name in stated_parts(model.prior)} - kept):
        notify(
            f"A sweep's priors take the place of the model's own, so its {listing(lost)} is not used. "
            "To keep it, start from that prior: pg.grid(model.prior, ...)."
        )


def _are_priors(priors: Any) -> bool:
    if isinstance(priors, Grid):
        return True
    return isinstance(priors, Mapping) and len(priors) > 0 and all(isinstance(one, Prior) for one in priors.values())
