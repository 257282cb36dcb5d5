"""A trace's draws in the form that evaluates maps and noise, a part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..arrays import Ints
from ..model.structure import ResolvedModel
from ..prediction.parameters import PARAMETERS, Parameters
from ..trace.opening import Trace
from ..trace.plan import SERIES_IN_A_CHUNK
from .chunked import CHUNK_BYTES


@dataclass(frozen=True, eq=False)
class Part(Parameters):
    """Some draws of every chain, flattened to one axis."""

    at: slice  # along `draw`
    draws: Ints  # their labels


def parts_of(trace: Trace, model: ResolvedModel, values_per_draw: int = 0, most: int | None = None) -> Iterator[Part]:
    """`values_per_draw` is how many numbers the caller makes of each. `most` thins them evenly, to about that many."""
    posterior = trace["posterior"].to_dataset()
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    stride = 1 if most is None else -(-chains * draws // most)
    width = values_per_draw + 2 * posterior.sizes.get("measure", 0) * posterior.sizes.get("atom", 0) + 100
    width += len(model.designs) * posterior.sizes.get("index", 0)
    budget = CHUNK_BYTES * -(-len(model.designs) // SERIES_IN_A_CHUNK)  # each part costs each series some time
    length = max(budget // (8 * chains * width), 1) * stride
    terms = posterior["term"].values.tolist()
    for first in range(0, draws, length):
        at = slice(first, first + length, stride)
        part = {
            name: posterior[name].variable[:, at].values.reshape(-1, *posterior[name].shape[2:])
            for name in PARAMETERS
            if name in posterior
        }
        yield Part.of(model, part, terms, at=at, draws=posterior["draw"].values[at])


def thinned(trace: Trace, most: int) -> Trace:
    """About `most` of the draws, evenly spaced."""
    sizes = trace["posterior"].sizes
    return trace.isel(draw=slice(None, None, -(-sizes["chain"] * sizes["draw"] // most)), missing_dims="ignore")
