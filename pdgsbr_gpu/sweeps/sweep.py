"""A sweep: plan the store, hand its batches to the workers, and wait."""

import inspect
import tempfile
import time
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..engine.backends import Machine
from ..engine.problem import problem_of
from ..engine.settings import Settings
from ..errors import InputError, notify, one_of, unknown
from ..model.maps import Map
from ..model.model import Model
from ..model.prior import Prior
from ..run.job import Functions, mark_failed, unfinished
from ..run.progress import progress_bar, say
from ..run.sample import check_fits_in_memory, finished_trace, sample, writing
from ..run.signals import Interruption
from ..run.sizes import batch_size, block_length
from ..store.claim import Claim
from ..store.create import Plan, building, check_free, create_arrays
from ..store.frame import Frame
from ..store.location import Location, StoreLike
from ..store.schema import constants_of
from ..store.store import FAILED, Store
from ..store.trace import Trace
from ..version import VERSION
from .cluster import check_versions, check_visible, cluster_backend, connected
from .scenarios import Scenarios, cross, functions_of
from .task import run_batch

KEEPS = ("draws", "results")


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
    return run_sweep(
        cross(model, priors),
        settings_from(options),
        client,
        store,
        keep,
        Machine.checked(cores, device),
        overwrite,
        progress,
    )


def settings_from(options: Mapping[str, Any]) -> Settings:
    """`sample`'s defaults, under these of its options."""
    names, defaults = [field.name for field in fields(Settings)], inspect.signature(sample).parameters
    for name in options:
        if name not in names:
            raise unknown("sampling option", name, names)
    return Settings(**{name: options.get(name, defaults[name].default) for name in names}).checked()


def plan_for(scenarios: Scenarios, frame: Frame, settings: Settings, slots: int, keep: str, note: str = "") -> Plan:
    size = batch_size(settings, len(scenarios.names), slots)
    work = problem_of(first_valid(scenarios), settings.replicas, settings.sampler).work
    block = block_length(settings, frame.draw_bytes, work, size)
    return Plan(frame, settings, block, note, scenarios.names, scenarios.axes, size, keep)


def first_valid(scenarios: Scenarios) -> Model:
    """If there is none, the first one's error is the sweep's."""
    errors: list[InputError] = []
    for index in range(len(scenarios.names)):
        try:
            return scenarios.build(index)
        except InputError as error:
            errors = errors or [error]
    raise errors[0]


def run_sweep(
    scenarios: Scenarios,
    settings: Settings,
    client: Any,
    store: StoreLike | None,
    keep: str,
    machine: Machine,
    overwrite: bool,
    progress: bool,
) -> Trace:
    one_of("choice of keep", keep, KEEPS)
    first_valid(scenarios)
    frame, count = Frame.around(scenarios.models, settings.horizon), len(scenarios.names)
    if store is None:  # the workers need a store all the same
        check_fits_in_memory(frame.draw_bytes * settings.chains * settings.draws * count * (keep == "draws"))
        with tempfile.TemporaryDirectory(prefix="pdgsbr-") as folder:
            return run_sweep(
                scenarios, settings, client, Path(folder) / "sweep.zarr", keep, machine, False, progress
            ).load()
    location = Location(store)
    check_free(location, overwrite)

    with connected(client, min(machine.cores, count), progress) as cluster:
        check_versions(cluster)
        check_visible(cluster, location)
        backend, note = cluster_backend(cluster, settings.backend, count * settings.chains, machine.device)
        say(progress, note)
        slots = len(cluster.nthreads()) if backend == "cuda" else sum(cluster.nthreads().values())
        plan = plan_for(scenarios, frame, replace(settings, backend=backend), slots, keep, note)
        with Interruption() as interruption:
            claim = Claim()
            with building(location, overwrite) as site:
                create_arrays(site, plan)
                functions = _describe(Store(site), scenarios, plan.constant_batch)
                claim.stake(site)
            with writing(location, claim):
                dispatch(cluster, Store(location), claim, machine.device, functions, interruption, progress)
            return finished_trace(location)


def _describe(store: Store, scenarios: Scenarios, at_once: int) -> Functions:
    """Writes each scenario's model into the store, where the workers will find it."""
    functions: dict[int, Mapping[str, Map]] = {}
    errors: dict[int, str] = {}
    for first in range(0, store.scenarios, at_once):
        models = {}
        for s in range(first, min(first + at_once, store.scenarios)):
            try:
                models[s] = scenarios.build(s)
            except InputError as error:
                errors[s] = str(error)
        constants = (constants_of(model, store.settings.horizon) for model in models.values())
        store.write_values(models, [{path: one.values for path, one in each.items()} for each in constants])
        functions |= {s: maps for s, model in models.items() if (maps := functions_of(model))}
    mark_failed(store, errors)
    for s in list(errors)[:1]:
        notify(
            f"{len(errors):,} scenario(s) cannot be fitted, and are left out. The first is "
            f"{scenarios.names[s]!r}: {errors[s]}"
        )
    return functions


def dispatch(
    client: Any,
    store: Store,
    claim: Claim,
    device: int,
    functions: Functions,
    interruption: Interruption,
    progress: bool,
) -> None:
    """Runs every unfinished batch. One that raises does not stop the rest; its error is raised at the end."""
    everyone = range(store.scenarios)
    status, done = store.read("run/status", everyone), store.read("run/draws_done", everyone)
    running = {}
    for batch in store.batches:
        todo = [s for s in store.scenarios_of(batch) if unfinished(status[s], done[s], store.settings.draws)]
        if todo:
            arguments = (
                store.location.url,
                batch,
                claim.token,
                VERSION,
                device,
                {s: functions[s] for s in todo if s in functions},
            )
            key = f"pdgsbr-{claim.token[:8]}-{batch}"
            running[client.submit(run_batch, *arguments, key=key, retries=1, priority=-batch)] = len(todo)

    errors, asked, total = [], False, int((status != FAILED).sum())
    with progress_bar(progress, total, "scenarios", total - sum(running.values())) as bar:
        while running:
            time.sleep(0.05)
            if interruption.requested and not asked:
                claim.ask_to_stop()
                asked = True
            for future in [future for future in running if future.done() and future.status != "lost"]:
                count = running.pop(future)
                try:
                    future.result()
                    bar.update(count * (not asked))
                except Exception as error:
                    errors.append(error)
    if errors and not asked:
        if isinstance(errors[0], OSError | InputError):
            raise errors[0]
        notify(f"{len(errors)} batch(es) of scenarios did not finish, the first because of {errors[0]!r}.")
