"""The variables and coordinates that hold every scenario of a store."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, listing
from ..model.model import Model
from .schema import Dims, constants_of, coordinates_of, draw_variables, result_variables

# In a sweep with both pairwise and subset noise, what is shaped like p for subsets gets this suffix.
SUBSETS = "_subsets"


def stored_path(path: str, model: Model, stored: Iterable[str]) -> str:
    return path + SUBSETS if model.noise == "subsets" and path + SUBSETS in stored else path


@dataclass
class Frame:
    coordinates: dict[str, Any] = field(default_factory=dict)
    draws: dict[str, Dims] = field(default_factory=dict)
    constants: dict[str, tuple[Dims, np.dtype[Any]]] = field(default_factory=dict)
    results: dict[str, tuple[Dims, np.dtype[Any]]] = field(default_factory=dict)

    @classmethod
    def around(cls, models: Sequence[Model], horizon: int) -> "Frame":
        frame, names = cls(), models[0].names
        mixed = {"pairwise", "subsets"} <= {model.noise for model in models}
        for model in models:
            if model.names != names:
                raise InputError(
                    f"A sweep's models need the same series, in order: {listing(names)}, not {listing(model.names)}."
                )

            def name(path: str, dims: Dims) -> str:
                return path + SUBSETS * (mixed and dims == ("series", "measure"))

            for dim, labels in coordinates_of(model, horizon).items():
                known = frame.coordinates.get(dim, labels)
                merged = (
                    max(known, labels, key=len) if isinstance(labels, range) else list(dict.fromkeys([*known, *labels]))
                )
                frame.coordinates[dim] = merged
            frame.draws |= {name(path, dims): dims for path, dims in draw_variables(model, horizon).items()}
            frame.results |= {
                path: (dims, np.dtype(kind)) for path, (dims, kind) in result_variables(model, horizon).items()
            }
            for path, (dims, values) in constants_of(model, horizon).items():
                _, dtype = frame.constants.get(name(path, dims), (dims, values.dtype))
                frame.constants[name(path, dims)] = dims, np.result_type(dtype, values.dtype)

        members = {
            label: subset
            for m in models
            for label, subset in zip(m._table.labels(names), m._table.members, strict=True)
        }
        frame.coordinates["measure"] = sorted(members, key=lambda label: (len(members[label]), members[label]))
        return frame

    def shape(self, dims: Dims) -> tuple[int, ...]:
        return tuple(len(self.coordinates[dim]) for dim in dims)

    @property
    def constant_bytes(self) -> int:
        """Of one scenario's constants and results."""
        return 8 * sum(math.prod(self.shape(dims)) for dims, _ in (self.constants | self.results).values())

    @property
    def draw_bytes(self) -> int:
        """Of one draw of one chain."""
        return 8 * sum(math.prod(self.shape(dims)) for dims in self.draws.values())


def positions_in(labels: Sequence[Any], among: Sequence[Any]) -> slice | list[int]:
    """Where one model's labels of a dimension lie among the store's."""
    if isinstance(labels, range) or list(labels) == list(among[: len(labels)]):
        return slice(len(labels))
    return [list(among).index(label) for label in labels]


def place(target: Array, values: Array, dims: Dims, own: Mapping[str, Any], stored: Mapping[str, Any]) -> None:
    """Copy one model's values into an array whose last axes have the store's labels."""
    index = [positions_in(own[dim], stored[dim] if dim in ("term", "measure") else own[dim]) for dim in dims]
    target[(..., *index)] = values.astype(str) if target.dtype == object else values
