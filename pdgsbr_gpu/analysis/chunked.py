"""Going through a variable's scalars with only a few of them in memory."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ..arrays import Floats

CHUNK_BYTES = 2**24
_BATCH_VALUES = 2**18
# In one. Each reads all of a stored variable, so a fit with thousands of scalars takes several at once.
_MOST_CHUNKS = 8


def chunks(shape: tuple[int, ...], draws: int, budget: int) -> Iterator[tuple[slice, ...]]:
    """Boxes that cover `shape`, each within the budget if a scalar has this many `draws`."""
    if not shape:
        yield ()
        return
    step = budget // (8 * max(draws * math.prod(shape[1:]), 1))
    for first in range(0, shape[0], max(step, 1)):
        head = slice(first, min(first + max(step, 1), shape[0]))
        for rest in [tuple(slice(0, size) for size in shape[1:])] if step else chunks(shape[1:], draws, budget):
            yield head, *rest


def batch_size(draws: int) -> int:
    """How many scalars with this many draws to work on at once."""
    return max(_BATCH_VALUES // max(draws, 1), 1)


def each_scalar(variable: xr.DataArray) -> Iterator[tuple[tuple[int, ...], Floats]]:
    """The position and the (chain, draw) values of each scalar. Padding is all NaN."""
    for positions, values in batches_of(variable):
        yield from zip(positions, values, strict=True)


def batches_of(variable: xr.DataArray) -> Iterator[tuple[list[tuple[int, ...]], Floats]]:
    """The same, some scalars at a time."""
    dims = [dim for dim in variable.dims if dim not in ("chain", "draw")]
    shape, chains, draws = tuple(variable.sizes[dim] for dim in dims), variable.sizes["chain"], variable.sizes["draw"]
    budget = CHUNK_BYTES * (_MOST_CHUNKS if "scenario" not in dims and math.prod(shape) > 1000 else 1)
    size = batch_size(chains * draws)
    for box in chunks(shape, chains * draws, budget):
        chunk = variable.variable.isel(dict(zip(dims, box, strict=True))).compute().transpose(..., "chain", "draw")
        positions = list(itertools.product(*(range(part.start, part.stop) for part in box)))
        values = chunk.values.reshape(len(positions), chains, draws)
        for first in range(0, len(positions), size):  # neighbours share cache lines, so they are gathered together
            gathered = np.ascontiguousarray(values[first : first + size].copy(order="K"))
            yield positions[first : first + size], gathered


def scalars(variable: xr.DataArray) -> Iterator[tuple[tuple[str, ...], str, Floats]]:
    """Like `each_scalar`, for a fit: the labels, the name of its row, and the values."""
    axes = [[str(label) for label in variable[dim].values] for dim in variable.dims[2:]]
    names = row_names(str(variable.name), *axes)
    for at, draws in each_scalar(variable):
        labels = tuple(axis[i] for axis, i in zip(axes, at, strict=True))
        yield labels, names[labels], draws


def row_names(name: str, *axes: Sequence[str]) -> dict[tuple[str, ...], str]:
    """By labels, such as "p[A, B]". Labels that hold commas are quoted where two rows would be alike."""
    if not axes:
        return {(): name}
    plain = {labels: ", ".join(labels) for labels in itertools.product(*axes)}
    uses = Counter(plain.values())
    return {
        labels: f"{name}[{text if uses[text] == 1 else ', '.join(map(repr, labels))}]" for labels, text in plain.items()
    }
