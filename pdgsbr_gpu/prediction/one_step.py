"""Each value of a series given the earlier ones: its mean, its density and its quantile."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..arrays import Floats, Ints
from ..model.data.design import Design
from ..model.data.rounding import cells_of, rounding_step
from ..model.data.transforms import slope_of
from ..model.noise.mixture import Mixture, Normals
from ..model.observation.errors import error_variances
from ..model.structure import ResolvedModel
from ..streams import Stream
from .filter import Filtered, filtered, mixture_of, shocks_of
from .observation import draw_values
from .parameters import Parameters

_OF_FILTER = 2**32  # a stream beyond those of the shocks
_REPLICATES = 31  # of a count, among which its rank is its quantile


class Innovations(NamedTuple):
    """What the earlier values leave unexplained of some values, on the scale of the states: a mixture of normals."""

    arguments: list[Floats]  # of the map; with states, their means
    residual: Floats  # (draw, value)
    more: Floats  # the same: the variance of the errors, of rounding, and of what is not known of the earlier states
    shocks: Normals

    def normal_drawn(self, random: Stream) -> tuple[Floats, Floats]:
        """(draw, value): the mean and the variance of the normal which each residual is from."""
        mass, mean, variance = (one[:, None] for one in self.shocks)
        variance = variance + self.more[..., None]
        with np.errstate(divide="ignore"):
            log_height = np.log(mass) - (np.log(variance) + (self.residual[..., None] - mean) ** 2 / variance) / 2
        share = random.spread(self.residual.shape[1]).uniform()[..., None]
        normal = (softmax(log_height, axis=2).cumsum(2)[..., :-1] < share).sum(2, keepdims=True)
        return np.take_along_axis(mean, normal, 2)[..., 0], np.take_along_axis(variance, normal, 2)[..., 0]


@dataclass(frozen=True, eq=False)
class SeriesDraws:
    """All that the draws say of one series' values, each given the earlier ones."""

    model: ResolvedModel
    design: Design
    theta_scaled: Floats  # (term, draw)
    noise: Mixture
    surveys: Floats  # as in `Parameters`

    @property
    def sigma(self) -> Floats:
        """(draw); 0 without observation error."""
        return self.surveys[1, 0]

    def _error_variance(self, positions: Ints) -> Floats:
        """(draw, position): of the value, which is the mean of its surveys'."""
        surveys, count = self.design.surveyed, len(self.design.values)
        each = (
            self.surveys[1, ..., None] ** 2
            + np.array([error_variances(one, count)[positions] for one in surveys])[:, None]
        )
        is_seen = np.array([~np.isnan(one.values[positions]) for one in surveys])[:, None]
        return np.where(is_seen.any(0), (is_seen * each).sum(0) / np.maximum(is_seen.sum(0), 1) ** 2, each[0])

    @classmethod
    def of(cls, parameters: Parameters, j: int) -> "SeriesDraws":
        model = parameters.model
        return cls(
            model, model.designs[j], parameters.theta_scaled[j], parameters.noise.mixture(j), parameters.surveys[j]
        )

    @cached_property
    def filtered(self) -> Filtered:
        prior, j = self.model.prior, self.model.position.get(self.design.name, len(self.model.names))
        start = prior.start_of(self.design, j, np.arange(len(self.design.values)))
        return filtered(self.design, self.theta_scaled, self.noise, self.surveys, start)

    def fitted(self, positions: Ints) -> Floats:
        """(draw, position): the map's value, or with states its mean."""
        if self.design.has_states:
            return self.filtered.mean[:, positions]
        return self.design.map.evaluate(
            self.theta_scaled[..., None], self.design.lagged(positions), self.design.scaling
        )

    def as_observed(self, positions: Ints, states: Floats, random: Stream) -> Floats:
        """With states, this adds what the filter does not know of the map's value, and then the error."""
        if not self.design.has_states:
            return states
        states = states + np.sqrt(self.filtered.variance[:, positions]) * random.child(_OF_FILTER).normal()
        if self.design.are_counts:
            states, sigma = (
                states + self.design.series.log_exposures(len(self.design.values))[positions],
                self.sigma[:, None],
            )
        else:
            sigma = np.sqrt(self._error_variance(positions))
        return draw_values(self.model.observation, states, sigma, 0.0, random.child(_OF_FILTER + 1))

    def previous(self, positions: Ints) -> Floats:
        """(position): the level before each. With states, it is what the earlier values say of that."""
        if self.design.has_states:
            return self.filtered.lagged[0][:, positions].mean(0)
        return self.design.lagged(positions)[0]

    def innovations(self, positions: Ints) -> Innovations:
        """A count's error is taken for normal in its logarithm, and so is rounding."""
        design, arguments = self.design, self.design.lagged(positions)
        more = self._error_variance(positions)
        if design.has_states:
            more = more + self.filtered.variance[:, positions]
            arguments[: design.map.lag] = self.filtered.lagged[..., positions]
        if design.are_counts:
            more = more + 1 / (design.values[positions] + 0.5)
        elif step := rounding_step(design.series.values):
            more = more + (step * slope_of(self.model.transform, design.series.values[positions] + step / 2)) ** 2 / 12
        residual = design.levels[positions] - self.fitted(positions)
        return Innovations(arguments, residual, more, shocks_of(design, self.noise))

    def _of_residuals(self, method: Callable[..., Floats], positions: Ints, *residuals: Floats) -> Floats:
        """A method of `Mixture`. With states each value has a mixture of its own, widened by what is not known."""
        design = self.design
        residuals = tuple(one / design.noise_scale for one in residuals)
        if not design.has_states:
            return method(self.noise, *residuals)
        more = self.filtered.variance[:, positions] + self._error_variance(positions)
        mass, mean, variance = (one.repeat(len(positions), axis=0) for one in shocks_of(design, self.noise))
        by_value = mixture_of(design, self.noise.base, Normals(mass, mean, variance + more.reshape(-1, 1)))
        return method(by_value, *(one.reshape(-1, 1) for one in residuals)).reshape(more.shape)

    def log_density(self, positions: Ints, in_original_units: bool = False) -> Floats:
        """(draw, position), in the transformed units. A whole number has its probability instead, in any units.

        A density at one point would reward narrow noise on the values that occur most. So a value that was rounded to
        decimals has its mean over all that rounds to it.
        """
        design, values, transform = self.design, self.design.series.values[positions], self.model.transform
        if design.are_counts:
            return self.filtered.log_chance[:, positions]
        if design.series.surveys:  # all those of a time together
            slopes = [slope_of(transform, one.values[positions]) for one in design.series.surveys]
            return self.filtered.log_chance[:, positions] + in_original_units * np.nansum(np.log(slopes), axis=0)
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
        mass, jumps, shocks = shocks_of(self.design, self.noise)
        mean = self.fitted(positions) + self.design.series.log_exposures(len(self.design.values))[positions]
        variance = self.filtered.variance[:, positions]
        below, equal = np.zeros((2, *mean.shape))
        for _ in range(_REPLICATES):
            normal = (rng.random(mean.shape)[..., None] > mass.cumsum(1)[:, None, :-1]).sum(2)
            expected = np.exp(
                np.minimum(
                    rng.normal(
                        mean + np.take_along_axis(jumps, normal, 1),
                        np.sqrt(variance + np.take_along_axis(shocks, normal, 1)),
                    ),
                    36,
                )
            )
            if self.sigma.any():
                expected *= rng.gamma(self.sigma[:, None] ** -2.0, self.sigma[:, None] ** 2, mean.shape)
            replicate = rng.poisson(expected)
            below, equal = below + (replicate < counts), equal + (replicate == counts)
        return (below + rng.random(len(counts)) * (equal + 1)) / (_REPLICATES + 1)


def draws_by_series(parts: Iterable[Parameters], names: Sequence[str]) -> dict[str, SeriesDraws]:
    """From one pass over the parts. The draws of all chains are in no particular order."""
    pieces: dict[str, list[SeriesDraws]] = {name: [] for name in names}
    for part in parts:
        for name in names:
            pieces[name].append(SeriesDraws.of(part, part.model.position[name]))
    return {
        name: replace(
            own[0],
            theta_scaled=np.hstack([one.theta_scaled for one in own]),
            noise=Mixture.joined([one.noise for one in own]),
            surveys=np.concatenate([one.surveys for one in own], axis=2),
        )
        for name, own in pieces.items()
    }
