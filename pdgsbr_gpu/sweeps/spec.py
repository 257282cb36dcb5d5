"""A sweep as a TOML file; docs/reference/sweeps.md describes it."""

import copy
import functools
import inspect
import itertools
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from .. import limits
from ..analysis.simulation.simulate import simulate
from ..engine.settings import SAMPLING, Settings
from ..errors import InputError, notify, unknown, whole_number
from ..model.data.convert import as_observed
from ..model.data.inputs import by_own_name
from ..model.examples import ALPHAS
from ..model.maps import Map
from ..model.maps.auto import Auto
from ..model.maps.drift import Drift
from ..model.maps.options import MAP_OPTIONS, maps_from
from ..model.options import OPTIONS
from ..model.parts import resolve
from ..model.priors.prior import Prior
from ..model.request import COMPANIONS, Request, maps_named, names_in_maps
from ..model.structure import WEIGHTS, ResolvedModel, Structure
from ..model.warnings import unused_parts, warnings_on_model
from ..run.scenarios import Scenarios, Structures
from ..series.companions import read_covariates, read_newer
from ..series.observed import Observed
from ..series.read import read_series
from ..trace.opening import open_trace
from .grid import COORDINATE_OF, axis_values, point_name, points, prior_at, prior_axes, switches
from .sweep import settings_from

_OPTION_AXES = (
    "degree",
    "lag",
    "inputs",
    "clip",
    *(name for name, one in OPTIONS.items() if one.choices or one.is_switch or one.check),
)
_MODEL_AXES = (*_OPTION_AXES, "example", "length", "replicate")
_OF_SIMULATION = ("observation", "observation_sd", "dispersion", "season", "loading", "transform")
_SIMULATED, _OF_SIMULATED = ("example", "simulation", "like"), ("seed", "lengths", "replicates")
_STRUCTURES_HELD = 256
_RUN_OPTIONS = ("store", "keep", "reweight", "cores", "device")
_PRIOR_FIELDS = [field.name for field in fields(Prior)]
_SECTIONS = {
    "data": [*inspect.signature(read_series).parameters, *_SIMULATED, *_OF_SIMULATED],
    "model": [*MAP_OPTIONS, *OPTIONS, "maps", "map", "covariates", *COMPANIONS],
    "prior": _PRIOR_FIELDS,
    "sample": [*SAMPLING, *_RUN_OPTIONS],
    "grid": None,
    "priors": None,
}


@dataclass(frozen=True)
class Spec:
    scenarios: Scenarios
    settings: Settings
    run: dict[str, Any]  # those of _RUN_OPTIONS that the file sets


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"The spec {path} cannot be read: {error.strerror}. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f'{path} is not TOML in UTF-8: {error}. Quote a key like "alpha[B,A]".') from None


def read_simulation(path: Path) -> dict[str, Any]:
    """The arguments of `simulate`, from a file that gives its maps as a spec's [model] does."""
    given = _read_toml(path)
    _check_keys(
        path.name,
        "key",
        given,
        [*MAP_OPTIONS, "maps", "theta", "p", "measures", "lengths", "x0", "noise", *_OF_SIMULATION],
    )
    if not isinstance(given.get("theta"), dict):
        raise InputError(f"{path} needs a table [theta], with each series' coefficients under its name.")
    maps = maps_from(*_map_options(given, list(given["theta"])), list(given["theta"]))
    return {key: value for key, value in given.items() if key not in MAP_OPTIONS} | {"maps": maps}


def _map_options(options: Mapping[str, Any], names: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that all the series share, and each one's own."""
    own = options.get("maps", {})
    _check_keys("maps", "series", own, names)
    for name, section in own.items():
        _check_keys(f"the map of {name}", "key", section, MAP_OPTIONS)
    return {key: options[key] for key in MAP_OPTIONS if key in options}, own


def _maps(options: Mapping[str, Any], series: list[Observed]) -> dict[str, Map] | Auto | Drift | None:
    """The preset is named as on the command line, by `map`, or as in Python, by `maps`."""
    options, names = dict(options), [one.name for one in series]
    if isinstance(options.get("maps"), dict):
        options["maps"] = by_own_name(options["maps"], series)
    preset = options.pop("maps") if isinstance(options.get("maps"), str) else options.get("map")
    return maps_named(preset, *_map_options(options, names), series)


def read_spec(path: Path, overrides: Mapping[str, Any]) -> Spec:
    """`overrides` replace what the file's [sample] says."""
    spec = _read_toml(path)
    _check_keys(path.name, "section", spec, _SECTIONS)
    for name, section in spec.items():
        _check_keys(f"[{name}]", "key", section, _SECTIONS[name] or section)

    sampling = spec.get("sample", {})
    if "store" in sampling and "://" not in str(sampling["store"]):
        sampling["store"] = path.parent / str(sampling["store"])
    sampling = {**sampling, **overrides}
    run = {name: sampling.pop(name) for name in _RUN_OPTIONS if name in sampling}
    return Spec(_scenarios(spec, path.parent), settings_from(sampling), run)


def _check_keys(where: str, kind: str, section: Any, known: Iterable[str]) -> None:
    if not isinstance(section, dict):
        raise InputError(f"{where} must be a table of keys and values, not {section!r}.")
    for key in section:
        if key not in known:
            raise InputError(f"In {where}: {unknown(kind, key, known)}")


def _scenarios(spec: dict[str, Any], folder: Path) -> Scenarios:
    shared, grid = spec.get("prior", {}), dict(spec.get("grid", {}))
    if replicates := spec.get("data", {}).get("replicates"):
        grid = {"replicate": list(range(whole_number("replicates", replicates, 1, limits.SCENARIOS)))} | grid
    for name, section in spec.get("priors", {}).items():
        _check_keys(f"[priors.{name}]", "key", section, _PRIOR_FIELDS)
    sections = {name: shared | section for name, section in spec.get("priors", {"": {}}).items()}
    # The paper's two strengths of borrowing have other weights in each example.
    strengths = {name: own.pop("alpha") for name, own in sections.items() if own.get("alpha") in ("weak", "strong")}
    priors = {name: Prior(**section) for name, section in sections.items()}
    if not grid and not spec.get("priors"):
        raise InputError("The spec has nothing to sweep. Add a [grid], or named priors such as [priors.weak].")

    of_priors = {axis: values for axis, values in grid.items() if axis not in _MODEL_AXES}
    checked, *_ = (prior_axes(prior, of_priors, _MODEL_AXES) for prior in priors.values())
    axes = {axis: checked.get(axis) or _model_axis(axis, values) for axis, values in grid.items()}
    listed = list(points(axes | ({"prior": list(priors)} if "priors" in spec else {})))

    def key_of(point: Mapping[str, Any]) -> tuple[Any, ...]:
        return priors[point.get("prior", "")].is_papers, *(point.get(axis) for axis in _MODEL_AXES)

    keys, maker = list(dict.fromkeys(map(key_of, listed))), _StructureMaker(spec, grid, folder)

    @functools.lru_cache(maxsize=_STRUCTURES_HELD)
    def structure_at(key: tuple[Any, ...]) -> Structure:
        point = {axis: value for axis, value in zip(_MODEL_AXES, key[1:], strict=True) if value is not None}
        return maker.request(point).under(Prior.paper() if key[0] else None).structure()

    def build(index: int) -> ResolvedModel:
        point = listed[index]
        structure, name = structure_at(key_of(point)), point.get("prior", "")
        prior = (
            replace(priors[name], alpha=maker.alpha_for(point, strengths[name])) if name in strengths else priors[name]
        )
        others = [WEIGHTS[law] for law in axes.get("weights", []) if law != structure.weights]  # not for this scenario
        return resolve(structure, replace(prior_at(prior, point), **{name: getattr(Prior, name) for name in others}))

    names = [point["prior"] if list(point) == ["prior"] else point_name(point) for point in listed]
    values = {COORDINATE_OF.get(axis, axis): [point[axis] for point in listed] for axis in listed[0]}
    structures = Structures(len(keys), lambda i: structure_at(keys[i]))
    first = list(itertools.islice(structures, _STRUCTURES_HELD))
    for warning in [one for prior in priors.values() for one in unused_parts(first, prior_at(prior, listed[0]))]:
        notify(warning)
    for warning in dict.fromkeys(
        one for own in first[: 1 if "replicate" in axes else None] for one in warnings_on_model(own)
    ):
        notify(warning)
    offsets = [point["replicate"] for point in listed] if "replicate" in axes else None
    return Scenarios(names, values, structures, build, "data sets" if "example" in axes else "sweep", offsets)


def _model_axis(axis: str, given: Any) -> list[Any]:
    values = axis_values(axis, given)
    if axis in OPTIONS:
        checked = [OPTIONS[axis].checked(axis, value) for value in values]
        return list(map(str, checked)) if OPTIONS[axis].check else checked  # a coordinate has one type
    if axis == "inputs":  # as text, which a coordinate can hold
        return [value if isinstance(value, str) else ",".join(map(str, value)) for value in values]
    if axis == "clip":
        return switches(axis, given)
    return [whole_number(axis, int(v) if isinstance(v, float) and v.is_integer() else v, 0) for v in values]


def _paths(folder: Path, given: Any) -> list[Path]:
    return [folder / str(path) for path in (given if isinstance(given, list) else [given])]


class _StructureMaker:
    def __init__(self, spec: dict[str, Any], grid: Mapping[str, Any], folder: Path) -> None:
        self._data, self._model = dict(spec.get("data", {})), spec.get("model", {})
        given = self._data.keys() | grid.keys() & {"example"}
        self._simulated = len(given & {*_SIMULATED}) == 1 and given <= {*_SIMULATED, *_OF_SIMULATED}
        if not (self._simulated or ("path" in given and given.isdisjoint([*_SIMULATED, *_OF_SIMULATED]))):
            raise InputError(
                "[data] needs either a path and the reader's options; or an example, a simulation's file or a store to "
                "be like, with any seed, lengths and replicates."
            )
        reading: dict[str, Any] = {}
        self._stated = read_simulation(folder / self._data["simulation"]) if "simulation" in given else {}
        self._stated |= {"like": open_trace(folder / self._data["like"])} if "like" in given else {}
        self._data_sets = functools.lru_cache(maxsize=_STRUCTURES_HELD)(self._simulate)
        if not self._simulated:
            if "replicate" in grid:
                raise InputError("The axis replicate draws new data, so it needs an example or a simulation in [data].")
            self._read = read_series(_paths(folder, self._data.pop("path")), **self._data)
            reading = self._read.options
        covariates, series = self._model.get("covariates"), () if self._simulated else self._read
        wanted = names_in_maps(Auto({key: self._model[key] for key in MAP_OPTIONS if key in self._model}))
        self._covariates = (
            None if covariates is None else read_covariates(_paths(folder, covariates), reading, {}, wanted, series)
        )
        self._companions = {
            name: read_newer(_paths(folder, own), reading, {}) if isinstance(own, str | list) else own
            for name, own in self._model.items()
            if name in COMPANIONS
        }

    def alpha_for(self, point: Mapping[str, Any], strength: str) -> list[list[float]]:
        if (example := point.get("example", self._data.get("example"))) not in ALPHAS:
            raise InputError(
                f"alpha = {strength!r} is the paper's for one of its examples. For other data, give numbers."
            )
        return ALPHAS[example][strength]

    def _simulate(self, example: int | None, length: int | None) -> Callable[[int], Any]:
        """From a replicate's number to its data."""
        seed = whole_number("The seed of [data]", self._data.get("seed", 0), 0)
        stated: dict[str, Any] = (
            self._stated | {"example": example} | {key: self._data[key] for key in self._data.keys() & {"lengths"}}
        )
        if length is not None:
            lengths = list(map(len, simulate(**stated, seed=seed).values()))
            stated["lengths"] = [length if size == min(lengths) else size for size in lengths]
        if "like" in stated:
            return simulate(**stated, replicates=limits.SCENARIOS, seed=seed).__getitem__
        return lambda replicate: simulate(**stated, seed=seed + replicate)

    def request(self, point: Mapping[str, Any]) -> Request:
        """The axis `length` cuts the shortest series to its first values, and `replicate` is added to the seed."""
        options = self._model | {axis: point[axis] for axis in _OPTION_AXES if axis in point}
        if self._simulated:
            example = point.get("example", self._data.get("example"))
            data = self._data_sets(example, point.get("length"))(point.get("replicate", 0))
        else:
            data = copy.copy(self._read)
            if "length" in point:
                shortest = min(data, key=lambda name: len(data[name]))
                if point["length"] > len(data[shortest]):
                    raise InputError(
                        f"Series {shortest!r} has only {len(data[shortest])} values. Use a smaller length."
                    )
                data[shortest] = data[shortest].iloc[: point["length"]]
        chosen = {key: options[key] for key in OPTIONS if key in options}
        if not self._simulated:
            chosen.setdefault("groups", self._read.groups)
        if point.get("pooling") == "none":  # the groups are for the axis' other values
            chosen.pop("groups", None)
        return Request.of(data, _maps(options, as_observed(data)), self._covariates, **self._companions, **chosen)
