"""Draws as a table in the layout of R's `posterior` package."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..analysis.slabs import SLAB_BYTES
from ..analysis.summary import summarised
from ..trace.facts import fitted_model
from ..trace.opening import Trace

_BRACKETS = str.maketrans("[],", "();")


def draw_tables(trace: Trace) -> Iterator[pd.DataFrame]:
    """Parts of one table: a row for each draw, with `.chain`, `.iteration` and `.draw` counted from 1.

    R reads indices between commas and brackets, so those inside a label become ; and ().
    """
    fitted_model(trace)
    variables, draws = summarised(trace), trace["posterior"].sizes["draw"]
    names, present = [], []
    for variable in variables:
        labels = [[str(label).translate(_BRACKETS) for label in variable[dim].values] for dim in variable.dims[2:]]
        for at in np.ndindex(*variable.shape[2:]):
            index = ",".join(axis[i] for axis, i in zip(labels, at, strict=True))
            names.append(f"{variable.name}[{index}]" if at else str(variable.name))
        present += (~np.isnan(variable.variable[0, 0].values)).ravel().tolist()

    length = max(SLAB_BYTES // (8 * len(names)), 1)
    for chain in range(trace["posterior"].sizes["chain"]):
        for first in range(0, draws, length):
            iteration = 1 + np.arange(first, min(first + length, draws))
            values = np.hstack(
                [v.variable[chain, first : first + length].values.reshape(len(iteration), -1) for v in variables]
            )
            counts = pd.DataFrame({".chain": chain + 1, ".iteration": iteration, ".draw": chain * draws + iteration})
            yield pd.concat([counts, pd.DataFrame(values, columns=names).loc[:, present]], axis=1)
