"""One fit, on this machine."""

from ..engine.backends import Machine
from ..engine.settings import Settings
from ..errors import InputError
from ..model.maps.auto import hint
from ..model.model import Model, resolved
from ..model.warnings import values_used
from ..progress import say
from ..store.location import StoreLike
from ..trace.opening import Trace
from .driver import start
from .scenarios import Scenarios
from .workers import ThisProcess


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

    draws:       kept for each chain, one every `thin` sweeps, after `tune` sweeps, in which each chain
                 sets how much its sweeps do. That needs 128 of them, and is surer with 1,000.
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
    if resolved(model).is_default:
        say(progress, hint())
    say(progress, values_used(resolved(model)))
    workers = ThisProcess(Machine.checked(cores, device))
    return start(Scenarios.single(resolved(model)), settings, workers, store, overwrite=overwrite, progress=progress)
