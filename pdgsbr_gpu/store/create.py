"""Making a store. A folder appears whole or not at all, and an old one goes only once the new is ready."""

import json
import math
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..engine.settings import Settings
from ..errors import InputError
from ..version import VERSION
from .claim import refuse_if_held
from .frame import Frame
from .location import Location
from .nodes import ArrayNode, array_node, group_node, write_node
from .schema import Dims
from .store import FORMAT_VERSION, PENDING, VERSION_KEY, root_at, settings_text

_CONSTANT_CHUNK_BYTES = 2**22
_DRAW_LABELS_IN_A_CHUNK = 2**16


@dataclass(frozen=True)
class Plan:
    """What a new store is to hold, and how it is cut into chunks."""

    frame: Frame
    settings: Settings
    block: int  # the draws in a chunk
    note: str = ""  # on the choice of backend
    scenarios: Sequence[str] | None = None  # None for a fit
    axes: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    batch_size: int = 1  # the scenarios in a chunk
    keep: str = "draws"

    @property
    def constant_batch(self) -> int:
        """The scenarios in a chunk of constants, which only the client writes."""
        largest = max(math.prod(self.frame.shape(dims)) for dims, _ in self.frame.constants.values())
        return max(min(_CONSTANT_CHUNK_BYTES // (8 * largest), len(self.scenarios or ""), 256), 1)


def check_free(location: Location, overwrite: bool) -> None:
    if location.is_vacant():
        return
    if root_at(location) is None:
        raise InputError(
            f"{location} exists and is not a pdgsbr store, so it will not be replaced. Choose another path."
        )
    refuse_if_held(location)
    if not overwrite:
        raise InputError(
            f"{location} already holds a run. Continue it with `pdgsbr resume`, replace it with --overwrite "
            "(overwrite=True), or choose another path."
        )


@contextmanager
def building(location: Location, overwrite: bool) -> Iterator[Location]:
    """Where to build a store that takes `location`'s place when the block ends."""
    check_free(location, overwrite)
    if location.path is None:
        if not location.is_vacant():
            location.clear()
        yield location
        return
    new, old = (
        location.path.with_name(f".{location.path.name}.{uuid.uuid4().hex[:8]}.{age}") for age in ("new", "old")
    )
    try:
        try:
            new.mkdir(parents=True)
        except OSError as error:
            raise InputError(
                f"{location} cannot be created: {error.strerror}. Choose a folder that can be written."
            ) from None
        yield Location(new)
        check_free(location, overwrite)
        if not location.is_vacant():
            location.path.rename(old)
        new.rename(location.path)  # fails if another run got there first
    finally:
        shutil.rmtree(new, ignore_errors=True)
        if location.path.exists():
            shutil.rmtree(old, ignore_errors=True)


def create_arrays(location: Location, plan: Plan) -> None:
    settings, frame, sweep = plan.settings, plan.frame, plan.scenarios is not None
    labels = {
        **frame.coordinates,
        "chain": range(settings.chains),
        "draw": range(settings.most_draws),
        "scenario": plan.scenarios,
    }
    axes = {name.replace("/", "_"): values for name, values in plan.axes.items()}
    attributes = {
        VERSION_KEY: FORMAT_VERSION,
        "package_version": VERSION,
        "kind": "sweep" if sweep else "fit",
        "keep": plan.keep,
        "backend": settings.backend,
        "backend_note": plan.note,
        "seed": settings.seed,
        "settings": settings_text(settings),
        "axes": json.dumps(list(axes)),
        "labels": json.dumps({dim: labels[dim] for dim in ("term", "measure")}),
    }

    text, number = np.dtype(object), np.dtype(float)
    variables = {path: (dims, dtype, plan.constant_batch) for path, (dims, dtype) in frame.constants.items()}
    own: dict[str, tuple[Dims, np.dtype[Any]]] = {"run/draws_done": ((), np.dtype(np.int64)), "run/status": ((), text)}
    own |= {"run/error": ((), text), **frame.results} if sweep else {}
    draws = {path: ("chain", "draw", *dims) for path, dims in frame.draws.items()}
    if plan.keep == "draws":
        own |= {path: (dims, number) for path, dims in draws.items()}
    else:  # the arrays that a worker makes for itself, and drops once it has the results
        chunks = {"scenario": plan.batch_size, "draw": plan.block}
        shapes = {path: {dim: len(labels[dim]) for dim in ("scenario", *dims)} for path, dims in draws.items()}
        attributes["scratch"] = json.dumps(
            {path: array_node(sizes, chunks, number, {}) for path, sizes in shapes.items()}
        )
    variables |= {path: (dims, dtype, plan.batch_size) for path, (dims, dtype) in own.items()}

    nodes: dict[str, dict[str, Any]] = {}

    def add(
        path: str, dims: Dims, dtype: np.dtype[Any], chunks: Mapping[str, int], coordinates: Sequence[str] = ()
    ) -> ArrayNode:
        sizes = {dim.rpartition(":")[2]: len(labels[dim]) for dim in dims}
        nodes[path] = array_node(sizes, chunks, dtype, {"coordinates": " ".join(coordinates)} if coordinates else {})
        write_node(location, path, nodes[path])
        return ArrayNode(location, path, nodes[path])

    for group in dict.fromkeys(path.partition("/")[0] for path in variables):
        nodes[group] = group_node({})
        write_node(location, group, nodes[group])
        members = {path: variable for path, variable in variables.items() if path.startswith(f"{group}/")}
        for path, (dims, dtype, scenarios) in members.items():
            timed = f"{group}/time" in members and path != f"{group}/time" and dims[-1] in ("step", "index")
            # A blank separates the names in this attribute, so open_trace adds the axes that hold one.
            coordinates = ["time"] * timed + [axis for axis in axes if len(axis.split()) == 1]
            array = add(
                path, ("scenario",) * sweep + dims, dtype, {"scenario": scenarios, "draw": plan.block}, coordinates
            )
            if path == "run/status":
                array.write_all(np.full(array.shape, PENDING, object))
        used = dict.fromkeys(("scenario",) * sweep + sum((dims for dims, _, _ in members.values()), ()))
        for name, dim, values in [
            *((dim.rpartition(":")[2], dim, labels[dim]) for dim in used),
            *((axis, "scenario", axes[axis]) for axis in axes),
        ]:
            dtype = np.dtype(np.int64) if isinstance(values, range) else np.array(values).dtype
            add(f"{group}/{name}", (dim,), dtype, {"draw": _DRAW_LABELS_IN_A_CHUNK}).write_all(values)
    write_node(location, "", group_node(attributes, nodes))
