"""What a trace holds that no draw changes: the data, the model, and a simulation's truth."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..model.data.design import transformed
from ..model.maps import Map
from ..model.parts.part import Dims
from ..model.serialize import serialize
from ..model.structure import ResolvedModel, Structure
from ..model.truth import Truth
from ..series.timeaxis import time_table
from .schema import FUTURE, GIVEN, coordinates_of

_TERMS = ("series", "term")


class Constant(NamedTuple):
    dims: Dims
    value: Callable[[ResolvedModel], Any]  # for any model of the structure that it was listed for
    dtype: Any = float


def constants_of(model: Structure, horizon: int) -> dict[str, Constant]:
    """By path."""
    designs, table = model.designs, model.table
    longest, time_dtype = max(len(design.values) for design in designs), forecast_times(model, 1).dtype
    constants = {
        "observed_data/value": Constant(("series", "index"), lambda _: _ragged([one.values for one in designs])),
        "observed_data/time": Constant(
            ("series", "index"), lambda _: _times(model, [0] * len(designs), longest), time_dtype
        ),
        "constant_data/model": Constant((), serialize, object),
        "constant_data/given": Constant(("series", GIVEN), lambda _: _ragged([one.series.values for one in designs])),
        "constant_data/centre": Constant(("series",), lambda _: [one.scaling.centre for one in designs]),
        "constant_data/scale": Constant(("series",), lambda _: [one.scaling.scale for one in designs]),
        "constant_data/noise_scale": Constant(("series",), lambda _: [one.noise_scale for one in designs]),
        "constant_data/tau": Constant(("gamma",), lambda whole: whole.prior.base),
        "constant_data/theta_mean": Constant(_TERMS, lambda whole: _by_term(model, whole.prior.theta_mean)),
        "constant_data/theta_sd": Constant(_TERMS, lambda whole: _by_term(model, whole.prior.theta_sd)),
        "constant_data/x0_bounds": Constant(("series", "bound"), lambda whole: whole.prior.x0_bounds),
    }
    if table.mixture:
        dims = "measure", "beta" if model.weights == "geometric" else "shape_rate"
        constants[f"constant_data/{model.weights_parameter}"] = Constant(dims, lambda whole: whole.prior.of_weights)
    if table.borrows:
        constants["constant_data/alpha"] = Constant(
            ("series", table.p_dimension), lambda whole: table.to_matrix(whole.prior.alpha)
        )
    if horizon:
        constants["predictions/time"] = Constant(
            ("series", "step"), lambda _: forecast_times(model, horizon), time_dtype
        )
    return constants | (_truth_of(model, model.truth) if model.truth else {})


def constant_values(model: ResolvedModel, horizon: int) -> dict[str, Array]:
    return {path: np.asarray(one.value(model), one.dtype) for path, one in constants_of(model, horizon).items()}


def forecast_times(model: Structure, horizon: int) -> Array:
    return _times(model, [len(design.values) for design in model.designs], horizon)


def _times(model: Structure, starts: list[int], count: int) -> Array:
    return time_table([design.series.axis for design in model.designs], starts, count)


def _ragged(rows: list[Floats], width: int = 0) -> Floats:
    table = np.full((len(rows), width or max(map(len, rows))), np.nan)
    for j, row in enumerate(rows):
        table[j, : len(row)] = row[: table.shape[1]]
    return table


def _by_term(model: Structure, rows: Sequence[Any]) -> Floats:
    """(series, term), from each series' own terms."""
    table = np.full((len(rows), len(model.terms)), np.nan)
    for j, row in enumerate(rows):
        table[j, model.columns_of(j)] = row
    return table


def _true_theta(true: dict[str, float], law: Map) -> list[float]:
    """NaN if the fitted terms cannot express the true map, which then has no coefficients in them."""
    fixed = [*({"denominator 1"} & {*law.terms}), *([f"offset {law.offset}"] if law.offset else [])]
    is_expressible = all(term in true for term in fixed) and {term for term in true if true[term]} <= {
        *law.terms,
        *fixed,
    }
    return [true.get(term, 0.0) if is_expressible else np.nan for term in law.terms]


def _truth_of(model: Structure, truth: Truth) -> dict[str, Constant]:
    designs, table, names = model.designs, model.table, model.names
    theta = [_true_theta(truth.theta[design.name], design.map) for design in designs]
    later = [transformed(design.series, model.transform)[len(design.values) :] for design in designs]
    future = [np.concatenate([own, truth.future[name]]) for name, own in zip(names, later, strict=True)]
    x0, noise = [truth.x0[name] for name in names], [truth.noise[name] for name in names]
    constants = {
        "truth/theta": Constant(_TERMS, lambda _: _by_term(model, theta)),
        "truth/x0": Constant(("series", "lag"), lambda _: _ragged(x0, model.longest_lag)),
        "truth/forecast": Constant(
            ("series", FUTURE), lambda _: _ragged(future, len(coordinates_of(model, 0)[FUTURE]))
        ),
        "truth/noise_weight": Constant(("series", "component"), lambda _: _ragged([one[:, 0] for one in noise])),
        "truth/noise_sd": Constant(("series", "component"), lambda _: _ragged([one[:, 1] for one in noise])),
    }
    labels = table.labels(names)
    p = np.array([[truth.p[name].get(labels[m], 0.0) for m in table.measure[j]] for j, name in enumerate(names)])
    if table.borrows and np.allclose(p.sum(1), 1):
        constants["truth/p"] = Constant(("series", table.p_dimension), lambda _: table.to_matrix(p))
    return constants
