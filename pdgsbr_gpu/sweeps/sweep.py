"""A sweep: many scenarios, on a Dask cluster."""

import inspect
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ..engine.backends import Machine
from ..engine.settings import Settings
from ..errors import unknown
from ..model.model import Model
from ..model.prior import Prior
from ..run.driver import start
from ..run.sample import sample
from ..store.location import StoreLike
from ..trace.opening import Trace
from .crossing import cross
from .workers import Cluster


def sweep(
    model: Model | Mapping[str, Model],
    priors: Mapping[str, Prior] | None = None,
    *,
    client: Any = None,
    store: StoreLike | None = None,
    keep: str = "draws",
    cores: int | None = None,
    device: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> Trace:
    """Fit each model under each prior. Every scenario gets the draws that `sample` would give it alone.

    model:   a Model, or {name: Model} with the same series names.
    priors:  the result of `grid`, or {name: Prior}. With none, each model keeps its own.
    client:  a `distributed.Client`, or a scheduler's address. By default `cores` local workers start.
    keep:    "results" stores the table of results without the draws.
    options: those of `sample`: chains, draws, seed, and so on.
    """
    scenarios, settings = cross(model, priors), settings_from(options)
    workers = Cluster(client, Machine.checked(cores, device), len(scenarios), progress)
    return start(scenarios, settings, workers, store, keep=keep, overwrite=overwrite, progress=progress)


def settings_from(options: Mapping[str, Any]) -> Settings:
    """`sample`'s defaults, under these of its options."""
    names, defaults = [field.name for field in fields(Settings)], inspect.signature(sample).parameters
    for name in options:
        if name not in names:
            raise unknown("sampling option", name, names)
    return Settings(**{name: options.get(name, defaults[name].default) for name in names}).checked()
