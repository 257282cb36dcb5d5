"""From a backend's records to the variables of a trace, in the data's units."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..model.maps.base import combine
from ..model.predict import NoiseDraws, predict, prediction_streams
from ..series.transforms import to_original
from .backends import Machine, start_runner
from .batch import Batch
from .problem import Problem
from .record import Record


def variables_of(problem: Problem, records: Floats, seed: int, draws: Ints, horizon: int) -> dict[str, Floats]:
    """`records` is (chain, draw, field). Each variable is (chain, draw, ...), under its path in the trace."""
    model, table, chains = problem.model, problem.table, len(records)
    field = Record(problem).fields(records.reshape(-1, records.shape[-1]))
    found, theta_scaled = _maps(problem, field)
    p, weight = np.ascontiguousarray(field["p"]), np.ascontiguousarray(field["atom_weight"])
    precision = field["atom_precision"] * problem.unit**-2

    if table.borrows:
        found["posterior/p"] = table.to_matrix(p)
        found["posterior/boi"] = 1 - p[:, :, 0]
        found["posterior/shared"] = field["shared"]
    if table.mixture:
        found["posterior/lam"] = field["lam"]
        found["posterior/atom_weight"] = weight
        found["posterior/atom_precision"] = precision
    else:
        found["posterior/precision"] = precision[:, 0, 0]

    noise = NoiseDraws(table, model._resolved.base, p, weight, precision)
    random = prediction_streams(seed, np.arange(chains), draws)
    found["predictions/noise"], forecast = predict(model._designs, theta_scaled, noise, random, horizon)
    if horizon:
        found["predictions/forecast"] = forecast
    if horizon and model.transform:
        found["predictions/forecast_original"] = to_original(model.transform, forecast)

    change_of_units = sum(len(series.target) * np.log(series.unit) for series in problem.series)
    found["sample_stats/log_likelihood_total"] = field["log_likelihood"] - change_of_units
    found["sample_stats/occupied_atoms"] = field["occupied"]
    found["sample_stats/atom_overflow"] = field["overflow"]
    found["sample_stats/acceptance"] = field["counters"][:, :-1]
    found["sample_stats/cap_hits"] = field["counters"][:, -1]
    return {path: values.reshape(chains, len(draws), *values.shape[1:]) for path, values in found.items()}


def draws_in_memory(
    backend: str, batch: Batch, draws: int, machine: Machine, horizon: int = 1
) -> Iterator[dict[str, Floats]]:
    """Each problem's variables from one short run, without a store."""
    records = start_runner(backend, batch, None, machine).advance(0, batch.schedule.sweeps_for(draws))()
    for s, (problem, own) in enumerate(zip(batch.problems, records, strict=True)):
        yield variables_of(problem, own, batch.seed_of(s), np.arange(draws), horizon)


def _maps(problem: Problem, field: dict[str, Floats]) -> tuple[dict[str, Floats], list[Floats]]:
    """Theta and x0 as the trace holds them, and each series' scaled theta as (term, draw)."""
    model, count = problem.model, len(field["theta"])
    terms = model._terms
    theta, scaled = np.full((2, len(problem.series), len(terms), count), np.nan)
    x0 = np.full((len(problem.series), max(series.lag for series in problem.series), count), np.nan)
    internal, initial = np.ascontiguousarray(field["theta"].T), field["x0"].T
    by_series = []
    for j, (series, design) in enumerate(zip(problem.series, model._designs, strict=True)):
        own, internal = np.split(internal, [series.parameters])
        coefficients = combine(series.to_scaled, own)
        coefficients[: series.terms] *= series.unit
        if series.offset:
            coefficients[design.map.terms.index("1")] += series.offset
        if series.rational:
            coefficients[series.terms] += 1
        columns = [terms.index(term) for term in design.map.terms]
        scaled[j, columns], theta[j, columns] = coefficients, design.map.reported(coefficients, design.unscaling)
        by_series.append(coefficients)
        own, initial = np.split(initial, [series.lag])
        x0[j, : series.lag] = design.scaling.centre + design.scaling.scale * own

    found = {"theta": theta, "theta_scaled": scaled} | ({"x0": x0} if x0.size else {})
    return {f"posterior/{name}": np.moveaxis(values, -1, 0) for name, values in found.items()}, by_series
