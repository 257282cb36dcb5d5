"""A backtest: each model refitted at rolling origins, as the scenarios of one run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..analysis.rolling import RANDOM_WALK, backtest_table, random_walk
from ..analysis.summary import table_and_verdict
from ..engine.backends import Machine
from ..errors import InputError, notify, whole_number
from ..model.model import Model, resolved
from ..model.resolve import resolve
from ..model.resolved import ResolvedModel
from ..model.transforms import to_original
from ..model.variants import shortened
from ..run.driver import start
from ..run.scenarios import Scenarios
from ..run.workers import ThisProcess
from ..store.location import StoreLike
from ..trace.results import QUANTILES
from ..trace.status import all_ended
from .sweep import settings_from
from .workers import Cluster


def backtest(
    models: Model | Mapping[str, Model],
    origins: int = 10,
    horizon: int = 1,
    *,
    client: Any = None,
    store: StoreLike | None = None,
    keep: str = "results",
    cores: int | None = None,
    device: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Refit each model at the last `origins` ends that leave `horizon` values of each series, and score the forecasts.

    The rows are (model, series, step), beside a random walk's, and first for all the series together. `coverage` is
    of 95% intervals. `crps_ratio` and `crps_diff` are against the random walk, and `behind_best` against the best
    model; each difference has a standard error. Models with different transforms are scored in the data's units.
    The other arguments are those of `sweep`, but with no `client` it runs in this process.
    """
    by_name = _named(models)
    origins, horizon = whole_number("origins", origins, 1), whole_number("horizon", horizon, 1, limits.HORIZON)
    settings, machine = settings_from(options | {"horizon": horizon}), Machine.checked(cores, device)
    whole_number("The number of fits", origins * len(by_name), 1, limits.SCENARIOS)
    refits = {name: _refits(name, model, origins, horizon) for name, model in by_name.items()}
    scenarios = _scenarios(refits)
    workers = ThisProcess(machine) if client is None else Cluster(client, machine, len(scenarios), progress)
    result = start(scenarios, settings, workers, store, keep=keep, overwrite=overwrite, progress=progress)

    verdict = table_and_verdict(result)[1]
    if not all_ended(result["run"]["status"].values.astype(object)):
        raise InputError("The backtest stopped before its last fit, so it has no table. Run it again.")
    if not verdict.converged:
        notify(f"Some of the backtest's fits are in doubt. {verdict.message}")
    found = result["results"][QUANTILES.name].values
    return _scored(refits, found.reshape(len(refits), origins, *found.shape[1:]))


def _named(models: Any) -> dict[str, Model]:
    by_name = {str(name): one for name, one in models.items()} if isinstance(models, Mapping) else {"model": models}
    if not by_name or not all(isinstance(model, Model) for model in by_name.values()):
        raise InputError("pg.backtest takes a pg.Model, or a dict of them by name.")
    if RANDOM_WALK in by_name:
        raise InputError(f"The name {RANDOM_WALK!r} is that of the baseline. Give the model another.")
    first, *others = (resolved(model).designs for model in by_name.values())
    for designs in others:
        if len(designs) != len(first) or not all(
            len(a.values) == len(b.values) and np.array_equal(a.series.values, b.series.values, equal_nan=True)
            for a, b in zip(first, designs, strict=True)
        ):
            raise InputError("A backtest compares models of the same series, in one order and with one holdout.")
    return by_name


def _refits(name: str, model: Model, origins: int, horizon: int) -> list[ResolvedModel]:
    """The earliest first. Nothing in one, not even its scaling or its prior, knows a later value."""
    refits = []
    for dropped in range(origins):
        try:
            refits.append(resolve(shortened(resolved(model), dropped, horizon), model.prior))
        except InputError as error:
            remedy = f"Take at most {dropped} origin(s)" if dropped else "Take a shorter horizon"
            raise InputError(
                f"{remedy}: {name!r} cannot be fitted without the last {dropped + horizon} values. {error}"
            ) from None
    return refits[::-1]


def _scenarios(refits: Mapping[str, list[ResolvedModel]]) -> Scenarios:
    points = [(name, origin + 1) for name, own in refits.items() for origin in range(len(own))]
    models = [model for own in refits.values() for model in own]
    axes: dict[str, list[Any]] = {
        "model_name": [name for name, _ in points],
        "origin": [origin for _, origin in points],
    }
    return Scenarios([f"{name}, origin={origin}" for name, origin in points], axes, models, models.__getitem__)


def _scored(refits: Mapping[str, list[ResolvedModel]], found: Any) -> pd.DataFrame:
    """`found` is (model, origin, series, step, level). The random walk steps in the first model's units."""
    first, transforms = next(iter(refits.values())), [own[0].transform for own in refits.values()]
    walk = np.array([[random_walk(design) for design in model.designs] for model in first])
    truth = np.array([[design.held_out for design in model.designs] for model in first])
    quantiles = dict(zip(refits, found, strict=True)) | {RANDOM_WALK: walk}
    if len(set(transforms)) > 1:
        truth = to_original(transforms[0], truth)
        pairs = zip(quantiles.items(), [*transforms, transforms[0]], strict=True)
        quantiles = {name: to_original(transform, own) for (name, own), transform in pairs}
    return backtest_table(quantiles, truth, list(first[0].names))
