"""Draws, from a backend's internal units to the data's."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..model.maps.base import combine
from .problem import PoolProblem, Problem

_VALUES_AT_ONCE = 2**12  # of a term, over series and draws: enough to hide NumPy's overhead, and few enough for a cache


def _by_series(arrays: Sequence[Floats | float]) -> Floats:
    """With two more axes: the series, and one that stands for the draws."""
    return np.stack(arrays, axis=-1)[..., None]


@dataclass(frozen=True, eq=False)
class Draws:
    """Some draws of one problem. Every array has the draws as its first axis, unless it says otherwise."""

    problem: Problem
    recorded: Mapping[str, Floats]  # the fields of their records

    @cached_property
    def _runs(self) -> list[slice]:
        """Of neighbouring series with one map, which are converted together."""
        most = max(_VALUES_AT_ONCE // len(self.recorded["theta"]), 1)
        runs: list[slice] = []
        for _, alike in itertools.groupby(
            self.problem.model.designs, lambda design: (type(design.map), design.map.terms)
        ):
            first = runs[-1].stop if runs else 0
            last = first + len(list(alike))
            runs += [slice(j, min(j + most, last)) for j in range(first, last, most)]
        return runs

    @cached_property
    def _scaled(self) -> list[Floats]:
        """(run)(term, series, draw): each series' own coefficients, of the scaled terms."""
        remaining, found = self.recorded["theta"], []
        for run in self._runs:
            series = self.problem.series[run]
            own, remaining = np.split(remaining, [len(series) * series[0].parameters], axis=1)
            own = np.ascontiguousarray(own.reshape(len(own), len(series), -1).T)
            coefficients = combine(_by_series([one.to_scaled for one in series]), own)
            coefficients[: series[0].terms] *= _by_series([one.unit for one in series])
            coefficients += _by_series([one.shift for one in series])
            found.append(coefficients)
        return found

    def _by_term(self, parts: Iterable[Floats], like: Iterable[int], count: int) -> Floats:
        """Each part is (term, row, draw), with the terms of the series that `like` names. There are `count` rows."""
        model, row = self.problem.model, 0
        table = np.empty((len(self.recorded["theta"]), count, len(model.terms)))
        for coefficients, j in zip(parts, like, strict=True):
            columns = list(model.columns_of(j))
            own = table[:, row : row + coefficients.shape[1]]
            if columns == list(range(len(model.terms))):
                own[...] = coefficients.T
            else:
                own[...] = np.nan
                own[..., columns] = coefficients.T
            row += coefficients.shape[1]
        return table

    def theta_scaled(self) -> Floats:
        return self._by_term(self._scaled, [run.start for run in self._runs], len(self.problem.series))

    def theta(self) -> Floats:
        designs = self.problem.model.designs
        reported = (
            designs[run.start].map.reported(scaled, _by_series([design.unscaling for design in designs[run]]))
            for run, scaled in zip(self._runs, self._scaled, strict=True)
        )
        return self._by_term(reported, [run.start for run in self._runs], len(designs))

    def _by_pool(self, field: str, convert: Callable[[PoolProblem, Floats], Floats]) -> Floats:
        pools = self.problem.pools
        parts = np.split(self.recorded[field].T, np.cumsum([pool.terms for pool in pools])[:-1])
        return self._by_term(
            [one[:, None] for one in map(convert, pools, parts)], [pool.members[0] for pool in pools], len(pools)
        )

    def theta_population(self) -> Floats:
        return self._by_pool("theta_population", lambda pool, own: combine(pool.to_reported, own) + pool.shift[:, None])

    def theta_spread(self) -> Floats:
        """The standard coefficients depart independently, and each reported one is a sum of them."""
        return self._by_pool(
            "theta_spread", lambda pool, own: pool.is_partial * np.sqrt(combine(pool.to_reported**2, own**2))
        )

    def x0(self) -> Floats:
        model, remaining = self.problem.model, self.recorded["x0"]
        x0 = np.full((len(remaining), len(model.designs), model.longest_lag), np.nan)
        for j, design in enumerate(model.designs):
            own, remaining = np.split(remaining, [design.map.lag], axis=1)
            x0[:, j, : design.map.lag] = design.scaling.centre + design.scaling.scale * own
        return x0

    def state(self) -> Floats:
        designs, remaining = self.problem.model.designs, self.recorded["state"]
        states = np.full((len(remaining), len(designs), max(len(one.values) for one in designs)), np.nan)
        for j, (design, series) in enumerate(zip(designs, self.problem.latent, strict=True)):
            own, remaining = np.split(remaining, [len(design.values)], axis=1)
            is_free = series.is_free[series.before :] > 0
            states[:, j, : len(design.values)] = np.where(is_free, series.level + series.unit * own, design.values)
        return states

    def observation_sd(self) -> Floats:
        return self.recorded["observation_sd"][:, 0] * (self.problem.unit * self.problem.model.usual_scale)

    def dispersion(self) -> Floats:
        return (self.recorded["observation_sd"][:, 0] * self.problem.sigma_unit) ** 2

    def process_sd(self) -> Floats:
        """A backend records that of the series' own noise alone."""
        model, sd = self.problem.model, self.recorded["process_sd"][:, 0]
        if model.shares_shocks and model.process_sd_is_whole:
            transitions = [series.body for series in self.problem.series]
            sd = np.sqrt(sd**2 + np.average(self.recorded["loading"] ** 2, axis=1, weights=transitions))
        return sd * (self.problem.unit * model.usual_scale)

    def loading(self) -> Floats:
        return self.recorded["loading"] * [series.unit for series in self.problem.series]

    def p(self) -> Floats:
        return self.problem.table.to_matrix(self.recorded["p"])

    def link_count(self) -> Floats:
        return self.problem.table.to_matrix(self.recorded["link_count"])

    def shared(self) -> Floats:
        return self.recorded["shared"][..., 0] if self.problem.table.kind == "common" else self.recorded["shared"]

    def boi(self) -> Floats:
        return 1 - self.recorded["p"][:, :, 0]

    def atom_precision(self) -> Floats:
        return self.recorded["atom_precision"] * self.problem.unit**-2

    def noise_quantile(self) -> Floats:
        return self.recorded["noise_quantile"] * np.array([series.unit for series in self.problem.series])[:, None]

    def precision(self) -> Floats:
        """Of the one atom of Gaussian noise."""
        return self.atom_precision()[:, 0, 0]

    def log_likelihood_total(self) -> Floats:
        change_of_units = sum(len(series.target) * np.log(series.unit) for series in self.problem.series)
        return self.recorded["log_likelihood_total"] - change_of_units
