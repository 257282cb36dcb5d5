"""A run's models reach its workers through the store, but for the functions of a `Basis`, which travel beside it."""

from collections.abc import Mapping

from ..errors import InputError, notify
from ..model.maps import Basis, Map
from ..model.model import Model
from ..model.serialize import needs_functions
from ..trace.stored_run import Functions, StoredRun
from .scenarios import Scenarios

_MODELS_AT_ONCE = 256


def store_models(stored: StoredRun, scenarios: Scenarios, at_once: int) -> Functions:
    """Writes each scenario's constants, or the reason why it cannot be fitted."""
    functions: dict[int, Mapping[str, Map]] = {}
    errors: dict[int, str] = {}
    for first in stored.scenarios[::at_once]:
        models = {}
        for s in stored.scenarios[first : first + at_once]:
            try:
                models[s] = scenarios.build(s)
            except InputError as error:
                errors[s] = str(error)
        stored.write_constants(models)
        functions |= {s: bases for s, model in models.items() if (bases := _bases(model.maps))}
    stored.mark_failed(errors)
    if errors:
        first = min(errors)
        notify(
            f"{len(errors):,} scenario(s) cannot be fitted, and are left out. The first is "
            f"{scenarios.name_of(first)!r}: {errors[first]}"
        )
    return functions


def attach_functions(stored: StoredRun, scenarios: list[int], given: Model | Mapping[str, Model] | None) -> Functions:
    """The `Basis` maps of each stored scenario that has any, from the models given."""
    named = "run/model_name" in stored.store.arrays
    names = dict(zip(scenarios, stored.store.read("run/model_name", scenarios), strict=True)) if named else {}
    functions = {}
    for first in range(0, len(scenarios), _MODELS_AT_ONCE):
        part = scenarios[first : first + _MODELS_AT_ONCE]
        for s, text in zip(part, stored.model_texts(part), strict=True):
            if not needs_functions(text):
                continue
            model = given.get(names[s]) if isinstance(given, Mapping) and named else given
            if not isinstance(model, Model):
                raise InputError(
                    f"{stored.location} was fitted with a Basis, and a store holds no Python functions. "
                    "Continue it from Python, with pg.resume(store, model=...)."
                )
            functions[s] = _bases(model.maps)
            stored.models([s], functions)  # checks that they are the same maps
    return functions


def _bases(maps: Mapping[str, Map]) -> dict[str, Map]:
    return {name: map for name, map in maps.items() if isinstance(map, Basis)}
