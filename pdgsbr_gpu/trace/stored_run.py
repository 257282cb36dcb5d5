"""A run in its store: its settings, its models, where each scenario stands, and the writing of values."""

import itertools
import json
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Array, Floats, Ints
from ..engine.settings import Settings
from ..engine.variables import BY_NAME
from ..errors import InputError
from ..model.maps import Map
from ..model.structure import ResolvedModel, Structure
from ..store.location import Location
from ..store.store import Store
from .constants import constant_values
from .expected import expect_chunks, label_paths
from .migrations import attributes_of, stored_model
from .opening import dataset_of
from .results import ASSESSED, RESULT_NAMES
from .schema import SERIES_NAME, coordinates_of, path_of
from .status import COMPLETE, FAILED, all_ended
from .union_schema import Places, plain_path, positions_in, stored_path

Functions = Mapping[int, Mapping[str, Map]]  # by scenario, the maps that a store cannot hold
_DRAWN = frozenset(map(path_of, BY_NAME.values()))


class StoredRun:
    def __init__(self, location: Location) -> None:
        self.location, self.store = location, Store(location)
        self.settings = Settings.from_text(self.store.attributes["settings"])
        self.keeps_draws = self.store.attributes["keep"] == "draws"
        self.purpose = attributes_of(self.store)["purpose"]
        self.keeps_results = self.purpose not in ("fit", "anchors")
        status = self.store.arrays["run/status"]
        self.scenarios = range(status.shape[0] if status.dims else 1)
        self.batch_size = status.chunks[0] if status.dims else 1

    def expect_chunks(self, scenarios: range | None = None) -> None:
        expect_chunks(self.store, scenarios)

    def scenarios_of(self, batch: int) -> range:
        return self.scenarios[batch * self.batch_size : (batch + 1) * self.batch_size]

    def by_batch(self, scenarios: Sequence[int]) -> dict[int, list[int]]:
        batches: dict[int, list[int]] = {}
        for s in scenarios:
            batches.setdefault(s // self.batch_size, []).append(s)
        return batches

    def by_part(self, scenarios: Sequence[int]) -> list[list[int]]:
        """Those of each chunk of draws."""
        theta = self.store.arrays["posterior/theta"]
        size = theta.chunks[0] if "scenario" in theta.dims else 1
        return [list(part) for _, part in itertools.groupby(scenarios, lambda s: s // size)]

    @property
    def block(self) -> int:
        """The draws in a chunk."""
        theta = self.store.arrays["posterior/theta"]
        return theta.chunks[theta.dims.index("draw")]

    @property
    def draw_bytes(self) -> int:
        """Of one draw of one chain of one scenario, before compression."""
        drawn = [self.store.arrays[path] for path in self.drawn_paths]
        return sum(8 * math.prod(array.shape[array.dims.index("draw") + 1 :]) for array in drawn)

    @property
    def series_names(self) -> list[str]:
        """Of all the scenarios."""
        names = self.store.arrays.get(SERIES_NAME) or self.store.arrays["constant_data/series"]
        return list(dict.fromkeys(filter(None, names.values[...].ravel().tolist())))

    def status(self, scenarios: Sequence[int] | None = None) -> Array:
        return self.store.read("run/status", scenarios or self.scenarios)

    def draws_done(self, scenarios: Sequence[int] | None = None) -> Ints:
        return self.store.read("run/draws_done", scenarios or self.scenarios)

    def seeds(self, scenarios: Sequence[int]) -> list[int]:
        if "run/seed_offset" not in self.store.arrays:
            return [self.settings.seed] * len(scenarios)
        return [self.settings.seed + offset for offset in self.store.read("run/seed_offset", scenarios).tolist()]

    def has_finished(self) -> bool:
        return all_ended(self.status())

    def unfinished(self, draws: int, scenarios: Sequence[int] | None = None) -> list[int]:
        """The scenarios that have work left, if each is to have at least this many draws."""
        status, done = self.status(scenarios), self.draws_done(scenarios)
        left = (status != FAILED) & ((status != COMPLETE) | (done < draws))
        return np.array(scenarios or self.scenarios)[left].tolist()

    def mark(self, scenarios: Sequence[int], status: str) -> None:
        if scenarios:
            self.store.write("run/status", scenarios, np.full(len(scenarios), status))

    def mark_failed(self, errors: Mapping[int, str]) -> None:
        """A fit has no other scenario to go on with, so its error is raised."""
        if not errors:
            return
        if "run/error" not in self.store.arrays:
            raise InputError(errors[0])
        self.store.write("run/error", list(errors), np.array(list(errors.values())))
        self.mark(list(errors), FAILED)

    def count(self, scenarios: Sequence[int], draws: int) -> None:
        self.store.write("run/draws_done", scenarios, np.full(len(scenarios), draws))

    def set_length(self, draws: int, settings: Settings) -> None:
        """Give the draw axis another length, and record new settings. Only the client does this."""
        before = int(self.draws_done().max())
        self.store.resize("draw", draws, {"settings": settings.as_text()})
        self.settings = settings
        for labels in self.store.labels_of("draw"):  # the last chunk may have ended with the axis
            labels.number(range(max(before - 1, 0), before + 1))

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Adds this process' CPU time to a fit's `cpu_seconds`. That is unknown once some draws were made untimed."""
        earlier = self.store.attributes.pop("cpu_seconds", None if self.draws_done().any() else 0.0)
        if earlier:
            self.store.update({})  # so that a run that is killed leaves no figure that is too low
        began = time.process_time()
        yield
        if earlier is not None and self.purpose == "fit" and self.store.is_ours:
            self.store.update({"cpu_seconds": earlier + time.process_time() - began})

    def model_texts(self, scenarios: Sequence[int]) -> list[str]:
        return [str(text) for text in self.store.read("constant_data/model", scenarios)]

    def models(self, scenarios: Sequence[int], functions: Functions) -> dict[int, ResolvedModel]:
        given = zip(
            scenarios, self.model_texts(scenarios), self.store.read("constant_data/given", scenarios), strict=True
        )
        return {
            s: stored_model(text, values, functions.get(s), self._labels.get("series", ())) for s, text, values in given
        }

    @contextmanager
    def keeping_draws_at(self, scratch: Location) -> Iterator[None]:
        """For a sweep that keeps only results: meanwhile, the draws that those need go to `scratch`."""
        own = dict(self.store.arrays)
        for path, node in json.loads(self.store.attributes["scratch"]).items():
            if _is_assessed(path):
                node["shape"][node["dimension_names"].index("draw")] = self.settings.most_draws
                self.store.add_array(scratch, path, node)
        try:
            yield
        finally:
            self.store.arrays = own

    def draws_of(self, scenarios: Sequence[int], count: int) -> xr.Dataset:
        """The first draws of the variables that convergence and results come from, with no labels."""
        paths = [path for path, array in self.store.arrays.items() if "draw" in array.dims and _is_assessed(path)]
        return dataset_of(self.store, paths).isel(scenario=scenarios, draw=slice(count), missing_dims="ignore")

    def series_of(self, model: Structure) -> Places:
        """Where a scenario's series lie among the store's."""
        return positions_in(model.names, self._labels.get("series", model.names))

    def truth(self, scenarios: Sequence[int]) -> dict[str, Floats]:
        """Of the coefficients and the forecast; or nothing."""
        names = ("theta", "forecast") if "truth/theta" in self.store.arrays else ()
        return {name: self.store.read(f"truth/{name}", scenarios) for name in names}

    def write_results(self, scenarios: Sequence[int], results: Mapping[str, Array]) -> None:
        for path, stored in self.store.arrays.items():
            group, _, name = path.partition("/")
            if group == "results" and plain_path(name) in RESULT_NAMES:
                blank = stored.blank((len(scenarios), *stored.shape[1:]))
                self.store.write(path, scenarios, results.get(name, blank))

    def write_constants(self, models: Mapping[int, ResolvedModel]) -> None:
        if not models:  # every scenario of this chunk failed
            return
        values = [
            constant_values(model, self.settings.horizon) | {SERIES_NAME: np.array(model.names, object)}
            for model in models.values()
        ]
        labels = label_paths(self.store)
        paths = [
            path
            for path, array in self.store.arrays.items()
            if not (path.startswith(("run/", "results/")) or "draw" in array.dims or path in labels)
        ]
        by_path = [
            {stored_path(path, model, self.store.arrays): array for path, array in own.items()}
            for model, own in zip(models.values(), values, strict=True)
        ]
        for path in paths:
            stored = self.store.arrays[path]
            merged = np.empty((len(models), *stored.shape["scenario" in stored.dims :]), stored.dtype)
            for i, model in enumerate(models.values()):
                self.place(path, model, by_path[i].get(path), merged[i, ...])
            self.store.write(path, list(models), merged)

    @property
    def drawn_paths(self) -> list[str]:
        return [path for path in self.store.arrays if plain_path(path) in _DRAWN]

    def number_draws(self, draws: slice) -> None:
        for labels in self.store.labels_of("draw"):  # not all at the start: those of a long plan could fill a disk
            length = labels.chunks[0]
            labels.number(range(-(-max(draws.start, 1) // length) * length, draws.stop))

    def place(self, path: str, model: Structure, values: Array | None, room: Array) -> None:
        """Copies one scenario's values to the store's labels. It gets blanks where it lacks what others have."""
        stored = self.store.arrays[path]
        if values is None or values.shape != room.shape:
            room[...] = stored.blank(())
        if values is None:
            return
        dims = stored.dims[len(stored.dims) - values.ndim :]
        reordered = {dim for dim in dims if dim in self._labels}
        labels = coordinates_of(model, self.settings.horizon) if reordered else {}
        places: list[Any] = [
            positions_in(labels[dim], self._labels[dim]) if dim in reordered else slice(size)
            for dim, size in zip(dims, values.shape, strict=True)
        ]
        if sum(isinstance(place, list) for place in places) > 1:  # lists would be paired, and not crossed
            places = list(np.ix_(*(np.arange(size)[place] for size, place in zip(room.shape, places, strict=True))))
        room[(..., *places)] = values.astype(stored.dtype, copy=False)

    @cached_property
    def _labels(self) -> dict[str, list[str]]:
        return json.loads(self.store.attributes["labels"])


def _is_assessed(path: str) -> bool:
    return plain_path(path).partition("/")[2] in ASSESSED
