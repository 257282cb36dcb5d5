"""The one-step density of each observation, with the allocations summed out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...arrays import Floats, Ints
from ...model.data.design import Design
from ...model.data.rounding import cells_of, rounding_step
from ...model.data.transforms import slope_of
from ...model.model import Model
from ...model.noise.mixture import Mixture
from ...model.structure import ResolvedModel
from ...trace.attributes import fitted_model
from ...trace.opening import Trace
from ..draws import Part, parts_of


class SeriesDraws(NamedTuple):
    """All that the draws say of one series' observations."""

    design: Design
    theta_scaled: Floats  # (term, draw)
    noise: Mixture

    @classmethod
    def of(cls, part: Part, model: ResolvedModel, j: int) -> "SeriesDraws":
        return cls(model.designs[j], part.theta_scaled[j], part.noise.mixture(j))

    def log_density(self, positions: Ints, transform: str | None, in_original_units: bool = False) -> Floats:
        """(draw, position), in the transformed units. A whole number has its probability instead, in any units.

        A density at one point would reward narrow noise on the values that occur most. So a value that was rounded to
        decimals has its mean over all that rounds to it.
        """
        design, values = self.design, self.design.series.values[positions]
        fitted = design.map.evaluate(self.theta_scaled[..., None], design.lagged(positions), design.scaling)
        with np.errstate(over="ignore", divide="ignore"):
            if step := rounding_step(design.series.values):
                low, high = (
                    (bound - fitted) / design.noise_scale for bound in cells_of(design, positions, step, transform)
                )
                chance = self.noise.log_probability(low, high)
                if not (np.nan_to_num(design.series.values) % 1).any():
                    return chance
                return (
                    chance - np.log(step) - (0 if in_original_units else np.log(slope_of(transform, values + step / 2)))
                )
            density = self.noise.log_density((design.values[positions] - fitted) / design.noise_scale)
            return (
                density - np.log(design.noise_scale) + (np.log(slope_of(transform, values)) if in_original_units else 0)
            )


def draws_by_series(parts: Iterable[Part], model: ResolvedModel, names: Sequence[str]) -> dict[str, SeriesDraws]:
    """From one pass over the parts. The draws of all chains are in no particular order."""
    pieces: dict[str, list[SeriesDraws]] = {name: [] for name in names}
    for part in parts:
        for name in names:
            pieces[name].append(SeriesDraws.of(part, model, model.position[name]))
    return {
        name: SeriesDraws(
            own[0].design, np.hstack([one.theta_scaled for one in own]), Mixture.joined([one.noise for one in own])
        )
        for name, own in pieces.items()
    }


def log_likelihood(trace: Trace, *, model: Model | None = None) -> Trace:
    """Fill the trace's `log_likelihood` group, which ArviZ's `loo` reads, and return the trace.

    Its `value` is (chain, draw, observation), over every value that ends a transition. For a series of whole numbers it
    is the logarithm of a probability. The coordinates `series` and `time` say which each is. `model` is needed only
    for a `Basis`.
    """
    fitted, posterior = fitted_model(trace, model), trace["posterior"]
    counts = [len(design.positions) for design in fitted.designs]
    values = np.empty((posterior.sizes["chain"], posterior.sizes["draw"], sum(counts)))
    for part in parts_of(trace, fitted, 4 * max(counts)):
        for j, design in enumerate(fitted.designs):
            density = SeriesDraws.of(part, fitted, j).log_density(design.positions, fitted.transform)
            values[:, part.at, sum(counts[:j]) : sum(counts[: j + 1])] = density.reshape(len(values), -1, counts[j])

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
