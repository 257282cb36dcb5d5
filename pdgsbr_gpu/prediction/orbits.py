"""Orbits of maps whose coefficients and noise are stated. One that runs off to infinity is drawn again."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, listing
from ..model.data.holdout import components
from ..model.data.inputs import Source
from ..model.maps import Map, Scaling
from ..model.paths import Need, Paths, needs_of

_MOST_STEPS = 200_000_000  # over all the orbits tried for one series
_MOST_TRIES = 200_000
VALUES_AT_ONCE = 2_000_000


class Law(NamedTuple):
    """All that makes one series."""

    map: Map
    sources: Sequence[Source]
    theta: Floats
    x0: Floats  # the most recent first
    length: int
    mixture: Floats  # (normal, 2): each one's weight and standard deviation
    shared: Floats | None  # (time, data set): its part of a shared shock
    rng: np.random.Generator

    def shocks(self, first: int, count: int, sets: Ints) -> Floats:
        """(step, orbit). `sets` has the data set of each orbit."""
        (weights, sds), shape = self.mixture.T, (count, len(sets))
        own = self.rng.choice(sds, shape, p=weights / weights.sum()) * self.rng.standard_normal(shape)
        return own if self.shared is None else own + self.shared[first : first + count, sets]


def surviving_orbits(laws: Mapping[str, Law], horizon: int, sets: int) -> tuple[dict[str, Floats], dict[str, Ints]]:
    """For each data set: a series' first orbit to stay, with its future; and how many escaped before it."""
    names, orbits, redrawn = list(laws), {}, {}
    feeds = [(one.name, name) for name, law in laws.items() for one in law.sources if one.is_series]
    for members in components(names, feeds, "weak"):
        coupled = {names[j]: laws[names[j]] for j in members}
        found, escaped = _first_to_stay(coupled, sets)
        future = _iterate(coupled, found, horizon, np.arange(sets))
        for (name, law), past, later in zip(coupled.items(), found, future, strict=True):
            orbits[name], redrawn[name] = np.vstack([past, later])[: law.length + horizon].T, escaped
    return orbits, redrawn


def _first_to_stay(laws: Mapping[str, Law], sets: int) -> tuple[Floats, Ints]:
    """(series, step, data set). Coupled series go on together, until the longest ends."""
    length, tried, batch = max(law.length for law in laws.values()), 0, 1
    for name, law in laws.items():
        for source in law.sources:
            if not source.is_series and np.isnan(source.at(np.arange(length))).any():
                raise InputError(f"Series {name!r} needs {length:,} values of {source.name!r} in a row. Give more.")
    found, escaped, waiting = np.empty((len(laws), length, sets)), np.zeros(sets, int), np.arange(sets)
    while tried * length < _MOST_STEPS and tried < _MOST_TRIES:
        orbits = _iterate(laws, np.zeros((len(laws), 0, 0)), length, waiting.repeat(batch))
        stays = np.all([_stays(own) for own in orbits], axis=0).reshape(-1, batch)
        found[..., waiting] = orbits[..., batch * np.arange(len(waiting)) + stays.argmax(1)]
        escaped[waiting] = tried + stays.argmax(1)
        if not (waiting := waiting[~stays.any(1)]).size:
            return found, escaped
        tried, batch = tried + batch, min(8 * batch, max(VALUES_AT_ONCE // (length * len(waiting)), 1))
    raise InputError(
        f"All {tried:,} orbits of series {listing(laws)} ran off to infinity. Use less noise, or another x0."
    )


class _History:
    """The initial values, and then the `past`, which is (series, step, orbit)."""

    def __init__(self, laws: Mapping[str, Law], past: Floats, orbits: int) -> None:
        self._laws, self._past, self._orbits = list(laws.values()), past, orbits
        self._numbers = {name: j for j, name in enumerate(laws)}

    def is_stepped(self, j: int, position: int) -> bool:
        return position >= self._past.shape[1]

    def needs(self, j: int, position: int) -> list[Need]:
        return needs_of(self._laws[j].map, self._laws[j].sources, self._numbers, j, position)

    def given(self, j: int, position: int) -> Floats:
        x0 = self._laws[j].x0  # another series may reach further back, and then gets the oldest
        return np.full(self._orbits, self._past[j, position] if position >= 0 else x0[min(-position, len(x0)) - 1])


def _iterate(laws: Mapping[str, Law], past: Floats, count: int, sets: Ints) -> Floats:
    """(series, step, orbit): infinite once an orbit has escaped, and NaN where the covariates have ended."""
    listed, first, orbits = list(laws.values()), past.shape[1], len(sets)
    shocks = [law.shocks(first, count, sets) for law in listed]

    def step(j: int, position: int, arguments: list[Floats]) -> Floats:
        return listed[j].map.evaluate(listed[j].theta, arguments, Scaling()) + shocks[j][position - first]

    paths, found = Paths(_History(laws, past, orbits), step), np.full((len(laws), count, orbits), np.nan)
    with np.errstate(all="ignore"):
        for j in range(len(laws)):
            if values := list(paths.run(j, first, count)):
                found[j, : len(values)] = np.where(np.isnan(values), np.inf, values)
    return found


def _stays(orbits: Floats) -> Bools:
    """An orbit may end just outside the region that it kept to, but not on its way to infinity."""
    with np.errstate(all="ignore"):
        size = abs(orbits)
        finite = np.asarray((size < 1e100).all(0))
        if len(orbits) < 8:
            return finite
        # Escape from a polynomial is faster than exponential, so it dwarfs all that came before.
        earlier = np.maximum.accumulate(size, axis=0)
        growth = earlier[-3:] / earlier[-4:-1]
        return finite & ~((growth[2] > 3) & (growth[1] > 1) & (growth[2] > growth[1]))
