"""Going through a variable's scalars with only a few of them in memory."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..arrays import Floats

SLAB_BYTES = 2**24


def slabs(shape: tuple[int, ...], draws: int) -> Iterator[tuple[slice, ...]]:
    """Boxes that cover `shape`, each within the budget if a scalar has this many `draws`."""
    if not shape:
        yield ()
        return
    step = SLAB_BYTES // (8 * max(draws * math.prod(shape[1:]), 1))
    for first in range(0, shape[0], max(step, 1)):
        head = slice(first, min(first + max(step, 1), shape[0]))
        for rest in [tuple(slice(0, size) for size in shape[1:])] if step else slabs(shape[1:], draws):
            yield head, *rest


def each_scalar(variable: xr.DataArray) -> Iterator[tuple[tuple[int, ...], Floats]]:
    """The position and the (chain, draw) values of each scalar that the model has."""
    dims = [dim for dim in variable.dims if dim not in ("chain", "draw")]
    for box in slabs(tuple(variable.sizes[dim] for dim in dims), variable.sizes["chain"] * variable.sizes["draw"]):
        values = (
            variable.variable.isel(dict(zip(dims, box, strict=True))).compute().transpose(..., "chain", "draw").values
        )
        for at in np.ndindex(*values.shape[:-2]):
            draws = np.ascontiguousarray(values[at])
            if not np.isnan(draws).all():
                yield tuple(part.start + i for part, i in zip(box, at, strict=True)), draws


def scalars(variable: xr.DataArray) -> Iterator[tuple[tuple[str, ...], Floats]]:
    """Like `each_scalar`, for a fit, with labels."""
    labels = [[str(label) for label in variable[dim].values] for dim in variable.dims[2:]]
    for at, draws in each_scalar(variable):
        yield tuple(names[i] for names, i in zip(labels, at, strict=True)), draws


def row_name(name: str, labels: tuple[str, ...]) -> str:
    return f"{name}[{', '.join(labels)}]" if labels else name
