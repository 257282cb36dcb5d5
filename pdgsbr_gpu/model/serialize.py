"""A resolved model as JSON, and back. It holds all that was derived from the data, so that none of it is redone."""

import functools
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..series.observed import Observed
from .data.design import Design, transformed
from .data.inputs import Source
from .data.seasons import Wave
from .maps import Map, map_from
from .noise.table import noise_table
from .options import OPTIONS, Options
from .parts import ResolvedPrior
from .structure import ResolvedModel, Structure

# The fields that are stored as they are.
_OF_MODEL = (
    *OPTIONS,
    "members",
    "auto",
    "is_default",
    "left_out",
    "reading",
    "process_sd_is_whole",
    "covariates",
    "prior",
)
_OF_DESIGN = ("range", "spread", "noise_scale", "scaling", "bridging", "left_out", "step")
_OF_SERIES = ("name", "axis", "variable", "times", "errors", "exposure", "surveys")

_fields_of: Callable[[Any], dict[str, Any]] = functools.cache(get_type_hints)


def plain(value: Any) -> Any:
    """As JSON can hold it. That has no infinity or NaN, so those become text."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if is_dataclass(value) or hasattr(value, "_fields"):
        return {name: plain(getattr(value, name)) for name in _fields_of(type(value))}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _typed(kind: Any, value: Any) -> Any:
    """The inverse of `plain`, by a field's annotation."""
    origin, arguments = get_origin(kind), get_args(kind)
    if value is None:
        return None
    if kind in (Floats, Ints):
        return np.array(value, float if kind == Floats else int)
    if type(None) in arguments:
        return _typed(arguments[0], value)
    if isinstance(value, list) and arguments:
        return (tuple if origin is tuple else list)(_typed(arguments[0], item) for item in value)
    if is_dataclass(kind) or hasattr(kind, "_fields"):
        return kind(**{name: _typed(_fields_of(kind)[name], own) for name, own in value.items()})
    return float(value) if kind in (float, Any) and value in ("inf", "-inf", "nan") else value


def runs_of(positions: Ints) -> list[list[int]]:
    """The first and the last of each stretch without a break."""
    return [[int(run[0]), int(run[-1])] for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)]


def serialize(model: ResolvedModel) -> str:
    """Without the series' values, which a store holds as an array."""
    designs = [
        {name: plain(getattr(design.series, name)) for name in _OF_SERIES}
        | {name: plain(getattr(design, name)) for name in _OF_DESIGN}
        | {
            "length": len(design.series.values),
            "fitted": len(design.values),
            "map": design.map.describe(),
            "transitions": runs_of(design.positions),
            "sources": [[one.name, int(one.offset), one.clock is not None] for one in design.sources],
        }
        for design in model.designs
    ]
    return json.dumps({name: plain(getattr(model, name)) for name in _OF_MODEL} | {"series": designs})


def deserialize(stored: Mapping[str, Any], values: Floats, functions: Mapping[str, Map]) -> ResolvedModel:
    """`values` is (series, index), as given. `functions` are maps that may stand in for a stored `Basis`."""
    kinds = _fields_of(Structure) | {"prior": ResolvedPrior}
    fields = {name: _typed(kinds[name], stored[name]) for name in _OF_MODEL}
    fields["members"] = {group: tuple(members) for group, members in fields["members"].items()}
    fields["season"] = tuple(fields["season"]) if isinstance(fields["season"], list) else fields["season"]
    options, series = Options(**{name: fields[name] for name in OPTIONS}), {}
    for one, row in zip(stored["series"], values, strict=True):
        series[one["name"]] = _typed(
            Observed, {name: one[name] for name in _OF_SERIES if name in one} | {"values": row[: one["length"]]}
        )
    fitted = {
        one["name"]: transformed(series[one["name"]], options.transform)[: one["fitted"]] for one in stored["series"]
    }
    inputs = fitted | {one.name: one.values for one in fields["covariates"]}
    designs = []
    for one, own in zip(stored["series"], series.values(), strict=True):
        law = _map_of(own.name, _built(json.dumps(one["map"])), functions)
        sources = [
            Source(
                factor,
                name,
                name in series,
                inputs.get(name, np.zeros(0)),
                offset,
                None if name in inputs else Wave.named(name),
                own.axis if has_clock else None,
            )
            for factor, (name, offset, has_clock) in zip(law.slots, one["sources"], strict=True)
        ]
        designs.append(
            Design(
                series=own,
                map=law,
                values=fitted[own.name],
                held_out=transformed(own, options.transform)[one["fitted"] :][: options.holdout],
                positions=np.concatenate([np.arange(first, last + 1) for first, last in one["transitions"]]),
                sources=tuple(sources),
                has_states=options.has_states,
                are_counts=options.has_counts,
                transform=options.transform,
                **{name: _typed(_fields_of(Design)[name], one[name]) for name in _OF_DESIGN},
            )
        )
    return ResolvedModel(
        **fields, designs=designs, table=noise_table(options.noise, len(designs)), all_names=tuple(series)
    )


@functools.lru_cache(maxsize=64)
def _built(description: str) -> Map:
    return map_from(json.loads(description))


def _map_of(series: str, law: Map, functions: Mapping[str, Map]) -> Map:
    if law.can_evaluate or series not in functions:
        return law
    if functions[series] != law:
        raise InputError(f"Series {series!r} was fitted with {law!r}, not {functions[series]!r}. Pass that model.")
    return functions[series]


def needs_functions(text: str) -> bool:
    return not all(map_from(series["map"]).can_evaluate for series in json.loads(text)["series"])
