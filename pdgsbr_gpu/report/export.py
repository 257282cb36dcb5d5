"""Draws for other programs: tables for R's `posterior` and `loo`, and NetCDF for ArviZ."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.chunked import CHUNK_BYTES
from ..analysis.one_step import predict
from ..analysis.scoring.likelihood import log_likelihood
from ..analysis.summary import summarised
from ..engine.variables import BY_NAME
from ..trace.attributes import fitted_model, has_scenarios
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

    length = max(CHUNK_BYTES // (8 * len(names)), 1)
    for chain in range(trace["posterior"].sizes["chain"]):
        for first in range(0, draws, length):
            iteration = 1 + np.arange(first, min(first + length, draws))
            values = np.hstack(
                [v.variable[chain, first : first + length].values.reshape(len(iteration), -1) for v in variables]
            )
            counts = pd.DataFrame({".chain": chain + 1, ".iteration": iteration, ".draw": chain * draws + iteration})
            yield pd.concat([counts, pd.DataFrame(values, columns=names).loc[:, present]], axis=1)


def likelihood_tables(trace: Trace) -> Iterator[pd.DataFrame]:
    """Parts of the pointwise log likelihood: a row for each draw, chain by chain, and a column for each value."""
    chains, draws = (trace["posterior"].sizes[dim] for dim in ("chain", "draw"))
    length = max(CHUNK_BYTES // (8 * sum(len(design.scored) for design in fitted_model(trace).designs)), 1)
    for chain, first in itertools.product(range(chains), range(0, draws, length)):
        part = trace.isel(chain=[chain], draw=slice(first, first + length), missing_dims="ignore")
        values = log_likelihood(part)["log_likelihood"]["value"]
        iteration = first + 1 + np.arange(values.sizes["draw"])
        counts = pd.DataFrame({".chain": chain + 1, ".iteration": iteration, ".draw": chain * draws + iteration})
        names = [f"log_lik[{i + 1}]" for i in range(values.sizes["observation"])]
        yield pd.concat([counts, pd.DataFrame(values.values[0], columns=names)], axis=1)


def write_netcdf(trace: Trace, path: Path) -> None:
    """The whole trace. A fit's also gets the groups that ArviZ's `loo` and predictive checks read."""
    if not has_scenarios(trace) and fitted_model(trace).can_forecast:
        predict(log_likelihood(trace))
    plain = Trace.from_dict({node.path: _with_plain_text(node.to_dataset()) for node in trace.subtree})
    path.write_bytes(plain.to_netcdf(engine="h5netcdf"))  # HDF5 itself crashes if a write fails


def _with_plain_text(group: xr.Dataset) -> xr.Dataset:
    """NetCDF's writers do not know NumPy's newer type of strings."""
    texts = {name: one.astype(object) for name, one in group.variables.items() if one.dtype.kind == "T"}
    return group.assign(texts)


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
