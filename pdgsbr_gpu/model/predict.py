"""Predictions from posterior draws: shocks from the fitted noise, and orbits of the fitted maps."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..streams import Stream
from .base_measure import BaseMeasure
from .mixture import Mixture
from .noise import NoiseTable
from .orbits import Orbits, escaped_to_infinity
from .resolved import ResolvedModel, Structure

_SHOCKS_AT_ONCE = 2**14  # over draws and steps: enough to hide NumPy's overhead


@dataclass(frozen=True, eq=False)
class NoiseDraws:
    """The noise law of each draw. An atom's slot holds NaN if it is empty."""

    table: NoiseTable
    base: BaseMeasure
    p: Floats  # (draw, series, link)
    weight: Floats  # (draw, measure, atom)
    precision: Floats  # (draw, measure, atom)

    def shocks(self, j: int, random: Stream) -> Floats:
        """Of series j, shaped like `random`: (step, draw). An idle atom gives none, so such a pick is made again."""
        shape, random = random.keys.shape, Stream(random.keys.ravel())
        sd, waiting, attempt = np.empty(random.keys.size), np.arange(random.keys.size), 0
        while waiting.size:
            sd[waiting] = self._pick_sd(j, waiting % len(self.p), random[waiting].child(attempt))
            waiting, attempt = waiting[np.isinf(sd[waiting]) & (self.base.live < 1)], attempt + 1
        return (sd * random.normal()).reshape(shape)

    def _pick_sd(self, j: int, draws: Ints, random: Stream) -> Floats:
        """The standard deviation of a random atom. What the occupied atoms leave goes to the prior."""
        share, link = random.uniform(), np.zeros(len(draws), int)
        for l in range(self.table.width - 1):
            share -= self.p[draws, j, l]
            link += share > 0

        # Each draw walks along its measure's atoms, until its share is used up or it meets an empty slot.
        measure, slot = self.table.measure[j].take(link), np.zeros(len(draws), int)
        share = random.uniform() - self.weight[draws, measure, 0]
        waiting = np.flatnonzero(share > 0)
        for atom in range(1, self.weight.shape[2]):
            slot[waiting] = atom
            share[waiting] -= self.weight[draws[waiting], measure[waiting], atom]
            if not (waiting := waiting[share[waiting] > 0]).size:
                break
        precision = np.where(share <= 0, self.precision[draws, measure, slot], np.nan)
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


def laws_in(
    model: ResolvedModel, variables: Mapping[str, Floats], terms: Sequence[str] | None = None
) -> tuple[list[Floats], NoiseDraws]:
    """The arguments of `predict`, from a trace's variables with one axis of draws. `terms` label theta's."""
    table, scaled, terms = model.table, variables["theta_scaled"], terms or model.terms
    theta = [scaled[:, j, [terms.index(term) for term in design.map.terms]].T for j, design in enumerate(model.designs)]
    p = table.to_links(variables["p"]) if table.borrows else np.ones((len(scaled), len(theta), 1))
    precision = variables["atom_precision"] if table.mixture else variables["precision"][:, None, None]
    weight = variables["atom_weight"] if table.mixture else np.ones_like(precision)
    return theta, NoiseDraws(table, model.prior.base, p, weight, precision)


def predict(
    model: Structure, theta_scaled: Sequence[Floats], noise: NoiseDraws, random: Stream, horizon: int
) -> tuple[Floats, Floats]:
    """Each draw's first shock (draw, series) and forecast (draw, series, step), which is NaN where it has stopped.

    `theta_scaled[j]` is (term, draw).
    """
    designs, at_once = model.designs, int(np.clip(_SHOCKS_AT_ONCE // len(noise.p), 1, max(horizon, 1)))

    @functools.lru_cache(maxsize=len(designs))
    def some_shocks(j: int, first: int, count: int) -> Floats:
        return designs[j].noise_scale * noise.shocks(j, random.child(j).child(first + np.arange(count)[:, None]))

    def shock(j: int, past_end: int) -> Floats:
        if past_end < 0:  # a gap that is bridged
            return some_shocks(j, limits.HORIZON - past_end, 1)[0]
        return some_shocks(j, past_end - past_end % at_once, at_once)[past_end % at_once]

    def step(j: int, position: int, arguments: list[Floats]) -> Floats:
        design = designs[j]
        value = design.map.evaluate(theta_scaled[j], arguments, design.scaling)
        return escaped_to_infinity(value + shock(j, position - len(design.values)), arguments[0], design)

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        first = np.column_stack([shock(j, 0) for j in range(len(designs))])
        forecast, orbits = np.full((len(designs), horizon, len(first)), np.nan), Orbits(model, step)
        for j in range(len(designs)):
            for k, value in enumerate(orbits.forecast(j, horizon)):
                forecast[j, k] = value
    return first, forecast.transpose(2, 0, 1)
