"""All that sets the traces of older formats apart; docs/reference/store.md lists it. No store is rewritten.

The models of formats 1 to 5 lack some of what was resolved. It is worked out here, by the rules of those releases.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Floats, Ints
from ..engine.settings import Settings
from ..engine.variables import VARIABLES
from ..model.data.design import predictable, transformed, transitions, with_lines
from ..model.data.inputs import Catalogue, Source
from ..model.data.seasons import step_of_start
from ..model.maps import Map, map_from
from ..model.options import OPTIONS, Options, options_of
from ..model.paths import reach_of
from ..model.serialize import deserialize, plain, runs_of
from ..model.structure import WEIGHTS, ResolvedModel
from ..series.observed import OWN_TIMES, Observed
from ..series.timeaxis import TimeAxis
from ..store.root import VERSION_KEY
from ..store.store import Store
from .results import RESULTS
from .schema import ATOMS, path_of
from .status import COMPLETE, FAILED

# Axes along which the scenarios of a sweep may have different variables.
_STRUCTURAL_AXES = {"model_name", "noise_model", "map_lag", "length"}
_OPTIONAL = (
    *(path_of(variable) for variable in VARIABLES if variable.needs),
    *(f"results/{result.name}" for result in RESULTS if result.needs),
    *("constant_data/lam", "constant_data/alpha", "truth/"),
)


def attributes_of(store: Store) -> dict[str, Any]:
    """Up to format 5, only its arrays tell what a run was for."""
    purpose = store.attributes["kind"]
    if "results/source" in store.arrays:
        purpose = "reweighting"
    elif json.loads(store.attributes["axes"]) == ["model_name", "origin"]:
        purpose = "backtest"
    return {"purpose": purpose} | store.attributes


def with_atoms_as_coordinates(group: xr.Dataset, version: int) -> xr.Dataset:
    return group.set_coords([name for name in ATOMS if name in group]) if version >= 3 else group


def may_be_blank(store: Store, scenarios: range) -> tuple[str, ...]:
    """The beginnings of paths. Format 1 left out the chunks of a variable that a batch lacked, and some blank ones."""
    if store.attributes[VERSION_KEY] > 1:
        return ()
    status = store.read("run/status", scenarios)
    blank = [] if (status == COMPLETE).all() else ["run/draws_done"]
    if _STRUCTURAL_AXES & set(json.loads(store.attributes["axes"])):
        blank += _OPTIONAL
    if (status == FAILED).any() or Settings.from_text(store.attributes["settings"]).target_ess:
        blank += ["results/", "truth/"]
    for s in np.array(scenarios)[status != FAILED][:1].tolist():
        [text], [given] = store.read("constant_data/model", [s]), store.read("constant_data/given", [s])
        if text and not reach_of(stored_model(str(text), given), 1).any():
            blank.append("predictions/forecast")
    return tuple(blank)


def stored_model(
    text: str, values: Floats, functions: Mapping[str, Map] | None = None, among: Sequence[str] = ()
) -> ResolvedModel:
    """Of any format. The arguments are as for `deserialize`. In a sweep, `among` names the rows of `values`."""
    stored = json.loads(text)
    if len(among):
        values = values[[list(among).index(one["name"]) for one in stored["series"]]]
    values = values[~np.isnan(values).all(1)]  # a sweep has blank rows for the series that only other scenarios fit
    return deserialize(stored if "prior" in stored else _in_format_6(stored, values), values, functions or {})


def _in_format_6(old: dict[str, Any], values: Floats) -> dict[str, Any]:
    options = replace(Options(gaps="skip", groups={}), **{name: old[name] for name in OPTIONS if old.get(name)})
    observed = [_observed(one, row[: one["length"]]) for one, row in zip(old["series"], values, strict=True)]
    covariates = [_observed(one, np.array(one["values"], float)) for one in old.get("covariates", [])]
    # Up to format 4, each series was held out from its own end.
    ends = [one.get("fitted", one["length"] - options.holdout) for one in old["series"]]
    fitted = {one.name: transformed(one, options.transform)[:end] for one, end in zip(observed, ends, strict=True)}
    members: dict[str, list[int]] = {}
    for j, one in enumerate(observed if options.groups else []):
        members.setdefault(options.groups[one.name], []).append(j)
    levels = [np.log(own + 0.5) if options.has_counts else own for own in fitted.values()]
    bridging, series = old.get("bridging", "centre") if old.get("auto") else None, []
    for j, (stored, one) in enumerate(zip(old["series"], observed, strict=True)):
        law, own = map_from(stored["map"]), fitted[one.name]
        sources = [
            _in_old_phase(source, one.axis) for source in Catalogue(observed, covariates).sources(one, law, fitted)
        ]
        positions = candidates = _transitions(with_lines(own) if options.gaps == "fill" else own, law, bridging)
        for source in sources:
            positions = positions[~np.isnan(source.at(positions))]
        group = [levels[k] for k in members.get(options.groups.get(one.name), [j])]
        series.append(
            stored
            | vars(one)
            | _range_and_spread(levels[j], group, options.standardize)
            | {
                "axis": stored["time"],
                "fitted": ends[j],
                "scaling": _scaling(*stored["scaling"]),
                "bridging": bridging,
                "step": 0,
                "left_out": len(candidates) - len(positions),
                "transitions": runs_of(positions),
                "sources": [[source.name, source.offset, False] for source in sources],
            }
        )
    model = {
        name: old.get(name, default)
        for name, default in [("auto", False), ("is_default", False), ("left_out", {}), ("reading", {})]
    }
    model |= {"members": members, "process_sd_is_whole": False, "covariates": plain(covariates), "series": series}
    return options_of(options) | model | {"prior": _prior(old, WEIGHTS[options.weights])}


def _observed(stored: dict[str, Any], values: Floats) -> Observed:
    errors = None if stored.get("errors") is None else np.array(stored["errors"], float)
    axis, times = TimeAxis(**stored["time"]), stored.get("times", OWN_TIMES)
    return Observed(stored["name"], values, axis, stored.get("variable"), times, errors)


def _in_old_phase(source: Source, axis: TimeAxis) -> Source:
    """A season's phase followed from the series' own start, and from UTC."""
    if not source.wave:
        return source
    if isinstance(axis.start, str):
        return source._replace(offset=step_of_start(axis) - source.factor.lag, clock=None)
    cycle = source.wave.period * axis.step
    cycle = round(cycle) if math.isclose(cycle, round(cycle), rel_tol=1e-2) and axis.step % 1 else cycle
    return source._replace(offset=math.floor(axis.start % cycle / axis.step + 0.25) - source.factor.lag)


def _transitions(values: Floats, law: Map, bridging: str | None) -> Ints:
    """Under `auto`, format 5 made them up to 60% of a series. Earlier ones took all pairs, if none was whole."""
    whole = (
        np.flatnonzero(predictable(values, law, ()) & ~np.isnan(values)) if law.slots else transitions(values, law.lag)
    )
    others = np.setdiff1d(transitions(values, 1), whole)
    if bridging != "line":
        return others if bridging and not whole.size else whole
    last_gap = np.maximum.accumulate(np.where(np.isnan(values), np.arange(len(values)), -1))
    others = others[np.argsort(last_gap[others] - others, kind="stable")]
    return np.union1d(whole, others[: max(math.ceil(0.6 * len(values)) - len(whole), 0)])


def _range_and_spread(levels: Floats, group: list[Floats], standardize: bool) -> dict[str, Any]:
    spreads = [float(np.nanstd(one, ddof=1)) for one in group if np.nanmin(one) < np.nanmax(one)]
    spread = float(np.nanstd(levels, ddof=1) if np.nanmin(levels) < np.nanmax(levels) else np.median(spreads))
    shared = levels if standardize else np.concatenate(group)
    low, high = float(np.nanmin(shared)), float(np.nanmax(shared))
    return {"range": [low, high] if low < high else [low - spread, high + spread], "spread": spread}


def _scaling(centre: float, scale: float, limits: Any = None, inputs: Any = ()) -> dict[str, Any]:
    ends = dict(zip(("low", "high"), limits or (), strict=False))
    return {"centre": centre, "scale": scale, **ends, "inputs": [_scaling(*one) for one in inputs]}


def _prior(old: dict[str, Any], weights_parameter: str) -> dict[str, Any]:
    """Null stood for infinity, and a part's fields were a list."""

    def named(names: str, values: Any) -> dict[str, Any]:
        return dict(zip(names.split(), ("inf" if value is None else value for value in values), strict=False))

    prior = {name: [one[name] for one in old["series"]] for name in ("alpha", "theta_mean", "x0_bounds")}
    return (
        prior
        | named("sigma sigma_scale start_mean start_sd", old.get("states") or ())
        | {
            "theta_sd": [[sd or "inf" for sd in one["theta_sd"]] for one in old["series"]],
            "of_weights": old[weights_parameter],
            "base": named("shape rate ceiling live", old["tau"]),
            "rounding": [named("step noise", one.get("ties") or ()) or None for one in old["series"]],
            "shrink": old.get("shrink", False),
            "pools": [named("members kind spread pull", pool) for pool in old.get("pools", [])],
            "loading_sizes": old.get("loading_sizes", []),
            "correlations": [old.get("correlation", 0) ** 0.5] * len(old["series"]),
        }
    )
