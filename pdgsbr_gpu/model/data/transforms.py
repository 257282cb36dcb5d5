"""Transforms of a series, and the way back."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import option


class Transform(NamedTuple):
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    domain: str


TRANSFORMS = {
    "log": Transform(np.log, np.exp, lambda x: 1 / x, "above 0"),
    "log10": Transform(np.log10, lambda y: 10.0**y, lambda x: 1 / (x * np.log(10)), "above 0"),
    "log1p": Transform(np.log1p, np.expm1, lambda x: 1 / (1 + x), "above -1"),
    # A negative root is no square root of anything: the nearest value that is, is 0.
    "sqrt": Transform(np.sqrt, lambda y: np.maximum(y, 0) ** 2, lambda x: 0.5 / np.sqrt(x), "of at least 0"),
}


def to_transformed(transform: str | None, values: Floats) -> Floats:
    """What lies outside the transform's domain is not finite."""
    with np.errstate(all="ignore"):
        return values if transform is None else TRANSFORMS[transform].forward(values)


def slope_of(transform: str | None, values: Floats) -> Floats:
    return np.ones(values.shape) if transform is None else TRANSFORMS[transform].slope(values)


def to_original(transform: str | None, values: Floats) -> Floats:
    if transform is None:
        return values
    with np.errstate(over="ignore"):
        return TRANSFORMS[transform].back(values)


def advice_on_transforms(series: Sequence[Floats], present: str | None, stronger: bool) -> str:
    """The transforms that these values allow, and that pull in high values more, or less, than the present one."""
    lowest = min(np.nanmin(values) for values in series)
    by_strength = [None] if lowest < 0 else [None, "sqrt", "log" if lowest > 0 else "log1p"]
    strength = 2 if str(present).startswith("log") else int(present is not None)
    others = by_strength[:strength:-1] if stronger else by_strength[:strength][::-1]
    return ", or ".join(option("transform", name) if name else "no transform" for name in others)
