"""A sweep's row of results for each scenario, computed from the store by the worker that sampled it."""

from collections.abc import Callable, Mapping

import numpy as np

from ..arrays import Array, Floats
from ..model.model import Model
from ..store.frame import positions_in, stored_path
from ..store.schema import coordinates_of, draw_variables
from ..store.store import Store
from .accuracy import pare
from .diagnostics import JUDGED, has_converged, interval, mixing, quantiles
from .slabs import slabs

PROB = 0.95
ASSESSED = (*(f"posterior/{name}" for name in (*JUDGED, "boi", "shared")), "predictions/forecast")


def prior_p(model: Model) -> Floats:
    """(series, link): the prior mean of p."""
    alpha = model._resolved.alpha
    return alpha / alpha.sum(1, keepdims=True)


def assess(store: Store, models: Mapping[int, Model], draws: int) -> list[dict[str, Array]]:
    settings = store.settings

    def estimate(values: Floats) -> tuple[float, ...]:
        return values.mean(), *interval(values, PROB)

    def judge(values: Floats) -> tuple[float, ...]:
        return mixing(values, settings.superchains)

    statistics: dict[str, Callable[[Floats], tuple[float, ...]]] = {
        "posterior/theta": lambda values: (*estimate(values), *judge(values)),
        "posterior/p": judge,
        "posterior/precision": judge,
    }
    if store.is_sweep:
        statistics["posterior/boi"] = estimate
        statistics["posterior/shared"] = lambda values: (values.mean(),)
        statistics["predictions/forecast"] = lambda values: (float(quantiles(values, 0.5)), *interval(values, PROB))
    found = {
        path.partition("/")[2]: _apply(store, models, path, draws, statistic) for path, statistic in statistics.items()
    }

    rows = []
    for s, model in models.items():
        own = {name: by_scenario[s] for name, by_scenario in found.items() if s in by_scenario}
        judged = np.vstack([own[name][..., -2:].reshape(-1, 2) for name in JUDGED if name in own])
        r_hat, ess = np.fmax.reduce(judged[:, 0]), np.fmin.reduce(judged[:, 1])
        row = {"r_hat": r_hat, "ess_bulk": ess, "converged": has_converged(r_hat, ess, settings.target_ess)}
        for name in own.keys() & {"theta", "boi", "forecast"}:
            row |= {name + end: own[name][..., i] for i, end in enumerate(("", "_low", "_high"))}
        if "boi" in own:
            row |= {"boi_prior": 1 - prior_p(model)[:, 0], "shared": own["shared"][..., 0]}
        if "results/pare" in store.arrays:
            truth = _own(store.read("truth/theta", [s])[0], ("series", "term"), store, model)
            errors = np.ma.masked_invalid(pare(row["theta"], truth))
            row["pare"] = errors.mean(1).filled(np.nan)
        rows.append({f"results/{name}": np.asarray(values) for name, values in row.items()})
    return rows


def _own(values: Floats, dims: tuple[str, ...], store: Store, model: Model) -> Floats:
    """From the store's labels to one model's."""
    labels = coordinates_of(model, store.settings.horizon)
    return values[tuple(positions_in(labels[dim], store.labels.get(dim, labels[dim])) for dim in dims)]


def _apply(
    store: Store, models: Mapping[int, Model], path: str, draws: int, statistic: Callable[[Floats], tuple[float, ...]]
) -> dict[int, Floats]:
    """(..., statistic) of each scalar, for the scenarios that have the variable."""
    by_path: dict[str, list[int]] = {}
    for s, model in models.items():
        if path in draw_variables(model, store.settings.horizon):
            by_path.setdefault(stored_path(path, model, store.arrays), []).append(s)
    found = {}
    for stored, scenarios in by_path.items():
        shape = len(scenarios), *store.arrays[stored].shape[2 + store.is_sweep :]
        table = np.full((*shape, len(statistic(np.zeros((1, 1))))), np.nan)
        for box in slabs(shape, store.settings.chains * draws):
            values = np.moveaxis(
                store.read(stored, scenarios[box[0]], slice(None), slice(draws), *box[1:]), (1, 2), (-2, -1)
            )
            for at in np.ndindex(*values.shape[:-2]):
                table[box][at] = statistic(np.ascontiguousarray(values[at]))
        for s, row in zip(scenarios, table, strict=True):
            found[s] = _own(row, draw_variables(models[s], store.settings.horizon)[path], store, models[s])
    return found
