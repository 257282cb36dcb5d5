"""The scenarios of `sweep`: models crossed with priors, and with data sets."""

import functools
import itertools
import os
import tempfile
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import cloudpickle

from .. import limits
from ..errors import InputError, Notice, listing, notify, whole_number
from ..model.model import Model, request_of, resolved, structure_under
from ..model.parts import resolve
from ..model.priors.prior import Prior, stated_parts
from ..model.request import Request
from ..model.structure import ResolvedModel, Structure
from ..model.truth import Simulation
from ..model.warnings import unused_parts
from ..run.scenarios import Scenarios, Structures
from ..series.read import ReadSeries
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
        raise InputError(
            "There is nothing to sweep. Give priors=pg.grid(...) or {name: Prior}, several models, or data=."
        )
    if priors is not None:
        _check_priors(by_name, priors)

    listed, keys = [resolved(model) for model in by_name.values()], [""] if priors is None else list(priors)
    whole_number("The number of scenarios", len(listed) * len(keys), 1, limits.SCENARIOS)

    kinds = {} if priors is None else {priors[key].is_papers: priors[key] for key in keys}
    structures = {
        (m, kind): structure_under(model, prior)
        for m, model in enumerate(by_name.values())
        for kind, prior in kinds.items()
    }

    def build(index: int) -> ResolvedModel:
        if priors is None:
            return listed[index]
        prior = priors[keys[index % len(keys)]]
        return resolve(structures[index // len(keys), prior.is_papers], prior)

    names = [", ".join(filter(None, [name, str(key)])) for name in by_name for key in keys]
    return Scenarios(names, _axes_of(list(by_name), priors), list(structures.values()) or listed, build)


class Recipe(NamedTuple):
    """A model without its data."""

    request: Request
    prior: Prior


def cross_with_data(models: Model | Mapping[str, Model], priors: Mapping[str, Prior] | None, data: Any) -> Scenarios:
    by_name = models_by_name(models, "sweep", "")
    is_one = (
        isinstance(data, Simulation | ReadSeries) or not isinstance(data, Mapping | Sequence) or isinstance(data, str)
    )
    if is_one or not data:
        raise InputError("data takes a list or a dict of data sets, each in any form that pg.Model takes.")
    if priors is not None:
        _check_priors(by_name, priors)
    keys = list(data) if isinstance(data, Mapping) else range(len(data))
    recipes = {name: Recipe(request_of(model), model.prior) for name, model in by_name.items()}
    return over_data(recipes, priors, list(map(str, keys)), lambda d: data[keys[d]])


class _KeptOnDisk:
    """A function whose results wait in a nameless file. A run needs each to plan its store, and to fill it."""

    def __init__(self, build: Callable[..., Structure]) -> None:
        self._build, self._file = build, tempfile.TemporaryFile()  # noqa: SIM115
        self._places: dict[tuple[Any, ...], int] = {}
        weakref.finalize(self, self._file.close)

    def __call__(self, *key: Any) -> Structure:
        if key in self._places:
            self._file.seek(self._places[key])
            return cloudpickle.load(self._file)
        built = self._build(*key)
        self._places[key] = self._file.seek(0, os.SEEK_END)
        cloudpickle.dump(built, self._file)
        return built


def over_data(
    recipes: Mapping[str, Recipe],
    priors: Mapping[str, Prior] | None,
    names: Sequence[str],
    data_set: Callable[[int], Any],
) -> Scenarios:
    """The data sets vary slowest. Each has random numbers of its own, which its models and priors share."""
    listed, keys = list(recipes.values()), [""] if priors is None else list(priors)
    each = len(listed) * len(keys)
    whole_number("The number of scenarios", len(names) * each, 1, limits.SCENARIOS)

    def prior_of(index: int) -> Prior:
        return listed[index // len(keys) % len(listed)].prior if priors is None else priors[keys[index % len(keys)]]

    @functools.lru_cache(maxsize=2)
    @_KeptOnDisk
    def built(request: Request, d: int, is_papers: bool) -> Structure:
        with warnings.catch_warnings(action="ignore", category=Notice):  # a thousand alike would hide the rest
            return request.under(Prior.paper() if is_papers else None).on(data_set(d)).structure()

    def structure(index: int) -> Structure:
        return built(listed[index // len(keys) % len(listed)].request, index // each, prior_of(index).is_papers)

    def build(index: int) -> ResolvedModel:
        return resolve(structure(index), prior_of(index))

    axes = {"data_set": [name for name in names for _ in range(each)]}
    axes |= {axis: values * len(names) for axis, values in _axes_of(list(recipes), priors).items()}
    labels = [", ".join(filter(None, map(str, point))) for point in itertools.product(names, recipes, keys)]
    offsets = [d for d in range(len(names)) for _ in range(each)]
    return Scenarios(labels, axes, Structures(len(labels), structure), build, "data sets", offsets)


def _axes_of(models: Sequence[str], priors: Mapping[str, Prior] | None) -> dict[str, list[Any]]:
    count = 1 if priors is None else len(priors)
    axes: dict[str, list[Any]] = (
        {} if models == [""] else {"model_name": [name for name in models for _ in range(count)]}
    )
    if isinstance(priors, Grid):
        return axes | {COORDINATE_OF.get(axis, axis): values * len(models) for axis, values in priors.axes.items()}
    return axes if priors is None else axes | {"prior": list(map(str, priors)) * len(models)}


def _check_priors(models: Mapping[str, Model], priors: Mapping[str, Prior]) -> None:
    if not _are_priors(priors):
        raise InputError("priors must be the result of pg.grid, or a dict of pg.Prior by name.")
    _warn_of_unused_parts(models, [priors[next(iter(priors))]] if isinstance(priors, Grid) else list(priors.values()))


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
