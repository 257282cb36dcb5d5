"""Where a `Radial` map's bumps go, and how many earlier values they see. docs/reference/flows.md has the method."""

import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import Bools, Floats
from ...errors import InputError, listing
from ..maps import Polynomial, Radial
from ..maps.radial import Bumps
from ..maps.terms import Factor
from .design import Design, lagged_values

_MOST_VALUES, _WIDTHS = 6, (1, 2, 4)  # the last are of the distance between centres
_MOST_ROWS = 2000
_ALIKE = 0.75  # values that correlate by more than this tell little that is new
_PENALTIES = 10.0 ** np.arange(-7, 5, 0.5)[:, None]  # the noise's variance over the heights'
_SHORTEST, _CLEAR_GAIN = 200, 0.92  # for the preset: a series' values, and the bumps' error over their rivals'


def delay_of(values: Sequence[Floats]) -> int:
    """The most steps over which some series' values stay alike; at least 1."""
    centred = [(one - np.nanmean(one)) / (np.nanstd(one) or 1) for one in values]
    longest = limits.LAG // _MOST_VALUES
    for lag in range(2, longest + 1):
        differences = np.concatenate([one[lag:] - one[:-lag] for one in centred])
        if np.nansum(differences**2) >= 2 * (1 - _ALIKE) * np.isfinite(differences).sum():
            return lag - 1
    return longest


def log_evidence(line: Floats, curves: Floats, target: Floats) -> tuple[float, Floats]:
    """With one normal shock, and the best normal prior of the curves' coefficients. Also gives the fit."""
    axes, count = np.linalg.qr(line)[0], len(target)
    rest, left = (one - axes @ (axes.T @ one) for one in (curves, target))
    sizes, turns = np.linalg.eigh(rest.T @ rest)
    sizes, pull = np.maximum(sizes, 0), turns.T @ (rest.T @ left)
    squares = np.maximum(left @ left - (pull**2 / (sizes + _PENALTIES)).sum(1), 0) + count * Radial.least_error**2
    found = -(count * np.log(squares) + np.log1p(sizes / _PENALTIES).sum(1) + line.shape[1] * np.log(count)) / 2
    heights = turns @ (pull / (sizes + _PENALTIES[found.argmax()]))
    return float(found.max()), np.append(np.linalg.lstsq(line, target - curves @ heights)[0], heights)


class _Fit(NamedTuple):
    evidence: float
    taken: Bools  # (factor)
    bumps: Bumps  # whose slots are still places among the factors
    theta: Floats


class Embedding:
    """The transitions of some series that are pooled, in standard units, with all that their map might take in."""

    def __init__(self, designs: Sequence[Design], law: Radial) -> None:
        self.designs, self.law = designs, law
        self.delay = law.delay or delay_of([one.values for one in designs])
        usual = int(np.median([len(one.values) for one in designs]))
        count = law.values_taken or max(min(_MOST_VALUES, min(usual // 3, limits.LAG) // self.delay), 1)
        lags = range(self.delay, min(count * self.delay, limits.LAG) + 1, self.delay)
        self.factors, self.is_seen = [Factor(None, lag) for lag in lags], [True] * len(lags)
        for source in designs[0].sources:
            if source.factor.lag == 1 or not source.is_series:
                own = [source.factor._replace(lag=lag) for lag in lags] if source.is_series else [source.factor]
                self.factors, self.is_seen = self.factors + own, self.is_seen + [not source.wave] * len(own)
        self.counts = [len(lags)] if law.values_taken else range(1, len(lags) + 1)
        rows = np.vstack([self._rows_of(one) for one in designs])
        self.whole = np.flatnonzero(np.isfinite(rows).all(1))
        self.whole = self.whole[:: len(self.whole) // _MOST_ROWS + 1]
        self.arguments, self.target = rows[self.whole, :-1], rows[self.whole, -1]

    def _rows_of(self, design: Design) -> Floats:
        """(transition): each factor, and then the value."""
        (centre, scale), positions = design.scaling[:2], design.positions
        values, columns = (design.values - centre) / scale, []
        for factor in self.factors:
            if factor.name is None:
                columns.append(lagged_values(values, positions, factor.lag)[-1])
                continue
            slot = design.map.slots.index(factor if factor in design.map.slots else factor._replace(lag=1))
            source, units = design.sources[slot], design.scaling.inputs[slot]
            columns.append((source.at(positions - factor.lag + source.factor.lag) - units.centre) / units.scale)
        return np.column_stack([*columns, values[positions]])

    def _line(self, taken: Bools) -> Floats:
        return np.column_stack([np.ones(len(self.target)), self.arguments[:, taken]])

    @cached_property
    def fits(self) -> list[_Fit]:
        """The best first."""
        return sorted(self._fits(), key=lambda fit: -fit.evidence)

    def _fits(self) -> Iterator[_Fit]:
        from scipy.cluster.vq import kmeans2
        from scipy.spatial.distance import cdist

        for count in self.counts:
            taken = np.array([factor.lag <= count * self.delay for factor in self.factors])
            slots = np.flatnonzero(taken & self.is_seen).tolist()
            points = np.unique(self.arguments[:, slots].round(3), axis=0)
            if len(points) < self.law.centres:
                continue
            with warnings.catch_warnings(action="ignore"):  # a centre that loses its points stays where it was
                centres = kmeans2(points, self.law.centres, iter=5, minit="++", seed=0)[0].round(4)
            spacing = np.sort(cdist(centres, centres))[:, 1:4].mean(1)
            for width in _WIDTHS:
                bumps = Bumps(slots, centres, (0.75 * width * spacing).round(4) + 1e-4)
                evidence, theta = log_evidence(self._line(taken), bumps.at(self.arguments.T[slots]), self.target)
                yield _Fit(evidence, taken, bumps, theta)

    def _keeps_the_spread(self, fit: _Fit) -> bool:
        """Whether most orbits of a map of x alone, without noise, are as wide as the data."""
        lags = np.array([factor.lag for factor in self.factors])[fit.taken]
        first = self.designs[0]
        values = (first.values - first.scaling.centre) / first.scaling.scale
        starts = np.linspace(lags.max(), len(values), 9).astype(int)
        orbits = [*np.nan_to_num([values[starts - lag] for lag in range(lags.max(), 0, -1)])]
        for _ in range(100 * min(self.delay + 2, 6)):
            lagged = [orbits[-lag] for lag in lags]
            orbits.append(np.clip(np.column_stack([starts**0, *lagged, fit.bumps.at(lagged)]) @ fit.theta, -99, 99))
        return bool(np.mean(abs(np.sqrt(np.mean(np.square(orbits[-150:]), axis=0)) - 1) < 0.25) > 0.75)

    def best(self) -> _Fit | None:
        """By the evidence. A fit whose orbits keep the data's spread comes before one with up to half its error."""
        fits, is_alone = self.fits, all(factor.name is None for factor in self.factors)
        close = (fit for fit in fits if is_alone and fit.evidence > fits[0].evidence - len(self.target) * np.log(2))
        return next(filter(self._keeps_the_spread, close), fits[0] if fits else None)

    def map_of(self, fit: _Fit) -> Radial:
        line = ["1", *(str(factor) for factor, is_taken in zip(self.factors, fit.taken, strict=True) if is_taken)]
        slots = [Polynomial(terms=line).variables.index(self.factors[slot]) for slot in fit.bumps.slots]
        return self.law.placed(line, self.delay, fit.bumps._replace(slots=slots))

    def has_clear_gain(self) -> bool:
        """Whether bumps predict a delay ahead clearly better than a line does, and than the series' own polynomial.

        Each half of the data is predicted from the other, since bumps can learn a smooth walk by heart. The line is
        fitted to all of it: from half a walk, a line may predict the other half worse than anything.
        """
        if len(self.target) < _SHORTEST / 2 or not self.fits:
            return False
        fit, law = self.fits[0], self.designs[0].map
        assert isinstance(law, Polynomial)
        earlier = [law.columns(one.lagged(one.positions - self.delay + 1), one.scaling) for one in self.designs]
        columns, is_curved = np.nan_to_num(np.hstack(earlier).T[self.whole]), law.exponents.sum(1) > 1
        line = self._line(fit.taken)
        own = self._error(line, fit.bumps.at(self.arguments.T[fit.bumps.slots]))
        of_line = _mean_size(self.target - line @ np.linalg.lstsq(line, self.target)[0])
        return own < _CLEAR_GAIN * min(of_line, self._error(columns[:, ~is_curved], columns[:, is_curved]))

    def _error(self, line: Floats, curves: Floats) -> float:
        is_early, errors = np.arange(len(line)) < len(line) / 2, []
        for fitted in (is_early, ~is_early):
            theta = log_evidence(line[fitted], curves[fitted], self.target[fitted])[1]
            errors.append((self.target - np.hstack([line, curves]) @ theta)[~fitted])
        return _mean_size(np.concatenate(errors))


def _mean_size(errors: Floats) -> float:
    return float(np.mean(np.hypot(errors, Radial.least_error)))


def placed(designs: Sequence[Design]) -> Radial:
    """The map of these series, which have a `Radial` whose bumps are yet to be placed."""
    law = designs[0].map
    assert isinstance(law, Radial)
    embedding = Embedding(designs, law)
    if not (fit := embedding.best()):
        raise InputError(
            f"{law!r} needs as many distinct states as centres, and {listing([one.name for one in designs], 4)} can "
            f"give at most {len(embedding.target)}. Lower centres, the lag or the delay; or use a Polynomial."
        )
    return embedding.map_of(fit)


def bumps_if_clear(designs: Sequence[Design]) -> Radial | None:
    """For the preset, whose polynomial these series have."""
    if np.median([np.isfinite(one.values).sum() for one in designs]) < _SHORTEST:
        return None
    embedding = Embedding(designs, Radial(delay="auto"))
    return embedding.map_of(fit) if embedding.has_clear_gain() and (fit := embedding.best()) else None
