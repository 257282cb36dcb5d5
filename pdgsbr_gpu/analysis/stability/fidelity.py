"""Whether the fitted maps reproduce what the data do. Only then can they say if those are chaotic, or at rest."""

from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats
from ...model.data.design import lagged_values, with_lines
from ...model.data.embedding import delay_of
from .lyapunov import LEAST_STRETCH
from .system import System

_MOST_POINTS, _NEIGHBOURS = 2000, 5
_SURE, _LARGE = 4, 0.1  # what neighbours predict of the residuals: in standard errors, and over a usual change
_DAMPED = -0.3  # the exponent, for each swing of the data
_FAR, _REPEAT = 3, 0.1  # times the residuals; and in spreads


class Fidelity:
    """`theta_scaled` is each member's mean."""

    def __init__(self, system: System, theta_scaled: list[Floats]) -> None:
        self._system, self._theta = system, theta_scaled

    @cached_property
    def _residuals(self) -> Floats:
        """(member, step), in spreads."""
        found = [
            (one.filled(steps) - one.map.evaluate(theta, one.lagged(steps), one.scaling)) / one.spread
            for one, steps, theta in zip(self._system.designs, self._system.steps, self._theta, strict=True)
        ]
        return np.array(found)

    @property
    def error(self) -> float:
        """The largest of the members' root mean square residuals, in spreads."""
        return float(np.sqrt(np.mean(self._residuals**2, axis=1)).max()) if self._residuals.size else np.inf

    def fault(self, exponent: Floats, chaotic: Floats) -> str:
        """Why no verdict is earned, from each draw's findings; or nothing."""
        system = self._system
        if not system.model.has_states and self._misses_structure():
            return "like states of the data have like residuals, so the map has missed a part of their rule"
        if system.is_linear or not system.comes_back or not system.steps[0].size:
            return ""
        # A period is seldom a whole number of steps.
        by_chance = _FAR * self.error + 0.1 * system.designs[0].usual_change / system.designs[0].spread
        if chaotic.mean() >= 0.5:
            return "the data repeat, and the map's own orbits do not" * (self._mismatch() < min(by_chance, _REPEAT))
        if np.median(exponent) * len(system.steps[0]) > np.log(LEAST_STRETCH):
            return "the map stretches small changes along the data, but its own orbits do not"
        if np.median(exponent) * system.swing > _DAMPED and self._mismatch() > by_chance:
            return "the map's own orbits repeat, and the data do not"
        return ""

    def is_visited(self, equilibria: Floats) -> Bools:
        """(draw, point): whether the data come near each. In a hole of their attractor, a curved map is a guess."""
        from scipy.spatial import KDTree

        system, near = self._system, ~np.isnan(equilibria[..., 0])
        if system.is_linear or not system.steps[0].size:
            return near
        slots = [(i, slot, other) for i, links in enumerate(system.links) for slot, (other, _) in links.items()]
        members = [other for _, _, other in slots]
        states = np.column_stack([system.arguments[i][slot, :, 0] for i, slot, _ in slots]) / system.spreads[members]
        distances = KDTree(states).query((equilibria[near] / system.spreads)[:, members])[0]
        near[near] = distances / np.sqrt(len(slots)) < _FAR * self.error + _REPEAT / 2
        return near

    def _misses_structure(self) -> bool:
        """Whether a state's nearest neighbours predict much of its residual."""
        from scipy.spatial import KDTree

        designs, steps = self._system.designs, self._system.steps
        delay, depth = delay_of([one.values for one in designs]), -(-3 // len(designs))
        columns = [
            lagged / one.spread
            for one, own in zip(designs, steps, strict=True)
            for lagged in lagged_values(one.values, own, depth * delay)[::delay]
        ]
        kept = np.flatnonzero(np.isfinite(columns).all(0))
        kept = kept[
            :: max(delay // self._system.stride, len(kept) // _MOST_POINTS + 1)
        ]  # or a state's neighbours would be those in time
        if len(kept) <= 4 * _NEIGHBOURS:
            return False
        points = np.transpose(columns)[kept] + 1e-9 * np.cos(kept)[:, None]  # among ties, each is still its own nearest
        nearest = KDTree(points).query(points, _NEIGHBOURS + 1)[1][:, 1:]
        residuals = self._residuals[:, kept] - self._residuals[:, kept].mean(1, keepdims=True)
        products = residuals * residuals[:, nearest].mean(2)
        is_sure = products.mean(1) > _SURE * products.std(1) * np.sqrt(2 / len(kept))
        changes = np.array([self._system.stride * one.usual_change / one.spread for one in designs])
        return bool((is_sure & (products.mean(1) > (_LARGE * changes) ** 2)).any())

    def _mismatch(self) -> float:
        """How much the first member differs from itself, in spreads, at the lag at which it does so least."""
        design, swing = self._system.designs[0], self._system.swing * self._system.stride
        values = with_lines(design.levels)[: 20 * _MOST_POINTS] / design.spread
        lags = range(max(int(swing / 2), 1), min(len(values) // 2, int(40 * swing)))
        return min((float(np.sqrt(np.mean((values[lag:] - values[:-lag]) ** 2))) for lag in lags), default=0)
