"""The one-step density of each observation, with the allocations summed out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from ...arrays import Floats, Ints
from ...model.data.design import Design
from ...model.data.rounding import cells_of, rounding_step
from ...model.data.transforms import slope_of
from ...model.model import Model
from ...model.noise.mixture import Mixture
from ...model.observation.errors import error_variances
from ...model.observation.filtering import Filtered, filtered, shocks_of
from ...model.structure import ResolvedModel
from ...streams import Stream
from ...trace.attributes import fitted_model
from ...trace.opening import Trace
from ..draws import Part, parts_of

_REPLICATES = 31  # of a count, among which its rank is its quantile


@dataclass(frozen=True, eq=False)
class SeriesDraws:
    """All that the draws say of one series' values, each given the earlier ones."""

    model: ResolvedModel
    design: Design
    theta_scaled: Floats  # (term, draw)
    noise: Mixture
    sigma: Floats  # (draw); 0 without observation error

    @classmethod
    def of(cls, part: Part, model: ResolvedModel, j: int) -> "SeriesDraws":
        sigma = part.latent.sigma[j] if part.latent else np.zeros(len(part.noise.p))
        return cls(model, model.designs[j], part.theta_scaled[j], part.noise.mixture(j), sigma)

    @cached_property
    def filtered(self) -> Filtered:
        prior, j = self.model.prior.states, self.model.position[self.design.name]
        assert prior is not None
        return filtered(
            self.design, self.theta_scaled, self.noise, self.sigma, (prior.start_mean[j], prior.start_sd[j])
        )

    def fitted(self, positions: Ints) -> Floats:
        """(draw, position): the map's value, or with states its mean."""
        if self.design.has_states:
            return self.filtered.mean[:, positions]
        return self.design.map.evaluate(
            self.theta_scaled[..., None], self.design.lagged(positions), self.design.scaling
        )

    def _of_residuals(self, method: Callable[..., Floats], positions: Ints, *residuals: Floats) -> Floats:
        """A method of `Mixture`. With states each value has a mixture of its own, widened by what is not known."""
        design = self.design
        residuals = tuple(one / design.noise_scale for one in residuals)
        if not design.has_states:
            return method(self.noise, *residuals)
        known = error_variances(design.series, len(design.values))[positions]
        more = self.filtered.variance[:, positions] + self.sigma[:, None] ** 2 + known
        mass, variance = shocks_of(design, self.noise)
        precision = design.noise_scale**2 / (variance[:, None] + more[..., None]).reshape(-1, mass.shape[1])
        by_value = Mixture(self.noise.base, mass.repeat(len(positions), axis=0), precision)
        return method(by_value, *(one.reshape(-1, 1) for one in residuals)).reshape(more.shape)

    def log_density(self, positions: Ints, in_original_units: bool = False) -> Floats:
        """(draw, position), in the transformed units. A whole number has its probability instead, in any units.

        A density at one point would reward narrow noise on the values that occur most. So a value that was rounded to
        decimals has its mean over all that rounds to it.
        """
        design, values, transform = self.design, self.design.series.values[positions], self.model.transform
        if design.are_counts:
            return self.filtered.log_chance[:, positions]
        fitted = self.fitted(positions)
        with np.errstate(over="ignore", divide="ignore"):
            if step := rounding_step(design.series.values):
                low, high = cells_of(design, positions, step, transform)
                chance = self._of_residuals(Mixture.log_probability, positions, low - fitted, high - fitted)
                if not (np.nan_to_num(design.series.values) % 1).any():
                    return chance
                log_slope = 0 if in_original_units else np.log(slope_of(transform, values + step / 2))
                return chance - np.log(step) - log_slope
            density = self._of_residuals(Mixture.log_density, positions, design.values[positions] - fitted)
            log_slope = np.log(slope_of(transform, values)) if in_original_units else 0
            return density - np.log(design.noise_scale) + log_slope

    def quantiles(self, positions: Ints, residuals: Floats, random: Stream) -> Floats:
        """(draw, position): uniform, if the model is true."""
        if not self.design.are_counts:
            return self._of_residuals(partial(Mixture.quantile_of, random=random), positions, residuals)
        rng, counts = np.random.default_rng(random.keys), self.design.values[positions]
        mass, shocks = shocks_of(self.design, self.noise)
        mean, variance = self.fitted(positions), self.filtered.variance[:, positions]
        below, equal = np.zeros((2, *mean.shape))
        for _ in range(_REPLICATES):
            normal = (rng.random(mean.shape)[..., None] > mass.cumsum(1)[:, None, :-1]).sum(2)
            expected = np.exp(
                np.minimum(rng.normal(mean, np.sqrt(variance + np.take_along_axis(shocks, normal, 1))), 36)
            )
            if self.sigma.any():
                expected *= rng.gamma(self.sigma[:, None] ** -2.0, self.sigma[:, None] ** 2, mean.shape)
            replicate = rng.poisson(expected)
            below, equal = below + (replicate < counts), equal + (replicate == counts)
        return (below + rng.random(len(counts)) * (equal + 1)) / (_REPLICATES + 1)


def draws_by_series(parts: Iterable[Part], model: ResolvedModel, names: Sequence[str]) -> dict[str, SeriesDraws]:
    """From one pass over the parts. The draws of all chains are in no particular order."""
    pieces: dict[str, list[SeriesDraws]] = {name: [] for name in names}
    for part in parts:
        for name in names:
            pieces[name].append(SeriesDraws.of(part, model, model.position[name]))
    return {
        name: replace(
            own[0],
            theta_scaled=np.hstack([one.theta_scaled for one in own]),
            noise=Mixture.joined([one.noise for one in own]),
            sigma=np.concatenate([one.sigma for one in own]),
        )
        for name, own in pieces.items()
    }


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
    for part in parts_of(trace, fitted, (40 if fitted.has_states else 4) * max(counts)):
        for j, design in enumerate(fitted.designs):
            density = SeriesDraws.of(part, fitted, j).log_density(design.scored)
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
