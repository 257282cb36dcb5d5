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


def scalars(variable: xr.DataArray) -> Iterator[tuple[tuple[str, ...], Floats]]:
    """The labels and the (chain, draw) values of each scalar that the model has."""
    chains, draws, *shape = variable.shape
    labels = [[str(label) for label in variable[dim].values] for dim in variable.dims[2:]]
    for box in slabs(tuple(shape), chains * draws):
        values = variable.variable[(slice(None), slice(None), *box)].values
        for at in np.ndindex(*values.shape[2:]):
            if not np.isnan(one := np.ascontiguousarray(values[(..., *at)])).all():
                yield tuple(names[part.start + i] for names, part, i in zip(labels, box, at, strict=True)), one


def row_name(name: str, labels: tuple[str, ...]) -> str:
    return f"{name}[{', '.join(labels)}]" if labels else name
