"""The one-step density of each observation, with the allocations summed out."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..arrays import Floats, Ints
from ..model.model import Model
from ..model.resolved import ResolvedModel
from ..trace.facts import fitted_model
from ..trace.opening import Trace
from .draws import parts_of


def pointwise(trace: Trace, model: ResolvedModel, j: int, positions: Ints) -> Iterator[tuple[slice, Floats]]:
    """(chain, draw, position) of series j in the transformed units, some draws at a time."""
    design, chains = model.designs[j], trace["posterior"].sizes["chain"]
    lagged = design.lagged(positions)
    for part in parts_of(trace, model, 4 * len(positions)):
        fitted = design.map.evaluate(part.theta_scaled[j][..., None], lagged, design.scaling)
        with np.errstate(over="ignore"):
            density = part.noise.log_density(j, (design.values[positions] - fitted) / design.noise_scale)
        yield part.at, density.reshape(chains, -1, len(positions)) - np.log(design.noise_scale)


def log_likelihood(trace: Trace, *, model: Model | None = None) -> Trace:
    """Fill the trace's `log_likelihood` group, which ArviZ's `loo` reads, and return the trace.

    Its `value` is (chain, draw, observation), over every value whose lagged values were all observed.
    The coordinates `series` and `time` say which each is. `model` is needed only for a `Basis`.
    """
    fitted, posterior = fitted_model(trace, model), trace["posterior"]
    counts = [len(design.positions) for design in fitted.designs]
    values = np.empty((posterior.sizes["chain"], posterior.sizes["draw"], sum(counts)))
    for j, design in enumerate(fitted.designs):
        for at, density in pointwise(trace, fitted, j, design.positions):
            values[:, at, sum(counts[:j]) : sum(counts[: j + 1])] = density

    times = trace["observed_data"]["time"].values
    coordinates = {
        "chain": posterior["chain"].values,
        "draw": posterior["draw"].values,
        "observation": np.arange(sum(counts)),
        "series": ("observation", np.repeat(fitted.names, counts)),
        "time": (
            "observation",
            np.concatenate([times[j, design.positions] for j, design in enumerate(fitted.designs)]),
        ),
    }
    trace["log_likelihood"] = xr.Dataset({"value": (("chain", "draw", "observation"), values)}, coordinates)
    return trace
