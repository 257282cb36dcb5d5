"""The table of a backtest, from the forecasts that were made at each origin."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import InputError, notify
from ...model.data.transforms import to_original, to_transformed
from ...model.structure import Structure
from ...prediction.totals import summed
from ...trace.migrations import stored_model
from ...trace.opening import Trace
from ...trace.results import QUANTILES, TOTAL_QUANTILES
from ...trace.schema import LEVELS
from ..forecast import TOTAL
from ..summary import table_and_verdict
from .baselines import BASELINES, RANDOM_WALK, quantiles_of
from .compare import ALL
from .holdout import Scores

AXES = ["model_name", "origin"]  # of a backtest's run


def is_backtest(trace: Trace) -> bool:
    return trace.attrs.get("purpose") == "backtest"


def table_of_backtest(result: Trace) -> pd.DataFrame:
    """From its finished run alone. The baselines work in the first model's units."""
    if not (verdict := table_and_verdict(result)[1]).converged:
        notify(f"Some of the backtest's fits are in doubt. {verdict.message}")
    names, constants = list(dict.fromkeys(map(str, result["run"]["model_name"].values))), result["constant_data"]
    series, found = [str(name) for name in constants["series"].values], result["results"][QUANTILES.name].values
    found = found.reshape(len(names), -1, *found.shape[1:])  # (model, origin, series, step, level)
    origins, model_texts, given = found.shape[1], constants["model"].values, constants["given"].values

    models = [stored_model(str(model_texts[origin]), given[origin]) for origin in range(origins)]
    histories = [{one.name: (one.values, one.held_out) for one in model.designs} for model in models]
    baselines, truth = _baselines(histories, series, found.shape[3], names)
    quantiles = dict(zip(names, found, strict=True)) | baselines
    transforms = [stored_model(str(model_texts[s]), given[s]).transform for s in range(0, len(model_texts), origins)]
    if len(set(transforms)) > 1:
        truth = to_original(transforms[0], truth)
        pairs = zip(quantiles.items(), transforms + transforms[:1] * len(baselines), strict=True)
        quantiles = {name: to_original(transform, own) for (name, own), transform in pairs}
    table = backtest_table(quantiles, truth, series)

    if len(series) < 2 or TOTAL_QUANTILES.name not in result["results"]:  # a store of format 4 lacks them
        return table
    totals = result["results"][TOTAL_QUANTILES.name].values.reshape(len(names), origins, 1, *found.shape[3:])
    baselines, truth = _baselines(list(map(_total_of, models)), [TOTAL], found.shape[3], names)
    quantiles = {name: to_original(transforms[0], own) for name, own in baselines.items()}
    quantiles, truth = dict(zip(names, totals, strict=True)) | quantiles, to_original(transforms[0], truth)
    if np.isnan(truth + sum(own[..., 0] for own in quantiles.values())).all():
        notify("The total is not scored, since at no origin do all the series end together and have a next value.")
        return table
    return pd.concat([table, backtest_table(quantiles, truth, [TOTAL]).drop(ALL, level="series")])


def _baselines(
    histories: Sequence[Mapping[str, tuple[Floats, Floats]]], series: list[str], horizon: int, models: list[str]
) -> tuple[dict[str, Floats], Floats]:
    """Their quantiles, and the truth, from each origin's fitted and held-out values. A model may take one's name."""
    truth, place = np.full((len(histories), len(series), horizon), np.nan), {name: j for j, name in enumerate(series)}
    found = {name: np.full((*truth.shape, len(LEVELS)), np.nan) for name in BASELINES if name not in models}
    for origin, by_series in enumerate(histories):
        for one, (values, held_out) in by_series.items():
            at = origin, place[one], slice(len(held_out))
            truth[at] = held_out
            for name, own in found.items():
                own[at] = quantiles_of(BASELINES[name], values, len(held_out))
    return found, truth


def _total_of(model: Structure) -> dict[str, tuple[Floats, Floats]]:
    """As a series of its own, transformed as the others are; if they end together."""
    if not model.ends_together:
        return {}
    parts = [model.designs[j] for j in summed(model)]
    past, future = min(len(one.values) for one in parts), min(len(one.held_out) for one in parts)
    whole = np.sum([one.series.values[len(one.values) - past :][: past + future] for one in parts], axis=0)
    values = to_transformed(model.transform, whole)
    return {TOTAL: (values[:past], values[past:])}


def backtest_table(quantiles: Mapping[str, Floats], truth: Floats, series: list[str]) -> pd.DataFrame:
    """Each model's `quantiles` are (origin, series, step, level), the random walk's among them."""
    with np.errstate(invalid="ignore"):
        scores = {name: np.array(Scores.of(found, truth)) for name, found in quantiles.items()}
    is_common = ~np.isnan(np.sum([own[0] for own in scores.values()], axis=0))  # all are judged on the same values
    if not is_common.any():
        raise InputError("No value after an origin was both observed and forecast by every model. Take more origins.")
    scores = {name: np.where(is_common, own, np.nan) for name, own in scores.items()}

    rows: dict[tuple[str, str, int], dict[str, float]] = {}
    for label, chosen in [(ALL, slice(None)), *((name, slice(j, j + 1)) for j, name in enumerate(series))]:
        for step in range(truth.shape[2]):
            if is_common[:, chosen, step].any():
                parts = {name: Scores(*own[:, :, chosen, step]) for name, own in scores.items()}
                rows |= {(name, label, step + 1): row for name, row in _rows(parts, step + 1).items()}
    index = pd.MultiIndex.from_tuples(list(rows), names=["model", "series", "step"])
    return pd.DataFrame(list(rows.values()), index)


def _rows(scores: Mapping[str, Scores], step: int) -> dict[str, dict[str, float]]:
    """The best first. Each score is (origin, series)."""
    order = sorted(scores, key=lambda name: np.nanmean(scores[name].crps))
    walk, best, rows = scores[RANDOM_WALK].crps, scores[order[0]].crps, {}
    for name in order:
        crps = scores[name].crps
        scored = ~np.isnan(crps).all(0) & (np.nansum(walk, 0) > 0)
        ratios = np.nanmean(crps[:, scored], 0) / np.nanmean(walk[:, scored], 0)
        rows[name] = {
            "forecasts": int((~np.isnan(crps)).sum()),
            **scores[name].overall(),
            "crps_ratio": np.exp(np.log(ratios).mean()) if scored.any() else np.nan,
            **dict(zip(("crps_diff", "crps_diff_se"), _paired(crps, walk, step), strict=True)),
            **dict(zip(("behind_best", "behind_best_se"), _paired(crps, best, step), strict=True)),
        }
    return rows


def _paired(one: Floats, other: Floats, step: int) -> tuple[float, float]:
    """The mean difference, and its standard error.

    The series of one origin may share their shocks, so they count as one. Forecasts from origins less than `step`
    apart overlap, which Newey and West's weights allow for.
    """
    with np.errstate(invalid="ignore"):
        known = ~np.isnan(one)
        difference = np.where(known, one - other, 0)
        mean, origins = difference.sum() / known.sum(), int(known.any(1).sum())
        if origins < 2 or not np.isfinite(mean):
            return mean, np.nan
    excess = (difference - mean * known).sum(1)
    apart = abs(np.subtract.outer(np.arange(len(excess)), np.arange(len(excess))))
    variance = excess @ np.maximum(1 - apart / step, 0) @ excess * origins / (origins - 1)
    return mean, np.sqrt(max(variance, 0)) / known.sum()
