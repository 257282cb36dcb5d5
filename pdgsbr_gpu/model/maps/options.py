"""Maps from the plain options of the command line and of sweep specs."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError, option, unknown
from .base import Map
from .polynomial import Polynomial
from .radial import Radial
from .rational import Rational

DEFAULT_DEGREE = 5  # the paper's
MAP_OPTIONS = ("degree", "lag", "terms", "denominator", "inputs", "clip", "offset", "delay", "centres")
OF_BUMPS = {"delay", "centres"}  # either makes the map a Radial


def maps_from(shared: Mapping[str, Any], own: Mapping[str, Mapping[str, Any]], names: Sequence[str]) -> dict[str, Map]:
    """Each series' map, from the `shared` options under its `own`."""
    for name in own.keys() - set(names):
        raise InputError(f"In the maps: {unknown('series', name, names)}")
    built: dict[str, Map] = {}  # once for all the series with the same options
    for name in names:
        if (key := repr(own.get(name, {}))) not in built:
            built[key] = _map_of(dict(shared), own.get(name, {}))
    return {name: built[repr(own.get(name, {}))] for name in names}


def _map_of(options: dict[str, Any], own: Mapping[str, Any]) -> Map:
    """`denominator` is a degree or a list of terms, and makes the map a ratio."""
    # A series' own terms or degree replace both of the shared ones, and its own terms set its lag too.
    if "terms" in own or "degree" in own:
        options.pop("terms", None)
        options.pop("degree", None)
    if "terms" in own:
        options.pop("lag", None)
        options.pop("inputs", None)
    options |= own
    if OF_BUMPS & options.keys():
        for name in options.keys() - {*OF_BUMPS, "lag", "inputs", "clip"}:
            raise InputError(f"A radial map is a line plus bumps, and takes no {name}. Leave out {option(name)}.")
        return Radial(**{name: value for name, value in options.items() if name != "clip"})
    terms, lag, below = options.get("terms"), options.get("lag"), options.get("denominator")
    if terms is None:
        options.setdefault("degree", 1 if below is not None else 2 if "inputs" in options else DEFAULT_DEGREE)
    chosen = {name: options[name] for name in ("degree", "inputs", "clip", "offset") if name in options}
    above = Polynomial(lag=lag, terms=terms, **chosen)
    if below is None:
        return above
    return Rational(above, Polynomial(terms=below) if isinstance(below, str | list) else Polynomial(below, above.lag))
