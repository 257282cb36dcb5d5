"""The one driver of every run: `start` makes a store, `resume_run` takes one up, and both end alike."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import limits
from ..engine.problem import Problem, problem_of
from ..engine.settings import Settings
from ..errors import InputError, notify, one_of, resuming, whole_number
from ..model.model import Model
from ..progress import say
from ..store.create import building, check_free
from ..store.lease import Lease, refuse_if_held
from ..store.location import Location, StoreLike
from ..store.spool import MOST_IN_MEMORY
from ..store.store import Store
from ..trace.opening import Trace, trace_of
from ..trace.plan import Plan
from ..trace.status import PENDING
from ..trace.stored_run import StoredRun
from ..trace.union_schema import UnionSchema
from .models import attach_functions, store_models
from .resources import check_chains_fit, check_draws_fit, warn_if_disk_is_short
from .scenarios import Scenarios
from .signals import Interruption
from .sizes import batch_size, block_length, part_size
from .workers import Work, Workers
from .writer import progress_of

KEEPS = ("draws", "results")


def start(
    scenarios: Scenarios,
    settings: Settings,
    workers: Workers,
    store: StoreLike | None,
    *,
    keep: str = "draws",
    overwrite: bool = False,
    progress: bool = True,
) -> Trace:
    one_of("choice of keep", keep, KEEPS)
    first, model = scenarios.first_valid()
    schema = scenarios.schema(settings.horizon)
    location = Location(store)
    is_final = scenarios.purpose != "anchors"
    schema = schema if is_final else replace(schema, results={})
    settings = settings.for_draws_of(schema.draw_bytes)
    check_free(location, overwrite)
    if keep == "draws":
        planned = schema.draw_bytes * settings.chains * settings.draws * len(scenarios)
        if store is None:
            check_draws_fit(planned)
        warn_if_disk_is_short(location, planned)
    problem = problem_of(model, settings.replicas, settings.sampler)

    def run_at(location: Location, resumable: bool) -> Trace:
        with workers:
            workers.check(location)
            rows = len(scenarios) * settings.chains
            backend, note = workers.backend(settings.backend, rows, scenarios.problems(settings))
            say(progress and is_final, note)
            chosen = replace(settings, backend=backend)
            plan = plan_for(scenarios, schema, problem, chosen, workers.slots(backend), workers.wave(backend))
            check_chains_fit(problem, plan, workers.memory)
            plan, lease = replace(plan, keep=keep, note=note), Lease()
            with Interruption() as interruption:
                with building(location, overwrite) as site:
                    plan.create(site)
                    functions = store_models(StoredRun(site), scenarios, plan.constant_batch)
                    lease.acquire(site)
                work = Work(StoredRun(location), lease, interruption, progress, functions, {first: problem})
                _finish(work, workers, resumable)
                return trace_of(work.stored.store, plan.labels)

    if store is not None or workers.share_memory:
        return run_at(location, resumable=is_final and store is not None)
    with tempfile.TemporaryDirectory(prefix="pdgsbr-") as folder:  # other processes need a store all the same
        temporary = Location(Path(folder) / "sweep.zarr")
        trace = run_at(temporary, resumable=False)
        return trace.load() if trace.nbytes <= MOST_IN_MEMORY else trace_of(Store(temporary.copy_in_memory()))


def plan_for(
    scenarios: Scenarios, schema: UnionSchema, first: Problem, settings: Settings, slots: int, wave: int
) -> Plan:
    size = batch_size(settings, len(scenarios), slots, wave, schema.draw_bytes)
    block = block_length(
        settings, schema.draw_bytes, first.work, len(first.series), None if scenarios.names is None else size
    )
    part = part_size(settings, size, block, schema.draw_bytes)
    return Plan(
        schema, settings, block, size, part, scenarios.names, scenarios.axes, scenarios.purpose, scenarios.seed_offsets
    )


def resume_run(
    stored: StoredRun, workers: Workers, draws: int | None, model: Model | Mapping[str, Model] | None, progress: bool
) -> Trace:
    """Finish a stored run, or lengthen it to a total of `draws`. What cannot go on is refused before any change."""
    location = stored.location
    refuse_if_held(location)
    stored.expect_chunks()
    if stored.purpose == "reweighting" and (draws is not None or not stored.has_finished()):
        raise InputError(f"{location} is a reweighted sweep, which has no chains to go on with. Run the sweep again.")
    settings = stored.settings if draws is None else _lengthened(stored, draws)
    todo = stored.unfinished(settings.draws)
    if not todo:
        return trace_of(stored.store)
    functions = attach_functions(stored, todo, model)
    _check_checkpoints(stored, todo, settings)
    warn_if_disk_is_short(
        location, stored.draw_bytes * settings.chains * (settings.draws - stored.draws_done(todo)).clip(0).sum()
    )

    with workers:
        workers.check(location)
        left = Scenarios(list(map(str, todo)), {}, [], lambda i: stored.models([todo[i]], functions)[todo[i]])
        workers.backend(settings.backend, 1, left.problems(settings))
        with Interruption() as interruption:
            refuse_if_held(location)
            lease = Lease()
            lease.acquire(location)
            _finish(Work(stored, lease, interruption, progress, functions), workers, True, settings)
            return trace_of(stored.store)


def _lengthened(stored: StoredRun, draws: int) -> Settings:
    settings = stored.settings
    least = int(stored.draws_done().max())
    if whole_number("draws", draws, 1, limits.DRAWS) < least:
        raise _too_few(stored, least)
    budget = None if settings.max_draws is None else max(settings.max_draws, int(draws))
    return replace(settings, draws=int(draws), max_draws=budget)


def _too_few(stored: StoredRun, least: int) -> InputError:
    return InputError(f"{stored.location} already has {least:,} draws. draws is the new total: ask for more.")


def _check_checkpoints(stored: StoredRun, scenarios: list[int], settings: Settings) -> None:
    lost = False
    for batch, todo in stored.by_batch(scenarios).items():
        for s, (sweeps, state) in progress_of(stored, batch).items():
            if sweeps > settings.thinning.sweeps_for(settings.most_draws):  # it may be ahead of the count
                raise _too_few(stored, settings.thinning.draws_after(sweeps) + 1)
            lost |= s in todo and state is None
    if lost:
        notify(
            f"{stored.location} has no checkpoint that this release can go on from, so its chains are tuned afresh. "
            "The stored draws are kept. The new ones are as valid, but not those of a run that never stopped."
        )


def _finish(work: Work, workers: Workers, resumable: bool, new_settings: Settings | None = None) -> None:
    """Holds the lease while the workers run. The draw axis is then cut to a finished run's length."""
    stored, location = work.stored, work.stored.location
    work.lease.keep(location)
    try:
        if new_settings is not None:
            location.sweep_up()
            for todo in stored.by_batch(stored.unfinished(new_settings.draws)).values():
                stored.mark(todo, PENDING)
            stored.set_length(new_settings.most_draws, new_settings)
        workers.do(work)
        finished, done = stored.has_finished(), stored.draws_done()
        if finished and 0 < done.max() < stored.settings.most_draws:
            stored.set_length(int(done.max()), stored.settings)
    except OSError as error:
        cause = (
            f"Writing to {location} failed: {error.strerror or error}. What it holds is intact, once that is mended."
        )
        remedy = f" Continue with `pdgsbr resume {location}`." if resumable else ""
        raise OSError(error.errno, cause + remedy) from error
    finally:
        work.lease.release()

    if not finished:
        remedy = f" Continue with {resuming(location)}." if resumable else ""
        notify(f"The run was interrupted after {done.min():,} draws of each chain.{remedy}")
    elif not stored.keeps_results:
        _warn_of_caps(stored)


def _warn_of_caps(stored: StoredRun) -> None:
    if hits := int(np.nansum(stored.store.read("sample_stats/cap_hits", stored.scenarios))):
        notify(
            f"The sampler reached its limit on atoms {hits:,} times, which biases p and lambda. Only sampler='paper' "
            "does so in ordinary use; otherwise give lam a prior with less weight near 0, or lower the concentration."
        )
