"""Maps from the plain options of the command line and of sweep specs."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError, unknown
from .base import Map
from .polynomial import Polynomial
from .rational import Rational

DEFAULT_DEGREE = 5  # the paper's
MAP_OPTIONS = ("degree", "lag", "terms", "denominator", "clip")


def maps_from(shared: Mapping[str, Any], own: Mapping[str, Mapping[str, Any]], names: Sequence[str]) -> dict[str, Map]:
    """Each series' map, from the `shared` options under its `own`."""
    for name in own:
        if name not in names:
            raise InputError(f"In the maps: {unknown('series', name, names)}")
    usual = _map_of(dict(shared), {}) if len(own) < len(names) else None
    return {name: usual if usual and name not in own else _map_of(dict(shared), own[name]) for name in names}


def _map_of(options: dict[str, Any], own: Mapping[str, Any]) -> Map:
    """`denominator` is a degree or a list of terms, and makes the map a ratio."""
    # A series' own terms or degree replace both of the shared ones, and its own terms set its lag too.
    if "terms" in own or "degree" in own:
        options.pop("terms", None)
        options.pop("degree", None)
    if "terms" in own:
        options.pop("lag", None)
    options |= own
    terms, lag, below = options.get("terms"), options.get("lag"), options.get("denominator")
    if terms is None:
        options.setdefault("degree", DEFAULT_DEGREE if below is None else 1)
    above = Polynomial(options.get("degree"), lag, terms=terms, clip=options.get("clip", False))
    if below is None:
        return above
    return Rational(above, Polynomial(terms=below) if isinstance(below, str | list) else Polynomial(below, above.lag))
