"""A model as JSON text, and back. With the series' values it is all that a rerun needs."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..series.observed import OWN_TIMES, Observed
from ..series.timeaxis import TimeAxis
from .build import structure_on
from .data.design import BY_CENTRE, Design
from .data.rounding import Rounding
from .data.seasons import step_of_start
from .maps import Map, Scaling, map_from
from .noise.base_measure import BaseMeasure
from .observation.prior import StatePrior
from .options import OPTIONS, Options, options_of
from .priors.pools import Pool
from .structure import ResolvedModel, ResolvedPrior


def _finite(values: Any) -> list[float | None]:
    """JSON has no infinity, so null stands for it."""
    return [float(value) if np.isfinite(value) else None for value in values]


def _infinite(values: list[float | None]) -> Floats:
    return np.array([np.inf if value is None else value for value in values])


def _scaling_as_list(scaling: Scaling) -> list[Any]:
    limits = list(scaling[2:4]) if np.isfinite(scaling.low) else None
    return [scaling.centre, scaling.scale, limits, [_scaling_as_list(one) for one in scaling.inputs]]


def _scaling_from(centre: float, scale: float, limits: Any = None, inputs: Any = ()) -> Scaling:
    low, high = limits or (-np.inf, np.inf)
    return Scaling(centre, scale, low, high, tuple(_scaling_from(*one) for one in inputs))


def serialize(model: ResolvedModel) -> str:
    prior = model.prior
    series = [
        {
            "name": design.name,
            "length": len(design.series.values),
            "fitted": len(design.values),
            "time": asdict(design.series.axis),
            "times": design.series.times,
            "map": design.map.describe(),
            "scaling": _scaling_as_list(design.scaling),
            "variable": design.series.variable,
            "errors": None
            if design.series.errors is None
            else _finite(design.series.errors[: len(design.series.values)]),
            "wave_offsets": [source.offset for source in design.sources if source.wave],
            "noise_scale": design.noise_scale,
            "theta_mean": prior.theta_mean[j].tolist(),
            "theta_sd": _finite(prior.theta_sd[j]),
            "x0_bounds": prior.x0_bounds[j].tolist(),
            "alpha": prior.alpha[j].tolist(),
            "ties": prior.rounding[j],
        }
        for j, design in enumerate(model.designs)
    ]
    pools = [[pool.members, pool.kind.tolist(), pool.spread.tolist(), pool.pull] for pool in prior.pools]
    shared: dict[str, Any] = {
        "tau": _finite(prior.base),
        "shrink": prior.shrink,
        "pools": pools,
        "states": prior.states,
        "loading_sizes": prior.loading_sizes,
        "correlation": prior.correlation,
    }
    shared |= {
        "auto": model.auto,
        "process_sd_is_whole": model.process_sd_is_whole,
        "bridging": model.designs[0].bridging,
        "left_out": model.left_out,
        "reading": model.reading,
    }
    shared[model.weights_parameter] = prior.of_weights.tolist()
    covariates = [
        {
            "name": one.name,
            "values": _finite(one.values),
            "time": asdict(one.axis),
            "times": one.times,
            "variable": one.variable,
        }
        for one in model.covariates
    ]
    return json.dumps({**options_of(model), "covariates": covariates, "series": series, **shared})


def _observed(stored: dict[str, Any], values: Floats) -> Observed:
    errors = None if stored.get("errors") is None else np.array(stored["errors"], float)
    axis, times = TimeAxis(**stored["time"]), stored.get("times", OWN_TIMES)
    return Observed(stored["name"], values, axis, stored.get("variable"), times, errors)


def _with_waves(design: Design, stored: dict[str, Any]) -> Design:
    """In the phase that they were fitted in. Up to format 5 that followed from the series' own start, and from UTC."""
    offsets, axis, sources = iter(stored.get("wave_offsets", [])), design.series.axis, list(design.sources)
    for i, source in enumerate(sources):
        if source.wave and "wave_offsets" in stored:
            sources[i] = source._replace(offset=next(offsets))
        elif source.wave and isinstance(axis.start, str):
            sources[i] = source._replace(offset=step_of_start(axis) - source.factor.lag, clock=None)
        elif source.wave:
            cycle = source.wave.period * axis.step
            cycle = round(cycle) if math.isclose(cycle, round(cycle), rel_tol=1e-2) and axis.step % 1 else cycle
            sources[i] = source._replace(
                offset=math.floor(float(axis.start) % cycle / axis.step + 0.25) - source.factor.lag
            )
    return replace(design, sources=tuple(sources))


def deserialize(text: str, values: Floats, functions: Mapping[str, Map] | None = None) -> ResolvedModel:
    """`values` is (series, index), as given. `functions` are maps that may stand in for a stored `Basis`.

    What was derived from the data is taken from the text, so it does not change between releases.
    """
    stored = json.loads(text)
    series = stored["series"]
    values = values[~np.isnan(values).all(1)]  # a sweep has blank rows for the series that only other scenarios fit
    observed = [_observed(one, values[j, : one["length"]]) for j, one in enumerate(series)]
    covariates = [_observed(one, np.array(one["values"], float)) for one in stored.get("covariates", [])]
    laws = {text: map_from(json.loads(text)) for text in {json.dumps(one["map"]) for one in series}}  # each built once
    maps = {one["name"]: laws[json.dumps(one["map"])] for one in series}
    for name, stand_in in (functions or {}).items():
        if name in maps and not maps[name].can_evaluate:
            if stand_in != maps[name]:
                raise InputError(f"Series {name!r} was fitted with {maps[name]!r}, not {stand_in!r}. Pass that model.")
            maps[name] = stand_in

    # Formats 1 and 2 have nothing on pooling, shrinkage or inputs, and format 3 nothing on weights. Up to format 4,
    # each series was held out from its own end.
    options = Options(**{name: stored[name] for name in OPTIONS if stored.get(name)})
    ends = {one["name"]: one.get("fitted", one["length"] - stored["holdout"]) for one in series}
    auto, bridging = stored.get("auto", False), stored.get("bridging", BY_CENTRE)
    structure = structure_on(observed, maps, ends, options, covariates, auto, bridging)
    designs = [
        replace(_with_waves(design, one), scaling=_scaling_from(*one["scaling"]), noise_scale=one["noise_scale"])
        for design, one in zip(structure.designs, series, strict=True)
    ]
    prior = ResolvedPrior(
        alpha=np.array([one["alpha"] for one in series]),
        of_weights=np.array(stored[structure.weights_parameter]),
        base=BaseMeasure(*_infinite(stored["tau"]).tolist()),
        theta_mean=[np.array(one["theta_mean"]) for one in series],
        theta_sd=[_infinite(one["theta_sd"]) for one in series],
        x0_bounds=np.array([one["x0_bounds"] for one in series]),
        rounding=[Rounding(*one["ties"]) if one.get("ties") else None for one in series],  # format 1 has none
        states=StatePrior(*stored["states"]) if stored.get("states") else None,
        loading_sizes=stored.get("loading_sizes", []),
        correlation=stored.get("correlation", 0.0),
        shrink=stored.get("shrink", False),
        pools=[
            Pool(tuple(members), np.array(kind), np.array(spread), pull)
            for members, kind, spread, pull in stored.get("pools", [])
        ],
    )
    left_out, reading = stored.get("left_out", {}), stored.get("reading", {})
    structure = replace(structure, process_sd_is_whole=stored.get("process_sd_is_whole", False))
    return replace(structure, designs=designs, left_out=left_out, reading=reading).under(prior)


def needs_functions(text: str) -> bool:
    return not all(map_from(series["map"]).can_evaluate for series in json.loads(text)["series"])
