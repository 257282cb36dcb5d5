"""The variables and coordinates of one model's trace."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..engine.record import MOVES, RECORDED_ATOMS
from ..model.model import Model
from ..model.recipe import recipe_of
from ..model.simulation import Truth

Dims = tuple[str, ...]

# A dimension may have other labels in one group than elsewhere. It is then written "group:name".
FUTURE = "truth:step"
GIVEN = "constant_data:index"


class Constant(NamedTuple):
    dims: Dims
    values: Array


def coordinates_of(model: Model, horizon: int) -> dict[str, list[Any] | range]:
    designs, truth = model._designs, model._truth
    return {
        "series": list(model.names),
        "partner": list(model.names),
        "term": model._terms,
        "measure": model._table.labels(model.names),
        "atom": range(RECORDED_ATOMS),
        "lag": range(1, max(design.map.lag for design in designs) + 1),
        "step": range(1, horizon + 1),
        "move": list(MOVES),
        "index": range(max(len(design.values) for design in designs)),
        GIVEN: range(max(len(design.series.values) for design in designs)),
        FUTURE: range(1, 1 + (model.holdout + max(map(len, truth.future.values())) if truth else 0)),
        "component": range(max(map(len, truth.noise.values())) if truth else 0),
        "beta": ["a", "b"],
        "gamma": ["shape", "rate", "ceiling", "live"],
        "bound": ["low", "high"],
    }


def draw_variables(model: Model, horizon: int) -> dict[str, Dims]:
    """The dimensions of each after `chain` and `draw`."""
    table = model._table
    variables: list[tuple[str, Dims, object]] = [
        ("posterior/theta", ("series", "term"), True),
        ("posterior/theta_scaled", ("series", "term"), True),
        ("posterior/p", ("series", table.p_dimension), table.borrows),
        ("posterior/boi", ("series",), table.borrows),
        ("posterior/shared", ("series", "partner"), table.borrows),
        ("posterior/lam", ("measure",), table.mixture),
        ("posterior/atom_weight", ("measure", "atom"), table.mixture),
        ("posterior/atom_precision", ("measure", "atom"), table.mixture),
        ("posterior/precision", (), not table.mixture),
        ("posterior/x0", ("series", "lag"), model.initial == "estimate"),
        ("predictions/forecast", ("series", "step"), horizon),
        ("predictions/forecast_original", ("series", "step"), horizon and model.transform),
        ("predictions/noise", ("series",), True),
        ("sample_stats/log_likelihood_total", (), True),
        ("sample_stats/occupied_atoms", (), True),
        ("sample_stats/atom_overflow", (), True),
        ("sample_stats/acceptance", ("move",), True),
        ("sample_stats/cap_hits", (), True),
    ]
    return {path: dims for path, dims, present in variables if present}


def result_variables(model: Model, horizon: int) -> dict[str, tuple[Dims, type]]:
    """A sweep's table, for one scenario."""
    table = model._table
    estimates: list[tuple[str, Dims, object]] = [
        ("boi", ("series",), table.borrows),
        ("theta", ("series", "term"), True),
        ("forecast", ("series", "step"), horizon),
    ]
    variables: dict[str, tuple[Dims, type]] = {
        f"results/{name}{end}": (dims, float)
        for name, dims, present in estimates
        if present
        for end in ("", "_low", "_high")
    }
    if table.borrows:
        variables["results/boi_prior"] = ("series",), float
        variables["results/shared"] = ("series", "partner"), float
    if model._truth:
        variables["results/pare"] = ("series",), float
    return variables | {"results/r_hat": ((), float), "results/ess_bulk": ((), float), "results/converged": ((), bool)}


def ragged(rows: list[Floats], width: int = 0) -> Floats:
    table = np.full((len(rows), width or max(map(len, rows))), np.nan)
    for j, row in enumerate(rows):
        table[j, : len(row)] = row[: table.shape[1]]
    return table


def times_of(model: Model, starts: list[int], count: int) -> Array:
    """(series, count): numbers, or ISO text if any series has dates."""
    labels = [
        design.series.axis.labels(start + np.arange(count))
        for design, start in zip(model._designs, starts, strict=True)
    ]
    return (
        np.array([row.astype(str) for row in labels], object)
        if any(row.dtype == object for row in labels)
        else np.array(labels)
    )


def forecast_times(model: Model, horizon: int) -> Array:
    return times_of(model, [len(design.values) for design in model._designs], horizon)


def by_term(model: Model, rows: list[Any]) -> Floats:
    """(series, term), from each series' own terms."""
    table = np.full((len(rows), len(model._terms)), np.nan)
    for j, design in enumerate(model._designs):
        table[j, [model._terms.index(term) for term in design.map.terms]] = rows[j]
    return table


def constants_of(model: Model, horizon: int) -> dict[str, Constant]:
    designs, prior, table = model._designs, model._resolved, model._table
    fitted = ragged([design.values for design in designs])
    constants = {
        "observed_data/value": Constant(("series", "index"), fitted),
        "observed_data/time": Constant(("series", "index"), times_of(model, [0] * len(designs), fitted.shape[1])),
        "constant_data/model": Constant((), np.array(recipe_of(model), object)),
        "constant_data/given": Constant(("series", GIVEN), ragged([design.series.values for design in designs])),
        "constant_data/centre": Constant(("series",), np.array([design.scaling.centre for design in designs])),
        "constant_data/scale": Constant(("series",), np.array([design.scaling.scale for design in designs])),
        "constant_data/noise_scale": Constant(("series",), np.array([design.noise_scale for design in designs])),
        "constant_data/tau": Constant(("gamma",), np.array(prior.base)),
        "constant_data/theta_mean": Constant(("series", "term"), by_term(model, prior.theta_mean)),
        "constant_data/theta_sd": Constant(("series", "term"), by_term(model, prior.theta_sd)),
        "constant_data/x0_bounds": Constant(("series", "bound"), prior.x0_bounds),
    }
    if table.mixture:
        constants["constant_data/lam"] = Constant(("measure", "beta"), prior.lam)
    if table.borrows:
        constants["constant_data/alpha"] = Constant(("series", table.p_dimension), table.to_matrix(prior.alpha))
    if horizon:
        constants["predictions/time"] = Constant(("series", "step"), forecast_times(model, horizon))
    return constants | (_truth_of(model, model._truth) if model._truth else {})


def _true_theta(true: dict[str, float], terms: tuple[str, ...]) -> list[float]:
    """NaN if the fitted terms cannot express the true map, which then has no coefficients in them."""
    expressible = all(term in terms for term, value in true.items() if value) and ("denominator 1" in true) == (
        "denominator 1" in terms
    )
    return [true.get(term, 0.0) if expressible else np.nan for term in terms]


def _truth_of(model: Model, truth: Truth) -> dict[str, Constant]:
    designs, table, names = model._designs, model._table, model.names
    theta = [_true_theta(truth.theta[design.name], design.map.terms) for design in designs]
    future = [np.concatenate([design.held_out, truth.future[design.name]]) for design in designs]
    lags = max(design.map.lag for design in designs)
    constants = {
        "truth/theta": Constant(("series", "term"), by_term(model, theta)),
        "truth/x0": Constant(("series", "lag"), ragged([truth.x0[name] for name in names], lags)),
        "truth/forecast": Constant(("series", FUTURE), ragged(future)),
        "truth/noise_weight": Constant(("series", "component"), ragged([truth.noise[name][:, 0] for name in names])),
        "truth/noise_sd": Constant(("series", "component"), ragged([truth.noise[name][:, 1] for name in names])),
    }
    labels = table.labels(names)
    p = np.array([[truth.p[name].get(labels[m], 0.0) for m in table.measure[j]] for j, name in enumerate(names)])
    if table.borrows and np.allclose(p.sum(1), 1):
        constants["truth/p"] = Constant(("series", table.p_dimension), table.to_matrix(p))
    return constants
