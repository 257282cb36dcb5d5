"""The families of maps."""

from typing import Any

from .base import Map, Scaling
from .basis import Basis, StoredBasis
from .polynomial import Polynomial
from .radial import Radial
from .rational import Rational

__all__ = ["Basis", "Map", "Polynomial", "Radial", "Rational", "Scaling", "StoredBasis", "map_from"]


def map_from(description: dict[str, Any]) -> Map:
    """The map that `Map.describe` described. A `Basis` comes back without its functions."""
    if description["kind"] == "polynomial":
        return Polynomial(
            **{name: description[name] for name in ("lag", "terms", "clip", "offset") if name in description}
        )
    if description["kind"] == "radial":
        return Radial.described(description)
    if description["kind"] == "rational":
        numerator, denominator = (description[part]["terms"] for part in ("numerator", "denominator"))
        return Rational(Polynomial(terms=numerator), Polynomial(terms=denominator), lag=description["lag"])
    return StoredBasis(description["terms"], description["lag"])
