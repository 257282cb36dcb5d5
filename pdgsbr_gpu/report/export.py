"""Draws as a table in the layout of R's `posterior` package."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..analysis.slabs import SLAB_BYTES
from ..analysis.summary import summarised
from ..engine.variables import BY_NAME
from ..trace.facts import fitted_model
from ..trace.opening import Trace

_BRACKETS = str.maketrans("[],", "();")


def draw_tables(trace: Trace) -> Iterator[pd.DataFrame]:
    """Parts of one table: a row for each draw, with `.chain`, `.iteration` and `.draw` counted from 1.

    R reads indices between commas and brackets, so those inside a label become ; and ().
    """
    model = fitted_model(trace)
    variables, draws = summarised(trace), trace["posterior"].sizes["draw"]
    names, present = [], []
    for variable in variables:
        axes = [[str(label) for label in variable[dim].values] for dim in variable.dims[2:]]
        for labels, index in zip(itertools.product(*axes), itertools.product(*map(_for_r, axes)), strict=True):
            names.append(f"{variable.name}[{','.join(index)}]" if index else str(variable.name))
            present.append(not BY_NAME[str(variable.name)].is_padding(model, labels))

    length = max(SLAB_BYTES // (8 * len(names)), 1)
    for chain in range(trace["posterior"].sizes["chain"]):
        for first in range(0, draws, length):
            iteration = 1 + np.arange(first, min(first + length, draws))
            values = np.hstack(
                [v.variable[chain, first : first + length].values.reshape(len(iteration), -1) for v in variables]
            )
            counts = pd.DataFrame({".chain": chain + 1, ".iteration": iteration, ".draw": chain * draws + iteration})
            yield pd.concat([counts, pd.DataFrame(values, columns=names).loc[:, present]], axis=1)


def _for_r(labels: list[str]) -> list[str]:
    """A label that would become another's is numbered: beside x(1), x[1] is x(1).1."""
    taken, found = set(labels), []
    for label in labels:
        text = translated = label.translate(_BRACKETS)
        copies = itertools.count(1)
        while text != label and text in taken:
            text = f"{translated}.{next(copies)}"
        taken.add(text)
        found.append(text)
    return found
