"""Grids of priors."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, true_or_false, unknown, whole_number
from ..model.options import OPTIONS
from ..model.priors.prior import EditedAlpha, Prior, numbers, positive

PRIOR_AXES = ("alpha_own", "alpha_shared", "lam_a", "lam_b", "concentration", "tau_shape", "tau_rate", "shrink")
# These name a variable or a dimension of the trace, so as coordinates they need other names.
COORDINATE_OF = {"lag": "map_lag", "concentration": "fixed_concentration"}
COORDINATE_OF |= {name: option.coordinate for name, option in OPTIONS.items() if option.coordinate}
_ENTRY = re.compile(r"alpha\[(.+,.+)\]")


class Grid(Mapping[str, Prior]):
    """Priors by name, one for each point. `axes` holds each axis' value at every point."""

    def __init__(self, prior: Prior, axes: Mapping[str, Sequence[Any]]) -> None:
        self._prior = prior
        self._points = {point_name(point): point for point in points(axes)}
        self.axes = {axis: [point[axis] for point in self._points.values()] for axis in axes}

    def __getitem__(self, name: str) -> Prior:
        return prior_at(self._prior, self._points[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        return f"Grid of {len(self)} priors over {', '.join(self.axes)}"


def grid(prior: Prior, axes: Mapping[str, Any]) -> Grid:
    """A prior, changed at every combination of some values.

    Args:
        prior: What every scenario shares.
        axes: {axis: values}. The values are a list, or {"start", "stop", "num", "scale"}. The axes are `alpha_own`,
            `alpha_shared`, `alpha[B,A]` (series B's weight on what it shares with A), `lam_a`, `lam_b`,
            `concentration` (which fixes it), `tau_shape`, `tau_rate` and `shrink`.

    Returns:
        {name: Prior}, for `sweep`. The last axis varies fastest.

    Examples:
        >>> len(pg.grid(pg.Prior(), {"alpha_own": [1, 10], "alpha_shared": [0.5, 1, 2]}))
        6
    """
    if not isinstance(prior, Prior) or not isinstance(axes, Mapping) or not axes:
        raise InputError("pg.grid takes a pg.Prior and a dict of axes, such as {'alpha_own': [1, 3, 10]}.")
    return Grid(prior, prior_axes(prior, axes))


def prior_axes(prior: Prior, axes: Mapping[str, Any], others: Sequence[str] = ()) -> dict[str, list[Any]]:
    """Each axis' values, checked. `others` names further axes that the caller knows."""
    for axis in axes:
        if axis not in PRIOR_AXES and not _ENTRY.fullmatch(str(axis)):
            raise unknown("axis", axis, [*PRIOR_AXES, "alpha[B,A]", *others])
    if prior.tau is None and ("tau_shape" in axes) != ("tau_rate" in axes):
        raise InputError("The default tau has no shape or rate to keep. Give the prior a tau, or sweep both.")
    return {
        axis: switches(axis, given) if axis == "shrink" else positive(axis, axis_values(axis, given), ndim=1).tolist()
        for axis, given in axes.items()
    }


def switches(axis: str, given: Any) -> list[bool]:
    return [true_or_false(f"Each value of the axis {axis}", value) for value in axis_values(axis, given)]


def axis_values(axis: str, given: Any) -> list[Any]:
    if isinstance(given, Mapping):
        return _spaced(axis, given)
    values = np.asarray(given, object).tolist() if isinstance(given, Sequence | np.ndarray) else given
    if not isinstance(values, list) or not values or len(set(map(repr, values))) < len(values):
        raise InputError(f"The axis {axis} needs a list of different values, not {given!r}.")
    return values


def _spaced(axis: str, given: Mapping[str, Any]) -> list[float]:
    for key in given:
        if key not in ("start", "stop", "num", "scale"):
            raise unknown(f"key, in the axis {axis},", key, ["start", "stop", "num", "scale"])
    if not {"start", "stop", "num"} <= given.keys() or given.get("scale", "linear") not in ("linear", "log"):
        raise InputError(f"The axis {axis} needs start, stop and num, and may have the scale 'linear' or 'log'.")
    logarithmic = given.get("scale") == "log"
    ends = (positive if logarithmic else numbers)(f"The ends of {axis}", [given["start"], given["stop"]], ndim=1)
    count = whole_number(f"num of {axis}", given["num"], 1, limits.SCENARIOS)
    return axis_values(
        axis, [float(f"{x:.12g}") for x in (np.geomspace if logarithmic else np.linspace)(ends[0], ends[1], count)]
    )


def points(axes: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    whole_number("The number of scenarios", math.prod(map(len, axes.values())), 1, limits.SCENARIOS)
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def point_name(point: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{axis}={value:.12g}" if isinstance(value, float) else f"{axis}={value}" for axis, value in point.items()
    )


def prior_at(prior: Prior, point: Mapping[str, Any]) -> Prior:
    """Axes that are not the prior's are passed over."""
    edits = [(axis.removeprefix("alpha_"), value) for axis, value in point.items() if axis.startswith("alpha_")]
    edits += [(entry[1], value) for axis, value in point.items() if (entry := _ENTRY.fullmatch(axis))]
    shape, rate = (None, None) if prior.tau is None else prior.tau
    tau = point.get("tau_shape", shape), point.get("tau_rate", rate)
    if "lam_a" in point or "lam_b" in point:
        prior = replace(prior, lam=(point.get("lam_a", prior.lam[0]), point.get("lam_b", prior.lam[1])))
    plain = {name: point[name] for name in ("concentration", "shrink") if name in point}
    return replace(prior, alpha=_edited(prior.alpha, edits), tau=None if tau[0] is None else tau, **plain)


def _edited(alpha: Any, edits: list[tuple[str, float]]) -> Any:
    if isinstance(alpha, EditedAlpha):
        return EditedAlpha(alpha.base, (*alpha.weights, *edits))
    return EditedAlpha(alpha, tuple(edits)) if edits else alpha
