"""One scenario of a sweep, as the trace of a fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..engine.settings import Settings
from ..engine.variables import BY_NAME, variables_of
from ..errors import InputError, unknown
from ..model.structure import ResolvedModel, Structure
from ..store.root import VERSION_KEY
from .anchors import ANCHORS, Anchors
from .attributes import axes_of, has_scenarios, settings_of
from .constants import constants_of
from .migrations import stored_model, with_atoms_as_coordinates
from .opening import Trace
from .schema import ATOMS, GIVEN, NAMED, coordinates_of, path_of, stored_axis
from .status import FAILED
from .union_schema import plain_path, positions_in, stored_path


def select(result: Trace, scenario: int | str | Mapping[str, Any]) -> Trace:
    """One scenario of a sweep.

    Args:
        result: What `sweep` gave.
        scenario: Its position, its name, or {axis: value}.

    Returns:
        An ordinary trace. The draws of a reweighted sweep's cell are resampled from its anchors, as the attribute
        `resampled` says.

    Examples:
        >>> priors = pg.grid(pg.Prior(), {"alpha_own": [1, 10], "alpha_shared": [1, 10]})
        >>> result = pg.sweep(pg.Model(pg.simulate(2), pg.Polynomial(3)), priors, draws=500)
        >>> trace = pg.select(result, {"alpha_own": 1, "alpha_shared": 10})
    """
    if not has_scenarios(result):
        raise InputError("This trace is a single fit, so it has no scenarios to select.")
    index = _index_of(result, scenario)
    groups = {
        name: node.to_dataset().isel(scenario=index, drop=True, missing_dims="ignore")
        for name, node in result.children.items()
    }
    run = groups.pop("run")
    if error := str(run["error"].values[()]):
        raise InputError(f"Scenario {index} failed, so it has no draws: {error}")
    if not groups.keys() & {"posterior", ANCHORS}:
        raise InputError(
            "This sweep kept only its results. Run it with keep='draws', or fit the scenario with pg.sample."
        )

    settings, constants = settings_of(result), groups["constant_data"]
    names = [] if _is_numbered(constants, "series") else constants["series"].values.tolist()
    model = stored_model(str(constants["model"].values[()]), constants["given"].values, among=names)
    labels = coordinates_of(model, settings.horizon)
    paths = {*map(path_of, variables_of(model, settings.horizon)), *constants_of(model, settings.horizon)}
    settings = replace(settings, seed=settings.seed + int(run.get("seed_offset", 0)))
    attributes = {"kind": "fit", "purpose": "fit", "axes": "[]", "seed": settings.seed, "settings": settings.as_text()}
    selected = {"/": result.to_dataset().assign_attrs(attributes), "run": run[["draws_done", "status"]]}
    if ANCHORS in groups:
        groups |= _resampled(groups, model, settings)
        selected["/"].attrs["resampled"] = (
            f"from the {groups.pop(ANCHORS).sizes['anchor']} anchors of a reweighted sweep"
        )
    for name, group in groups.items():
        group = _with_plain_names(group.reset_coords([name for name in ATOMS if name in group.coords]), model)
        if name == "truth":  # a restored model does not know its truth, so what is blank tells what it lacked
            members = [str(one) for one in group if group[one].notnull().any()]
            own = {dim: labels[dim] for dim in labels if dim not in ("step", "component")}
        else:
            members = [str(one) for one in group if f"{name}/{one}" in paths]
            own = labels | {"index": labels[GIVEN]} if name == "constant_data" else labels
        if members or name == "predictions":
            cropped = _cropped(group[members], own, int(run["draws_done"]))
            selected[name] = with_atoms_as_coordinates(cropped, result.attrs[VERSION_KEY])
    return Trace.from_dict(selected)


def _resampled(groups: Mapping[str, xr.Dataset], model: ResolvedModel, settings: Settings) -> dict[str, xr.Dataset]:
    """The groups that hold draws."""
    stored = groups[ANCHORS]
    anchors = Anchors(model, {str(name): variable.values for name, variable in stored.reset_coords().items()})
    labels = coordinates_of(model, settings.horizon) | {dim: stored[dim].values for dim in ("chain", "draw")}
    found = {"predictions": groups.get("predictions", xr.Dataset())}
    for name, values in anchors.resampled(model, settings, settings.draws).items():
        group, dims = BY_NAME[name].group, ("chain", "draw", *BY_NAME[name].dims_in(model))
        found.setdefault(group, xr.Dataset())[name] = xr.DataArray(
            values, {dim: list(labels[dim]) for dim in dims}, dims
        )
    return found


def usable_scenarios(trace: Trace) -> list[str]:
    """The names of those that did not fail. A fit has none."""
    if not has_scenarios(trace):
        return []
    run = trace["run"]
    return [str(name) for name in run["scenario"].values[run["status"].values != FAILED]]


def _with_plain_names(group: xr.Dataset, model: Structure) -> xr.Dataset:
    """Of the forms that a variable has under several noise structures, only this model's."""
    stored = [str(name) for name in group]
    own = {stored_path(name, model, stored): name for name in map(plain_path, stored)}
    return group.drop_vars([name for name in group if name not in own]).rename(own)


def _is_numbered(group: xr.Dataset, dim: str) -> bool:
    return dim in NAMED and dim in group.dims and group[dim].dtype.kind == "i"


def _cropped(group: xr.Dataset, labels: Mapping[str, Any], draws: int) -> xr.Dataset:
    names = {dim: np.array(own, np.dtypes.StringDType()) for dim, own in labels.items() if _is_numbered(group, dim)}
    group = group.isel({dim: slice(len(own)) for dim, own in names.items()}).assign_coords(names)
    crop = {dim: positions_in(labels[dim], group[dim].values.tolist()) for dim in map(str, group.dims) if dim in labels}
    return group.isel(crop | {"draw": slice(draws)}, missing_dims="ignore")


def _index_of(result: Trace, scenario: int | str | Mapping[str, Any]) -> int:
    names = [str(name) for name in result["run"]["scenario"].values]
    if isinstance(scenario, xr.DataArray | np.ndarray):
        scenario = scenario.item()
    if isinstance(scenario, Mapping):
        return _index_at(result, scenario)
    if isinstance(scenario, str) and scenario in names:
        return names.index(scenario)
    if not (isinstance(scenario, int | np.integer) or str(scenario).isdigit()):
        raise unknown("scenario", scenario, names)
    if not -len(names) <= int(scenario) < len(names):
        raise InputError(f"There is no scenario {scenario}. They are numbered from 0 to {len(names) - 1}.")
    return int(scenario) % len(names)


def _index_at(result: Trace, point: Mapping[str, Any]) -> int:
    axes, matches = axes_of(result), np.ones(result["run"].sizes["scenario"], bool)
    for typed, value in point.items():
        axis = stored_axis(typed)
        if axis not in axes:
            raise unknown("axis", typed, axes)
        values = result["run"][axis].values
        if values.dtype.kind in "if" and not isinstance(value, str):
            matches &= np.isclose(values, value, 1e-6, 0)
        else:
            matches &= values == value
    if matches.sum() != 1:
        raise InputError(f"{matches.sum()} scenarios have {dict(point)}. Give one value on each of the axes {axes}.")
    return int(matches.argmax())
