"""Data like those of a fit: its own forecasts, made from the series' first values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...errors import InputError, listing
from ...model.data.design import Design, with_lines
from ...model.data.transforms import to_original
from ...model.observation.errors import error_variances
from ...model.observation.surveys import refuse_with_surveys
from ...model.structure import ResolvedModel
from ...model.truth import Simulation, Truth
from ...prediction.forecast import predictions_of
from ...prediction.noise import SharedDraws
from ...prediction.observation import draw_values
from ...prediction.parameters import PARAMETERS, Parameters
from ...streams import SIMULATIONS, Stream
from ...trace.opening import Trace
from ..draws import thinned
from .data_sets import IN_A_BLOCK, DataSets

_MOST_TRIES, _MOST_DRAWS = 200, 4000
_RANGES_AWAY = 100  # an orbit that goes further than this from the fitted data has run off


def _beginning(design: Design) -> Design:
    """With only the values that the first transition takes in. A covariate's gaps are bridged."""
    first = min(design.map.lag, len(design.values))
    values = design.values if design.has_states else with_lines(design.values)
    sources = [
        one if one.is_series or one.wave else one._replace(values=_bridged(one.values)) for one in design.sources
    ]
    return replace(design, values=values[:first], sources=tuple(sources))


def _bridged(values: Floats) -> Floats:
    return with_lines(values) if np.isnan(values).any() else values


def orbits_from_the_start(
    parameters: Parameters, lengths: Sequence[int], random: Stream
) -> list[tuple[Floats, Floats]]:
    """For each series, its states and its values (draw, position), on the fitted scale. All shocks are new."""
    model, noise, found = parameters.model, parameters.noise, []
    start = replace(model, designs=list(map(_beginning, model.designs)), holdout=0)
    unseen = noise.shared and SharedDraws(noise.shared.loading, noise.shared.shock[:, :0], noise.shared.steps[:0])
    fresh = replace(parameters, noise=replace(noise, model=start, shared=unseen))
    later = predictions_of(fresh, random.child(0), max(lengths))["forecast_state"]
    for j, (design, length) in enumerate(zip(start.designs, lengths, strict=True)):
        first = design.filled(np.arange(len(design.values)), parameters.states[j])
        states = np.hstack([np.broadcast_to(first, (len(later), first.shape[-1])), later[:, j]])[:, :length]
        known, streams = error_variances(design.series, length), random.child(1 + j).spread(length)
        shifted = states + design.series.log_exposures(length)
        found.append((states, draw_values(model.observation, shifted, parameters.sigma[j][:, None], known, streams)))
    return found


def data_like(
    trace: Trace, model: ResolvedModel, count: int, lengths: Sequence[int], horizon: int, seed: int
) -> DataSets:
    refuse_with_surveys([one.series for one in model.designs], "Data like a fit", "Simulate like a fit of one survey")
    posterior = thinned(trace, _MOST_DRAWS)["posterior"].to_dataset()
    names, terms = [name for name in (*PARAMETERS, "theta") if name in posterior], posterior["term"].values.tolist()
    drawn = {name: posterior[name].values.reshape(-1, *posterior[name].shape[2:]) for name in names}

    def block(number: int) -> list[Simulation]:
        found: list[Simulation] = []
        for attempt in range(_MOST_TRIES):
            random = Stream.root(seed, SIMULATIONS).child(number).child(attempt).child(np.arange(IN_A_BLOCK))
            chosen = random.child(0).below(len(drawn["theta"]))
            variables = {name: values[chosen] for name, values in drawn.items()}
            parameters = Parameters.of(model, variables, terms)
            orbits = orbits_from_the_start(parameters, [length + horizon for length in lengths], random.child(1))
            found += _simulations(parameters, variables["theta"], terms, orbits, lengths, attempt)
            if len(found) >= IN_A_BLOCK:
                return found
        raise InputError(
            "Nearly all orbits of this fit run off to infinity. Fit a map with clip, or simulate fewer values."
        )

    return DataSets(count, block, IN_A_BLOCK)


def _simulations(
    parameters: Parameters,
    theta: Floats,
    terms: list[str],
    orbits: list[tuple[Floats, Floats]],
    lengths: Sequence[int],
    redrawn: int,
) -> list[Simulation]:
    """Of the draws whose orbits stay."""
    model, stays = parameters.model, np.ones(len(theta), bool)
    for design, (states, _), length in zip(model.designs, orbits, lengths, strict=True):
        if np.isnan(states[:, :length]).all(0).any():
            inputs = listing({source.name: 0 for source in design.sources if not source.wave})
            raise InputError(
                f"Series {design.name!r} cannot have {length:,} values, since {inputs} end. Ask for fewer."
            )
        stays &= (abs(states[:, :length] - np.mean(design.range)) < _RANGES_AWAY * np.ptp(design.range)).all(1)
    normals, labels = list(map(parameters.noise.own_normals, range(len(orbits)))), model.table.labels(model.names)
    found = []
    for d in np.flatnonzero(stays):
        truth, series = Truth({}, {}, {}, {}, {}, {}, model.has_counts, model.transform), {}
        for j, (design, (states, values), length) in enumerate(zip(model.designs, orbits, lengths, strict=True)):
            name, law, (mass, _, variance) = design.name, design.map, normals[j]
            truth.theta[name] = _coefficients(design, dict(zip(terms, theta[d, j].tolist(), strict=True)))
            truth.x0[name], truth.state[name], truth.future[name] = (
                np.full(law.lag, np.nan),
                states[d, :length],
                values[d, length:],
            )
            truth.noise[name] = np.column_stack([mass[d], np.sqrt(variance[d])])[mass[d] > 0]
            truth.p[name] = {
                labels[m]: float(p) for m, p in zip(model.table.measure[j], parameters.noise.p[d, j], strict=True)
            }
            is_gap = np.pad(np.isnan(design.values), (0, length))[:length] & (np.arange(length) < length - 1)
            recorded = to_original(model.transform, np.where(is_gap, np.nan, values[d, :length]))
            series[name] = replace(design.series, values=recorded).to_pandas()
        found.append(Simulation(series, truth, dict.fromkeys(series, redrawn)))
    return found


def _coefficients(design: Design, by_term: Mapping[str, float]) -> dict[str, float]:
    law = design.map
    return {term: by_term[term] for term in law.terms} | ({f"offset {law.offset}": 1.0} if law.offset else {})
