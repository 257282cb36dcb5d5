"""The variables and coordinates that hold every scenario of a store."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..engine.variables import variables_of
from ..errors import InputError, listing
from ..model.parts.part import Dims
from ..model.structure import Structure
from .anchors import ANCHORS, LOG_MIXTURE, REDRAWN
from .constants import constants_of
from .results import OF_REWEIGHTING, result_variables
from .schema import coordinates_of, path_of

# The dimensions of p, alpha and shared depend on the noise. In a sweep that has several forms of one, the first
# structure here keeps the plain name, and each other one's has its name as a suffix.
_SUFFIXES = {"pairwise": "", "subsets": "_subsets", "common": "_common"}

Places = slice | list[int]  # along one dimension


def plain_path(path: str) -> str:
    return path.removesuffix("_subsets").removesuffix("_common")


def stored_path(path: str, model: Structure, stored: Container[str]) -> str:
    suffixed = path + _SUFFIXES.get(model.noise, "")
    return suffixed if suffixed in stored else path


class Form(NamedTuple):
    """Of one scenario's part of an array."""

    dims: Dims
    dtype: np.dtype[Any]


@dataclass(frozen=True)
class UnionSchema:
    """The arrays are by path. The forms of the draws leave out `chain` and `draw`."""

    coordinates: dict[str, Any]
    draws: dict[str, Form]
    constants: dict[str, Form]
    results: dict[str, Form]

    @classmethod
    def around(cls, models: Sequence[Structure], horizon: int) -> "UnionSchema":
        schema = cls(_merged_coordinates(models, horizon), {}, {}, {})

        def add(forms: dict[str, Form], path: str, dims: Dims, dtype: Any) -> None:
            if path in forms and forms[path].dims != dims:
                path += _SUFFIXES[model.noise]
            forms[path] = Form(dims, np.result_type(dtype, forms[path].dtype if path in forms else dtype))

        for model in sorted(models, key=lambda model: [*_SUFFIXES, model.noise].index(model.noise)):
            for variable in variables_of(model, horizon):
                add(schema.draws, path_of(variable), variable.dims_in(model), float)
            for path, constant in constants_of(model, horizon).items():
                add(schema.constants, path, constant.dims, constant.dtype)
            for path, (dims, dtype) in result_variables(model, horizon).items():
                add(schema.results, path, dims, dtype)
        return schema

    def reweighted(self) -> "UnionSchema":
        """Only the anchors have draws, and the results say how each cell was obtained."""
        by_name = {path.partition("/")[2]: form for path, form in self.draws.items()}
        by_name[LOG_MIXTURE] = Form((), np.dtype(float))
        draws = {f"{ANCHORS}/{name}": form for name, form in by_name.items() if name not in REDRAWN}
        more = {f"results/{name}": Form(dims, np.dtype(kind)) for name, (dims, kind) in OF_REWEIGHTING.items()}
        return replace(self, draws=draws, results=self.results | more)

    def bytes_of(self, form: Form) -> int:
        return 8 * math.prod(len(self.coordinates[dim]) for dim in form.dims)

    @property
    def constant_bytes(self) -> int:
        """Of one scenario's constants and results."""
        return sum(map(self.bytes_of, (self.constants | self.results).values()))

    @property
    def draw_bytes(self) -> int:
        """Of one draw of one chain."""
        return sum(map(self.bytes_of, self.draws.values()))


def _merged_coordinates(models: Sequence[Structure], horizon: int) -> dict[str, Any]:
    names = models[0].all_names
    place = {name: j for j, name in enumerate(names)}
    merged: dict[str, Any] = {}
    members: dict[str, tuple[int, ...]] = {}
    for model in models:
        if model.all_names != names:
            raise InputError(
                f"A sweep's models need the same series, in order: {listing(names)}, not {listing(model.all_names)}."
            )
        for dim, labels in coordinates_of(model, horizon).items():
            if dim == "group" and not any("group" in one.dims for one in variables_of(model, horizon)):
                labels = []
            known = merged.get(dim, labels)
            if isinstance(labels, range):
                merged[dim] = max(known, labels, key=len)
            else:
                merged[dim] = list(dict.fromkeys([*known, *labels]))
        places = [place[name] for name in model.names]
        for label, own in zip(model.table.labels(model.names), model.table.members, strict=True):
            members[label] = tuple(places[j] for j in own)
    series = sorted(merged["series"], key=place.__getitem__)  # some scenarios may leave a series out
    measures = sorted(members, key=lambda label: (len(members[label]), members[label]))
    return merged | {"series": series, "partner": series, "measure": measures, "time": sorted(merged["time"])}


def positions_in(labels: Sequence[Any], among: Sequence[Any]) -> Places:
    """Where one model's labels of a dimension lie among the store's."""
    if isinstance(labels, range) or list(labels) == list(among[: len(labels)]):
        return slice(len(labels))
    place = {label: i for i, label in enumerate(among)}
    return [place[label] for label in labels]
