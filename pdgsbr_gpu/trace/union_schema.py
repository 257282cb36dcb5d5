"""The variables and coordinates that hold every scenario of a store."""

import math
from collections.abc import Container, Iterable, Sequence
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
from .schema import NAMED, SERIES_NAME, coordinates_of, path_of

# The dimensions of p, alpha, shared and precision depend on the noise. In a sweep that has several forms of one, the
# first structure here keeps the plain name, and each other one's has its name as a suffix.
_SUFFIXES = {
    "pairwise": "",
    "subsets": "_subsets",
    "common": "_common",
    "gaussian": "",
    "independent_gaussian": "_each",
}

_FEW_NAMES = 16  # cost too little to be given up for numbers

Places = slice | list[int]  # along one dimension


def plain_path(path: str) -> str:
    return path.removesuffix("_subsets").removesuffix("_common").removesuffix("_each")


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
    def around(cls, models: Iterable[Structure], horizon: int, same_series: bool = True) -> "UnionSchema":
        """The models are gone through once, and only one of each kind of noise and of result is kept meanwhile."""
        schema, labels, kinds = cls({}, {}, {}, {}), _Labels(horizon, same_series), {}

        def add(forms: dict[str, Form], path: str, dims: Dims, dtype: Any) -> None:
            if path in forms and forms[path].dims != dims:
                path += _SUFFIXES[model.noise]
            forms[path] = Form(dims, np.result_type(dtype, forms[path].dtype if path in forms else dtype))

        for model in models:
            labels.add(model)
            constants = constants_of(model, horizon)
            drawn = [one.name for one in variables_of(model, horizon)]
            kinds[model.noise, str(constants["observed_data/time"].dtype), *drawn, *constants] = model
        for model in sorted(kinds.values(), key=lambda model: [*_SUFFIXES, model.noise].index(model.noise)):
            for variable in variables_of(model, horizon):
                add(schema.draws, path_of(variable), variable.dims_in(model), float)
            for path, constant in constants_of(model, horizon).items():
                add(schema.constants, path, constant.dims, constant.dtype)
            for path, (dims, dtype) in result_variables(model, horizon).items():
                add(schema.results, path, dims, dtype)
        schema.coordinates.update(labels.merged())
        if isinstance(schema.coordinates["series"], range):
            schema.constants[SERIES_NAME] = Form(("series",), np.dtype(object))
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


class _Labels:
    """Of every dimension, over several models."""

    def __init__(self, horizon: int, same_series: bool) -> None:
        self._horizon, self._same_series = horizon, same_series
        self._place: dict[str, int] = {}  # of each series that was given
        self._longest: dict[str, Any] = {}  # of any one model
        self._seen: dict[str, dict[Any, None]] = {}  # in order
        self._members: dict[str, tuple[int, ...]] = {}  # of each measure

    def add(self, model: Structure) -> None:
        place = self._place
        if self._same_series and place and model.all_names != tuple(place):
            raise InputError(
                f"A sweep's models need the same series, in order: {listing(place)}, not {listing(model.all_names)}. "
                "For other series, give data=."
            )
        for name in model.all_names:
            place.setdefault(name, len(place))
        for dim, labels in coordinates_of(model, self._horizon).items():
            if dim == "group" and not any("group" in one.dims for one in variables_of(model, self._horizon)):
                labels = []
            self._longest[dim] = max(self._longest.get(dim, labels), labels, key=len)
            if not isinstance(labels, range):
                self._seen.setdefault(dim, {}).update(dict.fromkeys(labels))
        for label, own in zip(model.table.labels(model.names), model.table.members, strict=True):
            self._members[label] = tuple(place[model.names[j]] for j in own)

    def merged(self) -> dict[str, Any]:
        series = sorted(self._seen["series"], key=self._place.__getitem__)  # some scenarios may leave a series out
        measures = sorted(self._members, key=lambda label: (len(self._members[label]), self._members[label]))
        times = self._seen["time"]
        if len({isinstance(time, str) for time in times}) > 1:
            raise InputError(
                "Some data sets have dates and others numbers, so their shared shocks have no one axis. Sweep apart."
            )
        merged = self._longest | {dim: list(labels) for dim, labels in self._seen.items()}
        merged |= {"series": series, "partner": series, "measure": measures, "time": sorted(times)}
        if self._same_series or not self._is_mostly_padding("series"):
            return merged
        return merged | {dim: range(len(self._longest[dim])) for dim in NAMED if self._is_mostly_padding(dim)}

    def _is_mostly_padding(self, dim: str) -> bool:
        return len(self._seen[dim]) > max(_FEW_NAMES, 2 * len(self._longest[dim]))


def positions_in(labels: Sequence[Any], among: Sequence[Any]) -> Places:
    """Where one model's labels of a dimension lie among the store's."""
    if isinstance(labels, range) or list(labels) == list(among[: len(labels)]):
        return slice(len(labels))
    place = {label: i for i, label in enumerate(among)}
    return [place[label] for label in labels]
