"""The one-step density of each observation, with the allocations summed out."""

import numpy as np
import xarray as xr

from ...model.model import Model
from ...prediction.one_step import SeriesDraws
from ...trace.attributes import fitted_model
from ...trace.opening import Trace
from ..draws import parts_of


def log_likelihood(trace: Trace, *, model: Model | None = None) -> Trace:
    """Fill the trace's `log_likelihood` group, which ArviZ's `loo` reads.

    For a series of whole numbers each value is the logarithm of a probability. With states it is the filter's, given
    the earlier values.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        The same trace. The group's `value` is (chain, draw, observation), over every value that ends a transition.
        The coordinates `series` and `time` say which each is.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> pg.log_likelihood(trace)["log_likelihood"]["value"].dims
        ('chain', 'draw', 'observation')
    """
    fitted, posterior = fitted_model(trace, model), trace["posterior"]
    counts = [len(design.scored) for design in fitted.designs]
    values = np.empty((posterior.sizes["chain"], posterior.sizes["draw"], sum(counts)))
    for part in parts_of(trace, fitted, 16 * max(counts)):
        for j, design in enumerate(fitted.designs):
            density = SeriesDraws.of(part, j).log_density(design.scored)
            values[:, part.at, sum(counts[:j]) : sum(counts[: j + 1])] = density.reshape(len(values), -1, counts[j])

    times = trace["observed_data"]["time"].values
    coordinates = {
        "chain": posterior["chain"].values,
        "draw": posterior["draw"].values,
        "observation": np.arange(sum(counts)),
        "series": ("observation", np.repeat(fitted.names, counts)),
        "time": (
            "observation",
            np.concatenate([times[j, design.scored] for j, design in enumerate(fitted.designs)]),
        ),
    }
    trace["log_likelihood"] = xr.Dataset({"value": (("chain", "draw", "observation"), values)}, coordinates)
    return trace
