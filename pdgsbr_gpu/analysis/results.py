"""The convergence and the results of some scenarios, from their draws. The worker that made them does this."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Array, Floats
from ..engine.settings import Settings
from ..engine.variables import JUDGED
from ..model.data.transforms import to_original
from ..model.structure import ResolvedModel
from ..prediction.totals import sum_of, summed
from ..trace.results import PROB, QUANTILES, RESULTS, SCORES, TOTAL_QUANTILES, Result
from ..trace.schema import LEVELS
from ..trace.stored_run import StoredRun
from ..trace.union_schema import Places, plain_path
from .chunked import CHUNK_BYTES, batches_of
from .diagnostics.convergence import BROKEN, Convergence, as_judged, judge, r_hat_limit
from .diagnostics.scalars import Scalars, quantiles
from .scoring.accuracy import pare
from .scoring.holdout import Scores


def convergence_of(
    draws: xr.Dataset, settings: Settings, models: Sequence[ResolvedModel], stop_early: bool = False
) -> list[Convergence]:
    """Of each scenario. `stop_early` looks no further once all have failed, so the figures may not be the worst."""
    most = sum(variable.size for variable in _judged_in(draws)) // (len(models) * settings.chains * draws.sizes["draw"])
    seen = np.zeros((len(models), 0, 3))
    for figures in _mixing(draws, settings, models):
        seen = np.concatenate([seen, figures], axis=1)
        found = [judge(own[:, 0], own[:, 1], settings.chains, settings.target_ess) for own in seen]
        have_failed = (one.r_hat >= r_hat_limit(most, settings.chains) or one.ess < one.wanted_ess for one in found)
        if stop_early and all(have_failed):
            break
    return found


def _judged_in(draws: xr.Dataset) -> list[xr.DataArray]:
    """The smallest first. Those of the noise are small, and mostly the slowest."""
    return sorted((draws[name] for name in draws.data_vars if plain_path(str(name)) in JUDGED), key=np.size)


def _mixing(draws: xr.Dataset, settings: Settings, models: Sequence[ResolvedModel]) -> Iterator[Floats]:
    """(scenario, scalar, 3) for each variable: R-hat, ESS, and 1 to show that the scalar is there."""

    def figures(values: Floats) -> Floats:
        return np.vstack([as_judged(Scalars(values).mixing(settings.superchains), values), np.ones(len(values))])

    for variable in _judged_in(draws):
        found = _by_scalar(variable, figures, 3).reshape(len(models), -1, 3)
        for model, own in zip(models, found, strict=True):
            if variable.name == "theta" and np.nansum(own[:, 2]) < sum(len(law.terms) for law in model.maps.values()):
                own[:, :2] = BROKEN  # all NaN, yet no padding
        yield found


def results_of(
    draws: xr.Dataset,
    models: Sequence[ResolvedModel],
    stored: StoredRun,
    truth: Mapping[str, Floats],
    judged: Sequence[Convergence] = (),
) -> dict[str, Array]:
    """By name, each with a first axis of scenarios. NaN stands where a scenario lacks something."""
    if draws.nbytes < 2 * CHUNK_BYTES:
        draws = draws.compute()  # theta is then read once, and not twice
    judged = judged or convergence_of(draws, stored.settings, models)
    places = [stored.series_of(model) for model in models]
    results: dict[str, Array] = {
        "converged": np.array([one.converged for one in judged]),
        "r_hat": np.array([one.r_hat for one in judged]),
        "ess_bulk": np.array([one.ess for one in judged]),
    }
    estimated = {result.name: result for result in RESULTS if result.centre}
    for name in map(str, draws.data_vars):
        if result := estimated.get(plain_path(name)):
            found = _by_scalar(draws[name], partial(_estimate, result), len(result.columns))
            columns = [column + name.removeprefix(result.name) for column in result.columns]
            results.update(zip(columns, np.moveaxis(found, -1, 0), strict=True))
    if "held_out_forecast" in draws:
        results |= _held_out_results(draws["held_out_forecast"], models, places)
    if "boi" in results:
        own = _by_series([model.prior.mean_p[:, 0] for model in models], places, draws.sizes["series"])
        results["boi_prior"] = np.where(np.isnan(results["boi"]), np.nan, 1 - own)
    if truth:
        results["pare"] = np.ma.masked_invalid(pare(results["theta"], truth["theta"])).mean(-1).filled(np.nan)
    for name in truth.keys() & draws.keys():
        true: Floats = np.full(results[name].shape, np.nan)  # a forecast may go on further than its truth, or less far
        true[..., : truth[name].shape[-1]] = truth[name][..., : true.shape[-1]]
        below = (draws[name].variable < xr.Variable(draws[name].dims[:1] + draws[name].dims[3:], true)).mean(
            ("chain", "draw")
        )
        results[f"{name}_rank"] = np.where(np.isnan(true + results[name]), np.nan, below)
    return results


def joined(results: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    """Those of several sets of scenarios."""
    return {name: np.concatenate([some[name] for some in results]) for name in results[0]}


def _by_series(rows: Sequence[Any], places: Sequence[Places], series: int) -> Floats:
    """(scenario, series), with NaN where a scenario leaves a series out."""
    table = np.full((len(rows), series), np.nan)
    for whole, row, own in zip(table, rows, places, strict=True):
        whole[own] = row
    return table


def _held_out_results(
    forecasts: xr.DataArray, models: Sequence[ResolvedModel], places: Sequence[Places]
) -> dict[str, Array]:
    found = _by_scalar(forecasts, lambda draws: quantiles(draws, LEVELS, (1, 2)), len(LEVELS))
    scores = [
        [
            Scores.of(own[: len(design.held_out)], design.held_out).overall()
            for own, design in zip(every[at], model.designs, strict=True)
        ]
        for every, model, at in zip(found, models, places, strict=True)
    ]
    by_name = {
        name: _by_series([[one[name] for one in own] for own in scores], places, found.shape[1]) for name in SCORES
    }
    totals = np.full((len(models), *found.shape[2:]), np.nan)
    for s, (model, at) in enumerate(zip(models, places, strict=True)):
        if model.ends_together:
            amounts = to_original(model.transform, forecasts.variable[s, :, :, at].values)
            sums = sum_of(amounts[:, :, j] for j in summed(model))
            totals[s] = quantiles(sums, LEVELS, (0, 1)).T
    return {QUANTILES.name: found, TOTAL_QUANTILES.name: totals} | by_name


def _estimate(result: Result, draws: Floats) -> Floats:
    scalars = Scalars(draws)
    is_mean = result.centre == "mean"
    centre = draws.mean((1, 2)) if is_mean else scalars.median()
    if not result.has_interval:
        return centre[None]
    return np.vstack([centre, scalars.interval(PROB) if is_mean else scalars.central(PROB)])


def _by_scalar(variable: xr.DataArray, statistic: Callable[[Floats], Floats], size: int) -> Floats:
    """(..., size): a statistic in place of the chains and draws. It takes (scalar, chain, draw) to (size, scalar)."""
    shape = [length for dim, length in variable.sizes.items() if dim not in ("chain", "draw")]
    table = np.full((*shape, size), np.nan)
    for positions, draws in batches_of(variable):
        is_there = np.array(~np.isnan(draws).all((1, 2)))
        if is_there.any():
            found = statistic(draws if is_there.all() else draws[is_there]).T
            for at, figures in zip(itertools.compress(positions, is_there), found, strict=True):
                table[at] = figures
    return table
