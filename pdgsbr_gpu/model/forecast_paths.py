"""Forecasts: the fitted maps, iterated together past the ends of the series."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..streams import Stream
from .data.design import Design
from .data.transforms import to_original
from .harvest import Harvest
from .noise.draws import NoiseDraws, OwnShocks
from .observation.draws import StateDraws, draw_values
from .observation.errors import error_variances
from .structure import Structure

ESCAPE = 1e6  # an orbit this many ranges of the data away from them has escaped
_SHOCKS_AT_ONCE = 2**14  # over draws, steps and series: enough to hide NumPy's overhead
_LONGEST_BRIDGE = 32  # steps back from a series' end

Cell = tuple[int, int]  # a series, and a position in it
Step = Callable[[int, int, list[Floats]], Floats]  # from a cell and its map's arguments to its value in each draw


class ForecastPaths:
    """Works out each value that is asked for, after those that it needs. None stands for one that cannot be had."""

    def __init__(self, model: Structure, step: Step, states: Sequence[Floats] | None = None) -> None:
        """`states` are each series', as (draw, position), if they were sampled."""
        self._model, self._step, self._states = model, step, states
        self._found: dict[Cell, Floats | None] = {}

    def forecast(self, j: int, horizon: int) -> Iterator[Floats]:
        """Each step of series j, until it lacks an input."""
        end = len(self._model.designs[j].values)
        for position in range(end, end + horizon):
            if (value := self._value((j, position))) is None:
                return
            yield value

    def _value(self, wanted: Cell) -> Floats | None:
        waiting = [wanted]  # a stack, since a series that ended early may be thousands of steps behind
        while waiting:
            cell = waiting[-1]
            if cell not in self._found and self._is_simulated(*cell):
                needs = self._needs(*cell)
                if unknown := [need for need in needs if isinstance(need, tuple) and need not in self._found]:
                    waiting += unknown
                    continue
                arguments = [self._found[need] if isinstance(need, tuple) else need for need in needs]
                known = [value for value in arguments if value is not None]
                self._found[cell] = self._step(*cell, known) if len(known) == len(needs) else None
            elif cell not in self._found:
                self._found[cell] = self._as_given(*cell)
            waiting.pop()
        return self._found[wanted]

    def _is_simulated(self, j: int, position: int) -> bool:
        """What is past the end, and a gap shortly before it in a series that bridges those."""
        design = self._model.designs[j]
        past_end = position - len(design.values)
        if past_end >= 0:
            return past_end < limits.HORIZON
        return not design.has_states and bool(
            design.bridging and position > 0 and past_end >= -_LONGEST_BRIDGE and np.isnan(design.values[position])
        )

    def _as_given(self, j: int, position: int) -> Floats | None:
        design = self._model.designs[j]
        if design.has_states and position < len(design.values):
            return design.filled(np.array([position]), self._states[j] if self._states else None).ravel()
        if 0 <= position < len(design.values) and not np.isnan(design.values[position]):
            return design.values[position : position + 1]
        return design.filled(np.array([position])) if design.bridging and position < len(design.values) else None

    def _needs(self, j: int, position: int) -> list[Cell | Floats | None]:
        """For each argument of the map: a cell, or else a covariate's value."""
        design = self._model.designs[j]
        needs: list[Cell | Floats | None] = [
            (j, position - l) if l in design.map.own_lags else np.zeros(1) for l in range(1, design.map.lag + 1)
        ]
        for source in design.sources:
            if source.is_series:
                needs.append((self._model.position[source.name], position + source.offset))
            else:
                value = source.at(np.array([position]))
                needs.append(None if np.isnan(value[0]) else value)
        return needs


@functools.lru_cache(maxsize=16)  # a summary asks again for each forecast
def reach_of(model: Structure, horizon: int) -> Ints:
    """(series): how many of the first steps can be forecast."""
    orbits, everyone = ForecastPaths(model, lambda j, position, arguments: np.zeros(1)), range(len(model.designs))
    if not model.has_inputs:  # one step is as good as any number
        return np.array([horizon * len(list(orbits.forecast(j, 1))) for j in everyone])
    return np.array([len(list(orbits.forecast(j, horizon))) for j in everyone])


def escaped_to_infinity(value: Floats, previous: Floats, design: Design) -> Floats:
    """An orbit that has escaped stays at the infinity that it reached."""
    low, high = design.range
    offset = np.where(np.isnan(value) | np.isinf(previous), previous, value) - (low + high) / 2
    return np.where(np.isnan(value) | (abs(offset) > ESCAPE * (high - low)), np.copysign(np.inf, offset), value)


def predictions_of(
    model: Structure,
    theta_scaled: Sequence[Floats],
    noise: NoiseDraws,
    latent: StateDraws | None,
    random: Stream,
    horizon: int,
    harvests: Mapping[int, Harvest] | None = None,
) -> dict[str, Floats]:
    """The variables of a trace's `predictions`, with one axis of draws. `theta_scaled[j]` is (term, draw)."""
    steps = max(horizon, model.holdout)
    shock, states = _shocks_and_paths(model, theta_scaled, noise, latent, random, steps, harvests or {})
    values = _as_observed(model, states, latent, random) if latent and model.observation else states
    return {
        "noise": shock,
        "forecast": values[..., :horizon],
        "forecast_state": states[..., :horizon],
        "forecast_original": to_original(model.transform, values[..., :horizon]),
        "held_out_forecast": values[..., : model.holdout],
    }


def _as_observed(model: Structure, states: Floats, latent: StateDraws, random: Stream) -> Floats:
    values, steps = np.empty_like(states), states.shape[2]
    for j, design in enumerate(model.designs):
        streams = random.child(len(model.designs) + j).spread(steps)
        fitted = replace(design.series, values=design.values)  # a later value's error is not known yet
        known = error_variances(fitted, len(design.values) + 1)[-1]
        values[:, j] = draw_values(model.observation, states[:, j], latent.sigma[j][:, None], known, streams)
    return values


def _shocks_and_paths(
    model: Structure,
    theta_scaled: Sequence[Floats],
    noise: NoiseDraws,
    latent: StateDraws | None,
    random: Stream,
    horizon: int,
    harvests: Mapping[int, Harvest],
) -> tuple[Floats, Floats]:
    """Each draw's first shock (draw, series) and forecast (draw, series, step), which is NaN where it has stopped."""
    designs, at_once = model.designs, int(np.clip(_SHOCKS_AT_ONCE // len(noise.p), 1, max(horizon, 1)))

    is_gone = {j: np.zeros(len(noise.p), bool) for j in harvests}

    def streams_of(series: Ints, first: int, count: int) -> Stream:
        """(series, step, draw)."""
        past_end = first + np.arange(count)
        steps = np.where(past_end < 0, limits.HORIZON - past_end, past_end)
        return random.child(series[:, None, None]).child(steps[:, None])

    @functools.lru_cache(maxsize=len(designs))
    def own_shocks(series: range, first: int, count: int) -> OwnShocks:
        return noise.own_shocks(np.array(series)[:, None, None], streams_of(np.array(series), first, count))

    @functools.lru_cache(maxsize=len(designs))
    def some_shocks(j: int, first: int, count: int) -> Floats:
        together = max(_SHOCKS_AT_ONCE // (len(noise.p) * count), 1) if first == 0 else 1
        sd, normal = own_shocks(range(len(designs))[j - j % together :][:together], first, count)
        positions = len(designs[j].values) + first + np.arange(count)
        return noise.shocks(j, positions, (sd[j % together], normal[j % together]), random)

    def shock(j: int, past_end: int) -> Floats:
        if past_end < 0:  # a gap that is bridged
            return some_shocks(j, past_end, 1)[0]
        return some_shocks(j, past_end - past_end % at_once, at_once)[past_end % at_once]

    def step(j: int, position: int, arguments: list[Floats]) -> Floats:
        design = designs[j]
        value = design.map.evaluate(theta_scaled[j], arguments, design.scaling)
        value = escaped_to_infinity(value + shock(j, position - len(design.values)), arguments[0], design)
        if j not in harvests or position < len(design.values):
            return value
        value = harvests[j].left_of(np.where(is_gone[j], -np.inf, value), model.transform_of_states)
        is_gone[j] = np.isneginf(value)  # the logarithm of nothing
        return value

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        first = np.column_stack([shock(j, 0) for j in range(len(designs))])
        forecast, orbits = (
            np.full((len(designs), horizon, len(first)), np.nan),
            ForecastPaths(model, step, latent.states if latent else None),
        )
        for j in range(len(designs)):
            for k, value in enumerate(orbits.forecast(j, horizon)):
                forecast[j, k] = value
    return first, forecast.transpose(2, 0, 1)
