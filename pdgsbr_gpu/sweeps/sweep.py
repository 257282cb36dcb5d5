"""A sweep: many scenarios, on a Dask cluster."""

import inspect
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from typing import Any

from ..engine.backends import Machine
from ..engine.settings import Settings
from ..errors import true_or_false, unknown
from ..model.model import Model
from ..model.priors.prior import Prior
from ..run.driver import start
from ..run.sample import sample
from ..run.scenarios import Scenarios
from ..run.workers import ThisProcess
from ..store.location import StoreLike
from ..trace.opening import Trace
from .crossing import cross
from .reweighting.run import reweighted_sweep
from .workers import Cluster


def sweep(
    model: Model | Mapping[str, Model],
    priors: Mapping[str, Prior] | None = None,
    *,
    client: Any = None,
    store: StoreLike | None = None,
    keep: str = "draws",
    reweight: bool = False,
    cores: int | None = None,
    device: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> Trace:
    """Fit each model under each prior. Every scenario gets the draws that `sample` would give it alone.

    model:    a Model, or {name: Model} with the same series names.
    priors:   the result of `grid`, or {name: Prior}. With none, each model keeps its own.
    client:   a `distributed.Client`, or a scheduler's address. By default `cores` local workers start.
    keep:     "results" stores the table of results without the draws.
    reweight: for priors that differ only in alpha: sample a few of them, and reweight their draws to the rest.
    options:  those of `sample`: chains, draws, seed, and so on.
    """
    scenarios, settings = cross(model, priors), settings_from(options)
    choices = {"store": store, "keep": keep, "reweight": reweight, "overwrite": overwrite, "progress": progress}
    return run_sweep(scenarios, settings, client, Machine.checked(cores, device), **choices)


def run_sweep(
    scenarios: Scenarios, settings: Settings, client: Any, machine: Machine, *, reweight: Any, **choices: Any
) -> Trace:
    """`choices` are those of `start`."""
    cluster = partial(Cluster, client, machine, len(scenarios), choices["progress"])
    if not true_or_false("reweight", reweight):
        return start(scenarios, settings, cluster(), **choices)
    # A few cells do not repay the start of a local cluster.
    workers = partial(ThisProcess, machine) if client is None else cluster
    return reweighted_sweep(scenarios, settings, workers, **choices)


def settings_from(options: Mapping[str, Any]) -> Settings:
    """`sample`'s defaults, under these of its options."""
    names, defaults = [field.name for field in fields(Settings)], inspect.signature(sample).parameters
    for name in options:
        if name not in names:
            raise unknown("sampling option", name, names)
    return Settings(**{name: options.get(name, defaults[name].default) for name in names}).checked()
