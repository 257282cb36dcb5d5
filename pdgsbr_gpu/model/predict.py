"""Predictions from posterior draws: shocks from the fitted noise, and orbits of the fitted maps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..streams import Stream
from .base_measure import BaseMeasure
from .design import Design, last_values
from .mixture import Mixture
from .noise import NoiseTable

_LONGEST_BRIDGE = 32  # steps


@dataclass(frozen=True, eq=False)
class NoiseDraws:
    """The noise law of each draw. An atom's slot holds NaN if it is empty. Arrays are best contiguous."""

    table: NoiseTable
    base: BaseMeasure
    p: Floats  # (draw, series, link)
    weight: Floats  # (draw, measure, atom)
    precision: Floats  # (draw, measure, atom)

    def shocks(self, j: int, random: Stream) -> Floats:
        """One shock of series j for each draw. An idle atom gives none, so such a pick is made again."""
        sd, waiting, attempt = np.empty(len(self.p)), np.arange(len(self.p)), 0
        while waiting.size:
            sd[waiting] = self._pick_sd(j, waiting, random[waiting].child(attempt))
            waiting, attempt = waiting[np.isinf(sd[waiting]) & (self.base.live < 1)], attempt + 1
        return sd * random.normal()

    def _pick_sd(self, j: int, draws: Ints, random: Stream) -> Floats:
        """The standard deviation of a random atom. What the occupied atoms leave goes to the prior."""
        (_, series, width), (_, measures, atoms) = self.p.shape, self.weight.shape
        share, link, first = random.uniform(), np.zeros(len(draws), int), (draws * series + j) * width
        for l in range(width - 1):
            share -= self.p.take(first + l)
            link += share > 0

        # Each draw walks along its measure's atoms, until its share is used up or it meets an empty slot.
        first = (draws * measures + self.table.measure[j].take(link)) * atoms
        share = random.uniform() - self.weight.take(first)
        slot, waiting = first.copy(), np.flatnonzero(share > 0)
        for _ in range(1, atoms):
            slot[waiting] += 1
            share[waiting] -= self.weight.take(slot[waiting])
            if not (waiting := waiting[share[waiting] > 0]).size:
                break
        precision = np.where(share <= 0, self.precision.take(slot), np.nan)
        sd, empty = 1 / np.sqrt(precision), np.flatnonzero(np.isnan(precision))
        sd[empty] = np.exp(-self.base.draw_log(random[empty].child(0)) / 2)
        return sd

    def mixture(self, j: int) -> Mixture:
        """Of series j's shocks."""
        measures = self.table.measure[j]
        draw, link = np.nonzero(self.weight[:, measures, 0] > 0)  # the heaviest atom comes first
        which, atom = np.nonzero(self.weight[draw, measures[link]] > 0)
        draw, link = draw[which], link[which]
        normal = np.arange(len(draw)) - np.searchsorted(draw, draw)
        mass, precision = np.zeros((2, len(self.p), normal.max(initial=0) + 1))
        mass[draw, normal] = self.p[draw, j, link] * self.weight[draw, measures[link], atom]
        precision[draw, normal] = self.precision[draw, measures[link], atom]
        return Mixture(self.base, mass, precision)


def predict(
    designs: Sequence[Design], theta_scaled: Sequence[Floats], noise: NoiseDraws, random: Stream, horizon: int
) -> tuple[Floats, Floats]:
    """Each draw's first shock (draw, series) and forecast (draw, series, step).

    `theta_scaled[j]` is (term, draw). An orbit that has escaped stays at the infinity that it reached.
    """
    first = np.empty((len(noise.p), len(designs)))
    forecast = np.full((*first.shape, horizon), np.nan)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for j, design in enumerate(designs):
            streams = random.child(j)
            first[:, j] = shock = design.noise_scale * noise.shocks(j, streams.child(0))
            lagged = _start_of_forecast(design, theta_scaled[j], noise, j, streams)
            for step in range(0 if design.ends_in_a_gap else horizon):
                if step:
                    shock = design.noise_scale * noise.shocks(j, streams.child(step))
                value = design.map.evaluate(theta_scaled[j], lagged, design.scaling) + shock
                forecast[:, j, step] = value = _escaped_to_infinity(value, lagged[0], design)
                lagged = [value, *lagged[:-1]]
    return first, forecast


def _start_of_forecast(
    design: Design, theta_scaled: Floats, noise: NoiseDraws, j: int, streams: Stream
) -> list[Floats]:
    """The last values, the most recent first. A gap among them may be bridged, by forecasts from before it."""
    values, lag = design.values, design.map.lag
    first, earliest = len(values), max(len(values) - _LONGEST_BRIDGE, 1)
    while design.bridges and first > earliest and np.isnan(last_values(values[:first], lag)).any():
        first -= 1
    start = last_values(values[:first], lag)
    lagged = list((np.nan_to_num(start, nan=design.scaling.centre) if design.bridges else start)[:, None])
    for t in range(first, len(values)):
        value = values[t : t + 1]
        if np.isnan(values[t]):
            shock = design.noise_scale * noise.shocks(j, streams.child(limits.HORIZON + t))
            value = design.map.evaluate(theta_scaled, lagged, design.scaling) + shock
        lagged = [value, *lagged[:-1]]
    return list(np.broadcast_arrays(*lagged))


ESCAPE = 1e6  # an orbit this many ranges of the data away from them has escaped


def _escaped_to_infinity(value: Floats, previous: Floats, design: Design) -> Floats:
    low, high = design.range
    offset = np.where(np.isnan(value) | np.isinf(previous), previous, value) - (low + high) / 2
    return np.where(np.isnan(value) | (abs(offset) > ESCAPE * (high - low)), np.copysign(np.inf, offset), value)
