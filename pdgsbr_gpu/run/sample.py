"""One fit, on this machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import psutil

from ..engine.backends import Machine, choose_backend, why_not
from ..engine.problem import problem_of
from ..engine.settings import Settings
from ..errors import InputError, notify
from ..model.model import Model
from ..store.claim import Claim, must_stop
from ..store.create import Plan, building, check_free, create_arrays
from ..store.frame import Frame
from ..store.location import Location, StoreLike
from ..store.schema import constants_of
from ..store.store import Store
from ..store.trace import Trace, trace_at
from .job import Functions, Job
from .progress import progress_bar, say
from .signals import Interruption
from .sizes import block_length


def sample(
    model: Model,
    *,
    chains: int = 4,
    draws: int = 2000,
    tune: int = 1000,
    thin: int = 1,
    horizon: int = 1,
    seed: int | None = 0,
    backend: str = "auto",
    cores: int | None = None,
    device: int | None = None,
    replicas: int | str = "auto",
    sampler: str = "collapsed",
    target_ess: int | None = None,
    max_draws: int | None = None,
    superchains: int | None = None,
    store: StoreLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Trace:
    """Draw from a model's posterior. Ctrl-C returns the draws so far.

    draws:       kept for each chain, one every `thin` sweeps, after `tune` sweeps.
    horizon:     how many steps to forecast.
    seed:        None draws one. The trace records it.
    backend:     "cuda", "native", "numpy", or "auto" for the fastest that works here.
    cores:       threads for `native`; by default, all. `device` picks the GPU for `cuda`.
    replicas:    of each chain, for replica exchange; 1 turns it off.
    sampler:     "collapsed", or "paper" for the paper's scheme, which does not converge.
    target_ess:  double the draws until R-hat < 1.01 and this ESS are met, or `max_draws` (32 x `draws`).
    superchains: start the chains from only this many points, for nested R-hat.
    store:       a path or URL for the Zarr trace. Memory then holds one block, and the run can be resumed.
    """
    if not isinstance(model, Model):
        raise InputError(f"pg.sample takes a pg.Model, not {type(model).__name__}. Wrap the data: pg.Model(data).")
    settings = Settings(
        chains=chains,
        draws=draws,
        tune=tune,
        thin=thin,
        horizon=horizon,
        seed=seed,  # type: ignore[arg-type]
        backend=backend,
        replicas=replicas,
        sampler=sampler,
        target_ess=target_ess,
        max_draws=max_draws,
        superchains=superchains,
    ).checked()
    machine, location, frame = Machine.checked(cores, device), Location(store), Frame.around([model], settings.horizon)
    check_free(location, overwrite)
    if store is None:
        check_fits_in_memory(frame.draw_bytes * settings.chains * settings.draws)
    work = problem_of(model, settings.replicas, settings.sampler).work
    chosen, note = choose_backend(backend, settings.chains, machine.cores, partial(why_not, device=machine.device))
    settings = replace(settings, backend=chosen)
    say(progress, note)

    with Interruption() as interruption:
        claim = Claim()
        with building(location, overwrite) as site:
            create_arrays(site, Plan(frame, settings, block_length(settings, frame.draw_bytes, work), note))
            constants = {path: constant.values for path, constant in constants_of(model, settings.horizon).items()}
            Store(site).write_values({0: model}, [constants])
            claim.stake(site)
        with writing(location, claim):
            run_fit(Store(location), claim, machine, {0: model.maps}, interruption, progress)
        return finished_trace(location)


def check_fits_in_memory(size: int) -> None:
    if size > psutil.virtual_memory().total:
        raise InputError(
            f"The draws need {size / 2**30:,.0f} GiB, more than this machine has. Give a store, or thin them."
        )


@contextmanager
def writing(location: Location, claim: Claim) -> Iterator[None]:
    """Holds a staked claim for the block. At its end, the draw axis is cut to a finished run's length."""
    claim.keep(location)
    try:
        yield
        store = Store(location)
        longest = int(store.arrays["run/draws_done"].read().max())
        if store.has_finished() and 0 < longest < store.settings.most_draws:
            store.set_length(longest, store.settings)
    except OSError as error:
        raise OSError(
            error.errno,
            f"Writing to {location} failed: {error.strerror or error}. What it holds is intact. "
            f"Mend the cause, then continue with `pdgsbr resume {location}`",
        ) from error
    finally:
        claim.release()


def run_fit(
    store: Store, claim: Claim, machine: Machine, functions: Functions, interruption: Interruption, progress: bool
) -> None:
    settings, done = store.settings, int(store.read("run/draws_done", [0])[0])

    def should_stop() -> bool:
        return must_stop(store.location, claim.token) or interruption.requested

    def extend(sweeps: int) -> None:
        bar.total = sweeps

    made = settings.schedule.sweeps_for(done) if done else 0
    with progress_bar(progress, settings.schedule.sweeps_for(settings.draws), "sweeps", made) as bar:
        Job(store, 0, machine, should_stop, functions, bar.update, extend).run()


def finished_trace(location: Location) -> Trace:
    """The trace of a run that has just ended, after any warning that its end calls for."""
    store = Store(location)
    if not store.has_finished():
        done = int(store.arrays["run/draws_done"].read().min())
        more = "" if location.in_memory else f" Continue with `pdgsbr resume {location}`."
        notify(f"The run was interrupted after {done:,} draws of each chain.{more}")
    elif not store.is_sweep and (hits := int(np.nansum(store.arrays["sample_stats/cap_hits"].read()))):
        notify(
            f"The sampler reached its limit on atoms {hits:,} times, which biases p and lambda. Only sampler='paper' "
            "does so in ordinary use; otherwise give lam a prior with less weight near 0."
        )
    # A large trace in memory stays compressed until each variable is asked for.
    return trace_at(location, eager_bytes=2**26 * location.in_memory)
