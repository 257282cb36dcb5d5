"""A fit's model, set to recover data that are simulated from that fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.simulation.simulate import simulate
from ..model.maps import Map, Radial
from ..model.maps.auto import Auto
from ..model.options import options_of
from ..model.priors.prior import Prior
from ..model.request import Request
from ..model.structure import ResolvedModel
from ..run.scenarios import Scenarios
from ..trace.attributes import model_of
from ..trace.opening import Trace
from .crossing import Recipe, over_data


def calibration(
    trace: Trace, like: Trace, replicates: int, lengths: Sequence[int | None], seed: int | None
) -> Scenarios:
    """The model of `trace`, on data like those of `like`. A length of None is that of the data."""
    model = model_of(trace)
    recipe = Recipe(_request_of(model), _prior_of(model))
    sets = [simulate(like=like, replicates=replicates, lengths=length, horizon=1, seed=seed) for length in lengths]
    points = [(length, r) for length in range(len(sets)) for r in range(replicates)]
    names = [f"{r}" if len(sets) == 1 else f"{lengths[i]} values, {r}" for i, r in points]
    scenarios = over_data({"": recipe}, None, names, lambda d: sets[points[d][0]][points[d][1]])
    by_length = {} if len(sets) == 1 else {"length": [lengths[i] for i, _ in points]}
    return replace(scenarios, axes=by_length | dict(scenarios.axes))


def _request_of(model: ResolvedModel) -> Request:
    """With the terms that it chose. Bumps are placed afresh."""
    maps: dict[str, Map] | Auto = dict(model.maps)
    if model.auto and not any(isinstance(law, Radial) for law in model.maps.values()):
        maps = Auto(
            {},
            {
                name: {"terms": list(law.terms), "clip": law.clip, "offset": law.offset}
                for name, law in model.maps.items()
            },
        )
    options = options_of(model) | {
        "season": model.season or "none",
        "groups": model.groups or None,
        "holdout": 0,
        "error_units": "fitted",
    }
    companions = {
        name: {one.name: replace(one.series, values=getattr(one.series, name)).to_pandas() for one in model.designs}
        for name in ("errors", "exposure")
        if getattr(model.designs[0].series, name) is not None
    }
    given = {name: value for name, value in options.items() if value is not None}
    return Request([one.series for one in model.designs], maps, list(model.covariates), given, {}, companions)


def _prior_of(model: ResolvedModel) -> Prior:
    """Its parts that do not scale with the data."""
    prior, table = model.prior, model.table
    parts: dict[str, Any] = {"shrink": True} if prior.shrink else {"shrink": False}
    if table.borrows:
        parts["alpha"] = table.to_matrix(prior.alpha)
    if model.weights == "dirichlet":
        parts["concentration"] = prior.of_weights[0] if prior.of_weights[0, 1] else prior.of_weights[0, 0]
    elif table.mixture:
        parts["lam"] = tuple(prior.of_weights.T)
    if np.isinf(prior.base.ceiling):
        parts["tau"] = prior.base[:2]
    if not prior.shrink and any(np.isfinite(sd).any() for sd in prior.theta_sd):
        for name, rows in (("theta_mean", prior.theta_mean), ("theta_sd", prior.theta_sd)):
            parts[name] = {
                one.name: dict(zip(one.map.terms, row, strict=True))
                for one, row in zip(model.designs, rows, strict=True)
            }
    if model.observation == "normal" and not prior.sigma_scale:
        parts["observation_sd"] = prior.sigma * model.usual_scale
    return Prior(**parts)
