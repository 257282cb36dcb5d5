"""Reading a store as an `xarray.DataTree`."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..engine.settings import Settings
from ..errors import InputError, unknown
from ..model.model import Model
from ..model.recipe import model_from
from .frame import SUBSETS, positions_in
from .location import Location, StoreLike
from .nodes import ArrayNode, is_as_written
from .schema import FUTURE, GIVEN, constants_of, coordinates_of, draw_variables
from .store import FAILED, VERSION_KEY, check_readable

if TYPE_CHECKING:

    class Trace(xr.DataTree):
        """To a type checker, any item of a DataTree may be a group or a variable. The layout says which."""

        def __getitem__(self, key: str) -> Any: ...

else:
    Trace = xr.DataTree


def open_trace(store: StoreLike) -> Trace:
    """Open a fit or a sweep lazily, whether it is complete, interrupted or still running.

    The `draw` axis ends at the last draw that was safely written.
    """
    return trace_at(Location(store))


def trace_at(location: Location, eager_bytes: int = 0) -> Trace:
    """The labels and the run's state are read at once. So is the rest, if it all fits in `eager_bytes`."""
    root = check_readable(location)
    axes, nodes = json.loads(root["attributes"]["axes"]), root["consolidated_metadata"]["metadata"]
    groups = xr.open_groups(
        location.zarr(read_only=True),  # type: ignore[arg-type]
        engine="zarr",
        consolidated=True,
        zarr_format=3,
        chunks=None,
        create_default_indexes=False,
    )

    def loaded(path: str, variable: xr.Variable) -> xr.Variable:
        if not is_as_written(nodes[path]):
            return variable.load()
        return variable.copy(data=ArrayNode(location, path, nodes[path]).read().astype(variable.dtype, copy=False))

    eager = sum(group.nbytes for group in groups.values()) <= eager_bytes
    for name, group in groups.items():
        read = {
            member: loaded(f"{name}/{member}".lstrip("/"), variable)
            for member, variable in group.variables.items()
            if eager or name == "/run" or member in group.dims
        }
        groups[name] = group.assign(read).set_coords([axis for axis in axes if axis in group])
    written = slice(int(groups["/run"]["draws_done"].max()))
    return Trace.from_dict({name: group.isel(draw=written, missing_dims="ignore") for name, group in groups.items()})


def is_sweep(trace: Trace) -> bool:
    if not isinstance(trace, Trace) or VERSION_KEY not in trace.attrs:
        raise InputError(f"This needs a trace from pg.sample, pg.sweep or pg.open_trace, not {type(trace).__name__}.")
    return "scenario" in trace["run"].dims


def settings_of(trace: Trace) -> Settings:
    return Settings(**json.loads(trace.attrs["settings"]))


def model_of(trace: Trace, model: Model | None = None) -> Model:
    """The model that a trace was fitted with. `model` lends it the functions of a `Basis`."""
    if is_sweep(trace):
        raise InputError("This is a sweep. Pick one of its scenarios first, with pg.select or --scenario.")
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model= takes the pg.Model that was fitted, not {type(model).__name__}.")
    constants = trace["constant_data"]
    return model_from(str(constants["model"].values[()]), constants["given"].values, model.maps if model else None)


def fitted_model(trace: Trace, model: Model | None = None) -> Model:
    """Like `model_of`, for work that needs draws."""
    restored = model_of(trace, model)
    if not trace["posterior"].sizes["draw"]:
        raise InputError("This run has no draws yet. Wait for it, or continue it with `pdgsbr resume`.")
    return restored


def usable_scenarios(trace: Trace) -> list[str]:
    """The names of those that did not fail. A fit has none."""
    run = trace["run"]
    return [str(name) for name in run["scenario"].values[run["status"].values != FAILED]] if is_sweep(trace) else []


def scenario_index(result: Trace, scenario: int | str | Mapping[str, Any]) -> int:
    names = [str(name) for name in result["run"]["scenario"].values]
    if isinstance(scenario, xr.DataArray | np.ndarray):
        scenario = scenario.item()
    if isinstance(scenario, Mapping):
        axes, matches = json.loads(result.attrs["axes"]), np.ones(len(names), bool)
        for axis, value in scenario.items():
            if axis not in axes:
                raise unknown("axis", axis, axes)
            values = result["run"][axis].values
            matches &= (
                np.isclose(values, value, 1e-6, 0)
                if values.dtype.kind in "if" and not isinstance(value, str)
                else values == value
            )
        if matches.sum() != 1:
            raise InputError(
                f"{matches.sum()} scenarios have {dict(scenario)}. Give one value on each of the axes {axes}."
            )
        return int(matches.argmax())
    if isinstance(scenario, str) and scenario in names:
        return names.index(scenario)
    if not (isinstance(scenario, int | np.integer) or str(scenario).isdigit()):
        raise unknown("scenario", scenario, names)
    if not -len(names) <= int(scenario) < len(names):
        raise InputError(f"There is no scenario {scenario}. They are numbered from 0 to {len(names) - 1}.")
    return int(scenario) % len(names)


def select(result: Trace, scenario: int | str | Mapping[str, Any]) -> Trace:
    """One scenario of a sweep, as an ordinary trace: by position, by name, or by {axis: value}."""
    if not is_sweep(result):
        raise InputError("This trace is a single fit, so it has no scenarios to select.")
    index = scenario_index(result, scenario)
    groups = {name: node.to_dataset().isel(scenario=index, drop=True) for name, node in result.children.items()}
    if error := str(groups["run"]["error"].values[()]):
        raise InputError(f"Scenario {index} failed, so it has no draws: {error}")
    if "posterior" not in groups:
        raise InputError(
            "This sweep kept only its results. Run it with keep='draws', or fit the scenario with pg.sample."
        )

    horizon, done = settings_of(result).horizon, int(groups["run"]["draws_done"])
    model = model_from(str(groups["constant_data"]["model"].values[()]), groups["constant_data"]["given"].values)
    own, paths = coordinates_of(model, horizon), [*draw_variables(model, horizon), *constants_of(model, horizon)]
    selected = {"/": result.to_dataset().assign_attrs(kind="fit", axes="[]"), "run": groups["run"].drop_vars("error")}
    for name, group in groups.items():
        if name in ("run", "results"):
            continue
        if model.noise == "subsets":
            renamed = {
                str(member): str(member).removesuffix(SUBSETS) for member in group if str(member).endswith(SUBSETS)
            }
            group = group.drop_vars(list(renamed.values()), errors="ignore").rename(renamed)
        labels = own | {"index": own[GIVEN]} if name == "constant_data" else own
        if name == "truth":
            labels = {dim: own[dim] for dim in own if dim not in ("step", "component", FUTURE)}
            members = [
                member for member in group if not str(member).endswith(SUBSETS) and group[member].notnull().any()
            ]
        else:
            members = [member for member in group if f"{name}/{member}" in paths]
        group = group[members]
        crop = {
            dim: positions_in(labels[dim], group[dim].values.tolist()) for dim in map(str, group.dims) if dim in labels
        }
        if members:
            selected[name] = group.isel(crop | {"draw": slice(done)}, missing_dims="ignore")
    return Trace.from_dict(selected)
