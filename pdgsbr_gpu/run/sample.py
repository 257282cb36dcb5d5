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
    draws: int | None = None,
    tune: int | None = None,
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
    """Draw from a model's posterior, until the chains have converged. Ctrl-C returns the draws so far.

    Args:
        model: A `Model`.
        chains: How many independent chains.
        draws: A fixed number for each chain to keep. By default they keep 500, and more if that is too few.
        tune: Sweeps before the first draw, in which each chain sets how much its sweeps do. That needs 128 of them.
            By default there are 500, or 1,000 if `draws` is given.
        thin: Sweeps for each draw.
        horizon: How many steps to forecast.
        seed: None draws one. The trace records it.
        backend: "cuda", "native", "numpy", or "auto" for the fastest that works here.
        cores: Threads for `native`. By default, all. With many series, those beyond one for each chain work within
            the chains.
        device: Which GPU, under the `cuda` backend.
        replicas: Of each chain, for replica exchange. 1 turns it off.
        sampler: "collapsed", or "paper" for the paper's scheme, which does not converge.
        target_ess: The effective sample size at which chains that agree stop; by default 400. With `draws`, they keep
            at least those.
        max_draws: Where they stop all the same. By default, at 32 times the first draws, or sooner if those fill 8 GiB.
        superchains: Start the chains from only this many points, and judge them by nested R-hat.
        store: A path or URL for the Zarr trace. Memory then holds one block of draws, and the run can be resumed.
        overwrite: Whether to replace a store that exists.
        progress: Whether to show progress on standard error.

    Returns:
        The trace: an `xarray.DataTree` in ArviZ's layout, with the draws in `posterior` and the forecast in
        `predictions`. Its attribute `cpu_seconds` is the CPU time that tuning and sampling took.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> trace["posterior"]["theta"].dims
        ('chain', 'draw', 'series', 'term')
    """
    if not isinstance(model, Model):
        raise InputError(f"pg.sample takes a pg.Model, not {type(model).__name__}. Wrap the data: pg.Model(data).")
    settings = Settings.asked(
        chains=chains,
        draws=draws,
        tune=tune,
        thin=thin,
        horizon=horizon,
        seed=seed,
        backend=backend,
        replicas=replicas,
        sampler=sampler,
        target_ess=target_ess,
        max_draws=max_draws,
        superchains=superchains,
    )
    if resolved(model).is_default:
        say(progress, hint())
    say(progress, values_used(resolved(model)))
    workers = ThisProcess(Machine.checked(cores, device))
    return start(Scenarios.single(resolved(model)), settings, workers, store, overwrite=overwrite, progress=progress)
