"""Forecasts: the fitted maps, iterated together past the ends of the series."""

import functools
from collections.abc import Mapping

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..model.data.design import Design
from ..model.data.transforms import to_original
from ..model.observation.errors import error_variances
from ..model.paths import FittedHistory, Paths
from ..streams import Stream
from .harvest import Harvest
from .noise import OwnShocks
from .observation import draw_values
from .parameters import Parameters

ESCAPE = 1e6  # an orbit this many ranges of the data away from them has escaped
_SHOCKS_AT_ONCE = 2**14  # over draws, steps and series: enough to hide NumPy's overhead


def escaped_to_infinity(value: Floats, previous: Floats, design: Design) -> Floats:
    """An orbit that has escaped stays at the infinity that it reached."""
    low, high = design.range
    offset = np.where(np.isnan(value) | np.isinf(previous), previous, value) - (low + high) / 2
    return np.where(np.isnan(value) | (abs(offset) > ESCAPE * (high - low)), np.copysign(np.inf, offset), value)


def predictions_of(
    parameters: Parameters, random: Stream, horizon: int, harvests: Mapping[int, Harvest] | None = None
) -> dict[str, Floats]:
    """The variables of a trace's `predictions`, with one axis of draws."""
    model = parameters.model
    shock, states = _shocks_and_paths(parameters, random, max(horizon, model.holdout), harvests or {})
    values = _as_observed(parameters, states, random) if model.observation else states
    return {
        "noise": shock,
        "forecast": values[..., :horizon],
        "forecast_state": states[..., :horizon],
        "forecast_original": to_original(model.transform, values[..., :horizon]),
        "held_out_forecast": values[..., : model.holdout],
    }


def _as_observed(parameters: Parameters, states: Floats, random: Stream) -> Floats:
    model, values, steps = parameters.model, np.empty_like(states), states.shape[2]
    for j, design in enumerate(model.designs):
        streams = random.child(len(model.designs) + j).spread(steps)
        first = design.surveyed[0]  # a later value's error is not known yet
        known, log_exposure = (
            error_variances(first, len(design.values) + 1)[-1],
            first.log_exposures(len(design.values) + steps),
        )
        shifted = states[:, j] + log_exposure[len(design.values) :]
        values[:, j] = draw_values(model.observation, shifted, parameters.sigma[j][:, None], known, streams)
    return values


def _shocks_and_paths(
    parameters: Parameters, random: Stream, horizon: int, harvests: Mapping[int, Harvest]
) -> tuple[Floats, Floats]:
    """Each draw's first shock (draw, series) and forecast (draw, series, step), which is NaN where it has stopped."""
    model, noise = parameters.model, parameters.noise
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
        value = design.map.evaluate(parameters.theta_scaled[j], arguments, design.scaling)
        value = escaped_to_infinity(value + shock(j, position - len(design.values)), arguments[0], design)
        if j not in harvests or position < harvests[j].first:
            return value
        value = harvests[j].left_of(np.where(is_gone[j], -np.inf, value), model.transform_of_states)
        is_gone[j] = np.isneginf(value)  # the logarithm of nothing
        return value

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        first = np.column_stack([shock(j, 0) for j in range(len(designs))])
        forecast = np.full((len(designs), horizon, len(first)), np.nan)
        paths = Paths(FittedHistory(model, parameters.states), step)
        for j, design in enumerate(designs):
            for k, value in enumerate(paths.run(j, len(design.values), horizon)):
                forecast[j, k] = value
    return first, forecast.transpose(2, 0, 1)
