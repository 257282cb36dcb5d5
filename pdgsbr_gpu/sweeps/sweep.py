"""A sweep: many scenarios, on a Dask cluster."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

from ..engine.backends import Machine
from ..engine.settings import SAMPLING, Settings
from ..errors import InputError, true_or_false, unknown
from ..model.model import Model
from ..model.priors.prior import Prior
from ..run.driver import start
from ..run.sample import sample
from ..run.scenarios import Scenarios
from ..run.workers import ThisProcess
from ..store.location import StoreLike
from ..trace.opening import Trace
from .crossing import cross, cross_with_data
from .reweighting.run import reweighted_sweep
from .workers import Cluster


def sweep(
    model: Model | Mapping[str, Model],
    priors: Mapping[str, Prior] | None = None,
    *,
    data: Any = None,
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

    Args:
        model: A `Model`, or {name: Model} with the same series names.
        priors: What `grid` gave, or {name: Prior}. With none, each model keeps its own.
        data: A list or a dict of data sets, which take the place of the models' own. They may differ in their series.
            Each has its own random numbers: its seed is the sweep's plus its position. One that cannot be fitted is
            marked, and the rest go on.
        client: A `distributed.Client`, or a scheduler's address. By default a local worker starts for each core.
        store: A path or URL for the Zarr trace, which every worker can write to.
        keep: "results" stores the table of results without the draws.
        reweight: For priors that differ only in alpha: sample a few of them, and reweight their draws to the rest.
        cores: How many to use. By default, all.
        device: Which GPU, under the `cuda` backend.
        overwrite: Whether to replace a store that exists.
        progress: Whether to show progress on standard error.
        **options: Those of `sample`: chains, draws, seed, and so on.

    Returns:
        A trace with a first axis `scenario`, for `summary`, `select`, `compare` and `recovery`.

    Examples:
        >>> priors = pg.grid(pg.Prior(), {"alpha_own": [1, 10], "alpha_shared": [1, 10]})
        >>> result = pg.sweep(pg.Model(pg.simulate(2), pg.Polynomial(3)), priors, draws=500)
        >>> len(pg.summary(result))
        4
    """
    scenarios = cross(model, priors) if data is None else cross_with_data(model, priors, data)
    settings = settings_from(options)
    choices = {"store": store, "keep": keep, "reweight": reweight, "overwrite": overwrite, "progress": progress}
    return run_sweep(scenarios, settings, client, Machine.checked(cores, device), **choices)


def run_sweep(
    scenarios: Scenarios, settings: Settings, client: Any, machine: Machine, *, reweight: Any, **choices: Any
) -> Trace:
    """`choices` are those of `start`."""
    cluster = partial(Cluster, client, machine, len(scenarios), choices["progress"])
    if not true_or_false("reweight", reweight):
        return start(scenarios, settings, cluster(), **choices)
    if scenarios.seed_offsets:
        raise InputError("Reweighting is between the priors of one data set. Leave out reweight, or the data sets.")
    # A few cells do not repay the start of a local cluster.
    workers = partial(ThisProcess, machine) if client is None else cluster
    return reweighted_sweep(scenarios, settings, workers, **choices)


def settings_from(options: Mapping[str, Any]) -> Settings:
    """`sample`'s defaults, under these of its options."""
    names, defaults = SAMPLING, inspect.signature(sample).parameters
    for name in options:
        if name not in names:
            raise unknown("sampling option", name, names)
    return Settings.asked(**{name: options.get(name, defaults[name].default) for name in names})
