"""The arrays of a new store, and how they are cut into chunks."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.settings import Settings
from ..errors import InputError
from ..store.create import create_store
from ..store.location import Location
from ..store.metadata import Node, array_node
from ..version import VERSION
from .anchors import ANCHORS
from .schema import ATOMS, HELD_OUT, REORDERED, plain_dim, stored_axis
from .status import PENDING
from .union_schema import Form, UnionSchema

_CONSTANT_CHUNK_BYTES = 2**22
_DRAW_LABELS_IN_A_CHUNK = 2**16
SERIES_IN_A_CHUNK = 64  # of draws, so that one series is read without all the others
STEPS_IN_A_CHUNK = 128  # of a forecast, likewise
_TEXT = np.dtype(object)
_DENSE = ("posterior/theta", "posterior/theta_scaled", "posterior/p", "posterior/boi", "predictions/forecast")


@dataclass(frozen=True)
class Plan:
    schema: UnionSchema
    settings: Settings
    block: int  # the draws in a chunk
    batch_size: int  # the scenarios of one job
    part_size: int  # those in a chunk of draws. It divides the other
    scenarios: Sequence[str] | None  # a fit's one scenario has no name, and its store no such axis
    axes: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    purpose: str = "sweep"
    seed_offsets: Sequence[int] | None = None
    keep: str = "draws"
    note: str = ""  # on the choice of backend
    anchors: Sequence[str] = ()  # the scenarios that a reweighted sweep sampled

    @property
    def constant_batch(self) -> int:
        """The scenarios in a chunk of constants, which only the client writes."""
        largest = max(map(self.schema.bytes_of, self.schema.constants.values()))
        return max(min(_CONSTANT_CHUNK_BYTES // largest, len(self.scenarios or ""), 256), 1)

    @cached_property
    def labels(self) -> dict[str, Array]:
        """By path, the values of every coordinate but `draw`, which is numbered as the draws are made."""
        return {path: _as_array(labels) for path, (dim, labels) in self._coordinates.items() if dim != "draw"}

    def create(self, location: Location) -> None:
        """Every array, with its labels. Each scenario is pending."""
        nodes = {path: self._node(path, form, self.constant_batch) for path, form in self.schema.constants.items()}
        for path, form in self._written.items():
            nodes[path] = self._node(path, form, self.part_size if "draw" in form.dims else self.batch_size)
        copies: dict[tuple[str, str], list[str]] = {}  # the paths of each coordinate, in the groups that have it
        for path, (dim, labels) in self._coordinates.items():
            dtype = np.dtype(np.int64) if dim == "draw" else self.labels[path].dtype
            nodes[path] = array_node({plain_dim(dim): len(labels)}, {"draw": _DRAW_LABELS_IN_A_CHUNK}, dtype)
            copies.setdefault((dim, path.partition("/")[2]), []).append(path)

        arrays = create_store(
            location, self._attributes(), nodes, _DENSE if self.settings.max_draws is None else ()
        ).arrays
        arrays["run/status"].values[...] = PENDING
        arrays["run/draws_done"].values[...] = 0
        if self.seed_offsets:
            arrays["run/seed_offset"].values[...] = self.seed_offsets
        for (dim, _), (first, *others) in copies.items():
            if dim == "draw":
                arrays[first].number(range(1))
            else:
                arrays[first].values[...] = self.labels[first]
            for path in others:
                arrays[path].copy_first_chunk(arrays[first])

    def _lead(self, path: str) -> tuple[str, ...]:
        if path.startswith(f"{ANCHORS}/"):
            return ("anchor",)
        return () if self.scenarios is None else ("scenario",)

    @cached_property
    def _by_dim(self) -> dict[str, Any]:
        counted = {"chain": range(self.settings.chains), "draw": range(self.settings.most_draws)}
        return self.schema.coordinates | counted | {"scenario": self.scenarios, "anchor": self.anchors}

    @property
    def _axes(self) -> dict[str, Sequence[Any]]:
        axes = {stored_axis(name): values for name, values in self.axes.items()}
        if len(axes) < len(self.axes):
            raise InputError("A store writes / in an axis as _, and two axes would then be alike. Rename a series.")
        return axes

    @property
    def _draws(self) -> dict[str, Form]:
        return {path: Form(("chain", "draw", *dims), dtype) for path, (dims, dtype) in self.schema.draws.items()}

    @property
    def _written(self) -> dict[str, Form]:
        """The arrays that jobs write."""
        forms = {"run/draws_done": Form((), np.dtype(np.int64)), "run/status": Form((), _TEXT)}
        if self.scenarios is not None:
            forms |= {"run/error": Form((), _TEXT), **self.schema.results}
        if self.seed_offsets:
            forms["run/seed_offset"] = Form((), np.dtype(np.int64))
        return forms | self._draws if self.keep == "draws" else forms

    def _node(self, path: str, form: Form, scenarios_in_a_chunk: int) -> Node:
        # A blank separates the names in this attribute, so opening a trace adds the axes that hold one.
        coordinates = [axis for axis in self._axes if len(axis.split()) == 1 and "scenario" in self._lead(path)]
        time = f"{path.partition('/')[0]}/time"
        if time in self.schema.constants and path != time and form.dims[-1] in ("step", "index"):
            coordinates.insert(0, "time")
        if path in ("posterior/lam", "posterior/concentration"):
            coordinates += ATOMS
        sizes = {plain_dim(dim): len(self._by_dim[dim]) for dim in (*self._lead(path), *form.dims)}
        chunks = {"scenario": scenarios_in_a_chunk, "anchor": 1, "draw": self.block}
        for dim, most in (("series", SERIES_IN_A_CHUNK), ("step", STEPS_IN_A_CHUNK), (HELD_OUT, STEPS_IN_A_CHUNK)):
            if "draw" in sizes and sizes.get(dim, 0) > most:
                chunks[dim] = most
        return array_node(sizes, chunks, form.dtype, coordinates)

    @cached_property
    def _coordinates(self) -> dict[str, tuple[str, Sequence[Any]]]:
        """By path, the dimension and the labels of each. A group has those that its arrays use."""
        found: dict[str, tuple[str, Sequence[Any]]] = {}
        for path, form in (self.schema.constants | self._written).items():
            group = path.partition("/")[0]
            found |= {f"{group}/{plain_dim(dim)}": (dim, self._by_dim[dim]) for dim in (*self._lead(path), *form.dims)}
            if group != ANCHORS:
                found |= {f"{group}/{axis}": ("scenario", values) for axis, values in self._axes.items()}
        return found

    def _attributes(self) -> dict[str, Any]:
        attributes = {
            "package_version": VERSION,
            "kind": "fit" if self.scenarios is None else "sweep",
            "purpose": self.purpose,
            "keep": self.keep,
            "backend": self.settings.backend,
            "backend_note": self.note,
            "seed": self.settings.seed,
            "settings": self.settings.as_text(),
            "axes": json.dumps(list(self._axes)),
            "labels": json.dumps({dim: own for dim in REORDERED if not isinstance(own := self._by_dim[dim], range)}),
        }
        if self.keep == "results" and not self.anchors:
            # The arrays that a worker makes for itself, and drops once it has the results.
            scratch = {path: self._node(path, form, self.part_size) for path, form in self._draws.items()}
            attributes["scratch"] = json.dumps(scratch)
        return attributes


def _as_array(labels: Sequence[Any]) -> Array:
    array = np.arange(labels.start, labels.stop) if isinstance(labels, range) else np.array(labels)
    return array.astype(np.dtypes.StringDType()) if array.dtype.kind == "U" else array
