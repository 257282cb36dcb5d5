"""Going on from a store: a fit or a sweep that stopped, or one that is to be longer."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from ..engine.backends import Machine, choose_backend, why_not
from ..errors import InputError, whole_number
from ..model.model import Model
from ..run.job import Functions, unfinished
from ..run.sample import finished_trace, run_fit, writing
from ..run.signals import Interruption
from ..store.checkpoint import read_checkpoint
from ..store.claim import Claim, refuse_if_held
from ..store.location import Location, StoreLike
from ..store.store import Store
from ..store.trace import Trace, trace_at
from .cluster import check_versions, check_visible, cluster_backend, connected
from .scenarios import functions_of
from .sweep import dispatch


def resume(
    store: StoreLike,
    *,
    draws: int | None = None,
    model: Model | Mapping[str, Model] | None = None,
    client: Any = None,
    cores: int | None = None,
    device: int | None = None,
    progress: bool = True,
) -> Trace:
    """Finish a stored fit or sweep, or lengthen it to a total of `draws` for each chain.

    The draws are those of a run that never stopped, on the same backend and kind of CPU. `model` is
    needed only for a `Basis`, whose functions a store cannot hold.
    """
    location, machine = Location(store), Machine.checked(cores, device)
    opened = Store(location)
    refuse_if_held(location)
    settings, everyone = opened.settings, range(opened.scenarios)
    status, done = opened.read("run/status", everyone), opened.read("run/draws_done", everyone)
    if draws is not None:
        least = max(int(done.max()), settings.draws if opened.is_sweep else 1)
        if whole_number("draws", draws, 1) < least:
            raise InputError(
                f"{location} already has, or is planned for, {least:,} draws. draws is the new total: ask for more."
            )
        budget = settings.max_draws and max(settings.max_draws, int(draws))
        settings = replace(settings, draws=int(draws), max_draws=budget)
    todo = [s for s in everyone if unfinished(status[s], done[s], settings.draws)]
    if not todo:
        return trace_at(location)
    functions = _functions(opened, todo, model)
    for batch in {s // opened.batch_size for s in todo}:
        read_checkpoint(location, batch)  # one that cannot be continued is refused before anything changes

    with ExitStack() as stack:
        if opened.is_sweep:
            cluster = stack.enter_context(connected(client, min(machine.cores, len(todo)), progress))
            check_versions(cluster)
            check_visible(cluster, location)
            cluster_backend(cluster, settings.backend, 1, machine.device)
        else:
            choose_backend(settings.backend, 1, 1, partial(why_not, device=machine.device))
        interruption, claim = stack.enter_context(Interruption()), Claim()
        refuse_if_held(location)
        claim.stake(location)
        with writing(location, claim):
            location.sweep_up()
            opened = opened.set_length(settings.most_draws, settings)
            if opened.is_sweep:
                dispatch(cluster, opened, claim, machine.device, functions, interruption, progress)
            else:
                run_fit(opened, claim, machine, functions, interruption, progress)
        return finished_trace(location)


def _functions(store: Store, scenarios: list[int], given: Model | Mapping[str, Model] | None) -> Functions:
    """The `Basis` maps of each scenario that has any, from the models given."""
    functions = {}
    names = store.read("run/model_name", scenarios) if "run/model_name" in store.arrays else None
    for first in range(0, len(scenarios), 256):
        part = scenarios[first : first + 256]
        for i, (s, recipe) in enumerate(zip(part, store.read("constant_data/model", part), strict=True), first):
            if not any(series["map"]["kind"] == "basis" for series in json.loads(recipe)["series"]):
                continue
            model = given.get(names[i]) if isinstance(given, Mapping) and names is not None else given
            if not isinstance(model, Model):
                raise InputError(
                    f"{store.location} was fitted with a Basis, and a store holds no Python functions. "
                    "Continue it from Python, with pg.resume(store, model=...)."
                )
            functions[s] = functions_of(model)
            store.models([s], functions)  # checks that they are the same maps
    return functions
