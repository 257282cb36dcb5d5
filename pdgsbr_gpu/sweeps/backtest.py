"""A backtest: each model refitted at rolling origins, as the scenarios of one run."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..analysis.scoring.baselines import RANDOM_WALK
from ..analysis.scoring.rolling import AXES, table_of_backtest
from ..engine.backends import Machine
from ..engine.settings import Settings
from ..errors import InputError, first_few, notify, whole_number
from ..model.data.holdout import ends_at, with_distinct_ends
from ..model.model import Model, request_of, resolved
from ..model.parts import resolve
from ..model.paths import reach_of
from ..model.serialize import serialize
from ..model.structure import ResolvedModel
from ..model.warnings import forecast_warnings
from ..run.driver import resume_run, start
from ..run.scenarios import Scenarios
from ..run.signals import Interruption
from ..run.workers import ThisProcess
from ..store.location import Location, StoreLike
from ..store.root import is_unfinished, root_at
from ..trace.status import all_ended
from ..trace.stored_run import StoredRun
from .crossing import models_by_name
from .sweep import settings_from
from .workers import Cluster

Refits = Mapping[str, list[ResolvedModel]]  # by the model's name, the earliest origin first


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
    """Refit models without their last values, and score their forecasts of those.

    Beside the models stand four baselines: a random walk, a walk with drift, the mean, and the best repeat of a
    cycle. Models with different transforms are scored in the data's units.

    Args:
        models: A `Model`, or {name: Model}.
        origins: How many times to refit before each series' end, each one step later. A refit cuts every series at
            one time, so series that end at other times add refits.
        horizon: How many steps each refit forecasts.
        client: A `distributed.Client`, or a scheduler's address. By default the refits run in this process.
        store: A path or URL for the refits. One that holds this same backtest is continued.
        keep: "draws" also stores the draws of each refit.
        cores: How many to use. By default, all.
        device: Which GPU, under the `cuda` backend.
        overwrite: Whether to replace a store that exists.
        progress: Whether to show progress on standard error.
        **options: Those of `sample`: chains, draws, seed, and so on.

    Returns:
        A table whose rows are (model, series, step): first for all the series together, and last for their total.
        `crps` is the forecast error, and `coverage` is of 95% intervals. `crps_ratio` and `crps_diff` are against
        the random walk, and `behind_best` is against the best model. Each difference has a standard error.

    Examples:
        >>> scores = pg.backtest({"cubic": pg.Model(pg.simulate(2), pg.Polynomial(3))}, origins=3, draws=500)
        >>> float(scores.loc[("cubic", "(all)", 1), "crps_ratio"]) < 0.5
        True
    """
    by_name = _named(models)
    origins, horizon = whole_number("origins", origins, 1), whole_number("horizon", horizon, 1, limits.HORIZON)
    settings, machine = settings_from(options | {"horizon": horizon}), Machine.checked(cores, device)
    whole_number("The number of fits", origins * len(by_name), 1, limits.SCENARIOS)
    refits = _refits(by_name, origins, horizon)
    _check_there_are_forecasts(refits, horizon)
    scenarios = _scenarios(refits)
    workers = ThisProcess(machine) if client is None else Cluster(client, machine, len(scenarios), progress)
    if store is not None and not overwrite and _holds(Location(store), scenarios, settings):
        result = resume_run(StoredRun(Location(store)), workers, None, by_name, progress)
    else:
        result = start(scenarios, settings, workers, store, keep=keep, overwrite=overwrite, progress=progress)

    if all_ended(result["run"]["status"].values.astype(object)):
        return table_of_backtest(result)
    if Interruption.was_requested:
        raise KeyboardInterrupt
    raise InputError("The backtest stopped before its last fit, so it has no table. Run it again.")


def _named(models: Any) -> dict[str, Model]:
    by_name = models_by_name(models, "backtest", "model")
    if RANDOM_WALK in by_name:
        raise InputError(f"The name {RANDOM_WALK!r} is that of the baseline. Give the model another.")
    first, *others = by_name.values()
    for other in others:
        ours, theirs = request_of(first).observed, request_of(other).observed
        if (first.holdout, len(ours)) != (other.holdout, len(theirs)) or not all(
            np.array_equal(a.values, b.values, equal_nan=True) for a, b in zip(ours, theirs, strict=True)
        ):
            raise InputError("A backtest compares models of the same series, in one order and with one holdout.")
    return by_name


def _refits(models: Mapping[str, Model], origins: int, horizon: int) -> Refits:
    """At the same origins, each of which cuts all the series at one time. Every series has so many before its own end.

    Nothing in a refit, not even its scaling or its prior, knows a later value.
    """
    first = next(iter(models.values()))
    series, cuts = [one for one in request_of(first).observed if one.name not in resolved(first).left_out], {}
    for leader in with_distinct_ends(series):
        for dropped in range(origins):
            ends = ends_at(request_of(first).observed, leader, len(leader.values) - first.holdout - dropped - horizon)
            cuts[tuple(ends.values())] = ends
    refits: dict[str, list[ResolvedModel]] = {name: [] for name in models}
    for done, ends in enumerate(sorted(cuts.values(), key=lambda ends: -sum(ends.values()))):
        found = {}
        for name, model in models.items():
            try:
                found[name] = _refit(model, ends, horizon, origins)
            except InputError as error:
                if done < origins:  # the others are of series that ended early, which may be too short for them
                    remedy = f"Take at most {done} origin(s)" if done else "Take a shorter horizon"
                    cause = f"{name!r} cannot be fitted without the last {done + horizon} values"
                    raise InputError(f"{remedy}: {cause}. {error}") from None
        for name, refit in found.items() if len(found) == len(models) else []:
            refits[name].insert(0, refit)
    for name, own in refits.items():
        absences = Counter(one for refit in own for one in refit.left_out if one not in resolved(models[name]).left_out)
        if counts := [f"{one!r} at {count} of {len(own)}" for one, count in absences.items()]:
            notify(f"Some series cannot be fitted at the earlier origins, and are left out: {first_few(counts)}.")
        if len(own) < len(cuts):
            notify(f"{len(cuts) - len(own)} early origin(s) are left out, since too few values come before them.")
    return refits


def _refit(model: Model, ends: Mapping[str, int], horizon: int, origins: int) -> ResolvedModel:
    """Only the series for which this is one of their own last origins keep values to be scored on."""
    request, cut = request_of(model).under(model.prior), []
    for one in request.observed:
        is_scored = 0 <= len(one.values) - model.holdout - horizon - ends[one.name] < origins
        cut.append(replace(one, values=one.values[: ends[one.name] + (horizon if is_scored else 0)]))
    request = replace(request, observed=cut, options={**request.options, "holdout": horizon}, origin={})
    return request.ending_at(ends, partial(resolve, prior=model.prior))


def _check_there_are_forecasts(refits: Refits, horizon: int) -> None:
    for name, own in refits.items():
        stopped = [model for model in own if (reach_of(model, horizon) < horizon).any()]
        if not stopped:
            continue
        cause = forecast_warnings(stopped[-1], horizon)[0]
        if not any(reach_of(model, horizon).any() for model in own):
            raise InputError(f"{name!r} has no forecast at any origin, so there is nothing to score. {cause}")
        notify(f"At {len(stopped)} of {len(own)} origins, {name!r} lacks some forecasts, which are not scored. {cause}")


def _scenarios(refits: Refits) -> Scenarios:
    points = [(name, origin + 1) for name, own in refits.items() for origin in range(len(own))]
    models = [model for own in refits.values() for model in own]
    axes = {axis: [point[i] for point in points] for i, axis in enumerate(AXES)}
    return Scenarios(
        [f"{name}, origin={origin}" for name, origin in points], axes, models, models.__getitem__, "backtest"
    )


def _holds(location: Location, scenarios: Scenarios, settings: Settings) -> bool:
    """Whether a store was begun for just these refits."""
    if root_at(location) is None or is_unfinished(location):
        return False
    stored, models = StoredRun(location), [scenarios.build(s) for s in range(len(scenarios))]
    backend = stored.settings.backend if settings.backend == "auto" else settings.backend
    if replace(settings, backend=backend) != stored.settings:
        return False
    if stored.store.read("run/scenario", stored.scenarios).tolist() != scenarios.names:
        return False
    return all(map(_are_alike, models, stored.models(stored.scenarios, {}).values()))


def _are_alike(one: ResolvedModel, other: ResolvedModel) -> bool:
    return serialize(one) == serialize(other) and all(
        np.array_equal(ours.series.values, theirs.series.values, equal_nan=True)
        for ours, theirs in zip(one.designs, other.designs, strict=True)
    )
