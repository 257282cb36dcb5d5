"""The fitted noise of some posterior draws, and shocks from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model.noise.base_measure import BaseMeasure
from ..model.noise.mixture import JUMP_SPREAD, Mixture, Normals
from ..model.noise.table import NoiseTable
from ..model.structure import ResolvedModel
from ..streams import Stream
from .filter import mixture_of, shocks_of

_OF_ALL = 2**40  # beyond the streams of single series, and any step of a calendar
_OF_JUMPS = 2**41

OwnShocks = tuple[Floats, Floats]  # standard deviations, and standard normals


class SharedDraws(NamedTuple):
    loading: Floats  # (draw, series), in the units of each one's values
    shock: Floats  # (draw, time)
    steps: Ints  # (time), of the calendar


@dataclass(frozen=True, eq=False)
class NoiseDraws:
    """The noise law of each draw. An atom's slot holds NaN if it is empty."""

    model: ResolvedModel
    p: Floats  # (draw, series, link)
    weight: Floats  # (draw, measure, atom)
    precision: Floats  # (draw, measure, atom)
    shared: SharedDraws | None
    jumps: Floats | None = None  # (2, draw, series): their chance, and their mean in the units of each one's values

    @property
    def table(self) -> NoiseTable:
        return self.model.table

    @property
    def base(self) -> BaseMeasure:
        return self.model.prior.base

    def mean_jump(self, j: int) -> Floats:
        """(draw): what the jumps add to an average step."""
        return np.zeros(len(self.p)) if self.jumps is None else self.jumps[0, :, j] * self.jumps[1, :, j]

    def shocks(self, j: int, positions: Ints, own: OwnShocks, of_draws: Stream) -> Floats:
        """(position, draw): of series j, in its own units. `own` has that shape, and `of_draws` is for all series."""
        shocks = self._symmetric_shocks(j, positions, own, of_draws)
        if self.jumps is None:
            return shocks
        (chance, size), random = self.jumps[..., j], of_draws.child(_OF_JUMPS + j).child(positions[:, None])
        return shocks + (random.uniform() < chance) * size * (1 + JUMP_SPREAD * random.normal())

    @np.errstate(over="ignore")
    def _symmetric_shocks(self, j: int, positions: Ints, own: OwnShocks, of_draws: Stream) -> Floats:
        """A shared shock is new, but at the steps where other series have shown it."""
        model, (calendar, start), (sd, normal) = self.model, self.model.place_in_time[j], own
        scale, steps = model.designs[j].noise_scale, positions + start
        if self.shared is None and not model.prior.correlations.any():
            return scale * (sd * normal)
        common = of_draws.child(_OF_ALL + calendar).child(steps[:, None] + _OF_ALL).normal()
        if self.shared is None:
            correlation = model.prior.correlations[j]
            return scale * sd * (correlation * common + np.sqrt(1 - correlation**2) * normal)
        is_fitted = np.isin(steps, self.shared.steps)
        common[is_fitted] = self.shared.shock.T[np.searchsorted(self.shared.steps, steps[is_fitted])]
        return scale * sd * normal + self.shared.loading[:, j] * common

    def own_shocks(self, series: Ints | int, random: Stream) -> OwnShocks:
        """For each stream, whose last axis is the draws. `series` broadcasts against them.

        An idle atom gives no shock, so such a pick is made again.
        """
        shape, random = random.keys.shape, Stream(random.keys.ravel())
        j = np.broadcast_to(series, shape).ravel()
        sd, waiting, attempt = np.empty(random.keys.size), np.arange(random.keys.size), 0
        while waiting.size:
            sd[waiting] = self._pick_sd(j[waiting], waiting % len(self.p), random[waiting].child(attempt))
            waiting, attempt = waiting[np.isinf(sd[waiting]) & (self.base.live < 1)], attempt + 1
        return sd.reshape(shape), random.normal().reshape(shape)

    def _pick_sd(self, j: Ints, draws: Ints, random: Stream) -> Floats:
        """The standard deviation of a random atom. What the occupied atoms leave goes to the prior."""
        share, link = random.uniform(), np.zeros(len(draws), int)
        for l in range(self.table.width - 1):
            share -= self.p[draws, j, l]
            link += share > 0

        # Each draw walks along its measure's atoms, until its share is used up or it meets an empty slot.
        measure, slot = self.table.measure[j, link], np.zeros(len(draws), int)
        share = random.uniform() - self.weight[draws, measure, 0]
        waiting = np.flatnonzero(share > 0)
        for atom in range(1, self.weight.shape[2]):
            slot[waiting] = atom
            share[waiting] -= self.weight[draws[waiting], measure[waiting], atom]
            if not (waiting := waiting[share[waiting] > 0]).size:
                break
        precision = np.where(share <= 0, self.precision[draws, measure, slot], np.nan)
        sd, empty = 1 / np.sqrt(precision), np.flatnonzero(np.isnan(precision))
        with np.errstate(over="ignore"):  # under the paper's prior, such a shock may well be infinite
            sd[empty] = np.exp(-self.base.draw_log(random[empty].child(0)) / 2)
        return sd

    def mixture(self, j: int) -> Mixture:
        """Of series j's shocks, in the noise's units, with its part of a shared one."""
        if self.shared is None:
            return self.own_mixture(j)
        own = self.own_normals(j)
        whole = own._replace(variance=own.variance + self.shared.loading[:, j, None] ** 2)
        return mixture_of(self.model.designs[j], self.base, whole)

    def own_normals(self, j: int) -> Normals:
        """Of series j's own noise and jumps, as for `shocks_of`."""
        own = shocks_of(self.model.designs[j], self._atoms(j))
        return own if self.jumps is None else own.with_jumps(*self.jumps[..., j])

    def own_mixture(self, j: int) -> Mixture:
        return (
            self._atoms(j) if self.jumps is None else mixture_of(self.model.designs[j], self.base, self.own_normals(j))
        )

    def _atoms(self, j: int) -> Mixture:
        measures = self.table.measure[j]
        draw, link = np.nonzero(self.weight[:, measures, 0] > 0)  # the heaviest atom comes first
        which, atom = np.nonzero(self.weight[draw, measures[link]] > 0)
        draw, link = draw[which], link[which]
        normal = np.arange(len(draw)) - np.searchsorted(draw, draw)
        mass, precision = np.zeros((2, len(self.p), normal.max(initial=0) + 1))
        mass[draw, normal] = self.p[draw, j, link] * self.weight[draw, measures[link], atom]
        precision[draw, normal] = self.precision[draw, measures[link], atom]
        return Mixture(self.base, mass, precision)
