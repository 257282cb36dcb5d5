"""An open store: its settings, and its arrays by scenario. A fit is one scenario, without that axis."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.settings import Settings
from ..errors import InputError
from ..model.maps import Map
from ..model.model import Model
from ..model.recipe import model_from
from .frame import SUBSETS, place, stored_path
from .location import Location
from .nodes import ArrayNode, write_node
from .schema import coordinates_of

FORMAT_VERSION = 1
VERSION_KEY = "pdgsbr_format"

PENDING, RUNNING, INTERRUPTED, COMPLETE, FAILED = "pending", "running", "interrupted", "complete", "failed"


def all_ended(status: Array) -> bool:
    return set(status.ravel().tolist()) <= {COMPLETE, FAILED}


def root_at(location: Location) -> dict[str, Any] | None:
    """The root's metadata, if a store of any version is there."""
    try:
        root = json.loads(location.read("zarr.json") or "{}")
        return root if VERSION_KEY in root["attributes"] else None
    except (ValueError, KeyError, TypeError):
        return None


def check_readable(location: Location) -> dict[str, Any]:
    root = root_at(location)
    if root is None:
        what = "There is no store at {}" if location.is_vacant() else "{} is not a pdgsbr store, or is damaged"
        raise InputError(f"{what.format(location)}. Check the path: it is the one that was given as --store.")
    attributes = root["attributes"]
    if attributes[VERSION_KEY] > FORMAT_VERSION:
        raise InputError(
            f"{location} has format version {attributes[VERSION_KEY]}, written by pdgsbr "
            f"{attributes.get('package_version')}. "
            f"This release reads up to version {FORMAT_VERSION}: upgrade pdgsbr."
        )
    return root


def settings_text(settings: Settings) -> str:
    return json.dumps(asdict(settings))


class Store:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._root = check_readable(location)
        self.attributes = self._root["attributes"]
        self.settings = Settings(**json.loads(self.attributes["settings"]))
        self.is_sweep = self.attributes["kind"] == "sweep"
        self.keeps_draws = self.attributes["keep"] == "draws"
        listed = self._root["consolidated_metadata"]["metadata"]
        self.arrays = {
            path: ArrayNode(location, path, node) for path, node in listed.items() if node["node_type"] == "array"
        }
        status = self.arrays["run/status"]
        self.scenarios, self.batch_size = (status.shape[0], status.chunks[0]) if self.is_sweep else (1, 1)

    @property
    def batches(self) -> range:
        return range(-(-self.scenarios // self.batch_size))

    def scenarios_of(self, batch: int) -> range:
        return range(batch * self.batch_size, min((batch + 1) * self.batch_size, self.scenarios))

    @property
    def block(self) -> int:
        """The draws in a chunk."""
        return self.arrays["posterior/theta"].chunks[1 + self.is_sweep]

    def has_finished(self) -> bool:
        return all_ended(self.arrays["run/status"].read())

    def read(self, path: str, scenarios: Sequence[int], *index: slice) -> Array:
        """With a first axis of scenarios."""
        array = self.arrays[path]
        return array.read(_selection(scenarios), *index) if self.is_sweep else array.read(*index)[None]

    def write(self, path: str, scenarios: Sequence[int], values: Array, *index: slice) -> None:
        if self.is_sweep:
            self.arrays[path].write(values, _selection(scenarios), *index)
        else:
            self.arrays[path].write(values[0, ...], *index)

    def models(self, scenarios: Sequence[int], functions: Mapping[int, Mapping[str, Map]]) -> dict[int, Model]:
        """Those that could be built. `functions` holds the maps of each scenario that has a `Basis`."""
        recipes, values = self.read("constant_data/model", scenarios), self.read("constant_data/given", scenarios)
        return {
            s: model_from(str(recipes[i]), values[i], functions.get(s)) for i, s in enumerate(scenarios) if recipes[i]
        }

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The store's labels, of the dimensions on which a model's may be in another order."""
        return json.loads(self.attributes["labels"])

    def write_values(
        self, models: Mapping[int, Model], values: Sequence[Mapping[str, Array]], draws: slice | None = None
    ) -> None:
        """Write each scenario's variables: constants, results, or the `draws` of each chain."""
        scenarios = list(models)
        own = [coordinates_of(model, self.settings.horizon) for model in models.values()]
        by_path: dict[str, dict[int, Array]] = {}
        for i, (model, variables) in enumerate(zip(models.values(), values, strict=True)):
            for path, array in variables.items():
                by_path.setdefault(stored_path(path, model, self.arrays), {})[i] = array

        for path, arrays in by_path.items():
            if path not in self.arrays:  # a sweep that keeps only results has few of the draws
                continue
            index = () if draws is None else (slice(0, self.settings.chains), draws)
            if not self.is_sweep:
                self.write(path, scenarios, arrays[0][None], *index)
                continue
            stored, group = self.arrays[path], path.partition("/")[0]
            dims = tuple(
                f"{group}:{dim}" if f"{group}:{dim}" in own[0] else dim for dim in stored.dims[1 + len(index) :]
            )
            merged = stored.blank(
                (len(scenarios), *(part.stop - part.start for part in index), *stored.shape[1 + len(index) :])
            )
            for i, array in arrays.items():
                place(merged[i : i + 1], array, dims, own[i], self.labels)
            self.write(path, scenarios, merged, *index)

    def with_scratch_draws(self, scratch: Location, paths: Sequence[str]) -> "Store":
        """For a sweep that keeps only results: this store, with those of the draws in `paths` kept at `scratch`."""
        view = Store(self.location)
        for path, node in json.loads(self.attributes["scratch"]).items():
            if path.removesuffix(SUBSETS) in paths:
                node["shape"][2] = self.settings.most_draws
                view.arrays[path] = ArrayNode(scratch, path, node)
        return view

    def set_length(self, draws: int, settings: Settings) -> "Store":
        """Give the draw axis another length, and record new settings. Only the client does this."""
        for array in self.arrays.values():
            if "draw" in array.dims:
                array.resize("draw", draws)
            if array.dims == ("draw",):
                array.write_all(range(draws))
        self.attributes["settings"] = settings_text(settings)
        write_node(self.location, "", self._root)  # readers go by this copy, so one write makes the whole change
        return Store(self.location)


def _selection(scenarios: Sequence[int]) -> slice | Array:
    whole = scenarios[-1] - scenarios[0] + 1 == len(scenarios)
    return slice(scenarios[0], scenarios[-1] + 1) if whole else np.array(scenarios)
