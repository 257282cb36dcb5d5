"""Steps 10, 11 and 15: states, sigma and surveys, by random walks. States more than `lag` apart move at once."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import betaln

from ...arrays import Floats
from ...model.maps.terms import FUNCTIONS
from ...streams import Stream
from ..constants import SURVEY_SPREAD
from .stack import Stack, Stacked
from .state import State, by_observation, choose


def _monomials(table: Stacked, latent: Stacked, x: Floats) -> Floats:
    """(row, transition, monomial)."""
    shape, states = latent.shape, latent.level[:, None] + latent.unit[:, None] * x
    variables = []
    for k, function in enumerate(table.shape.function):
        centre, scale, low, high = table.scaling[:, k].T[..., None]
        whole = list(FUNCTIONS.values())[function - 1](states) if function else states
        variables.append((np.clip(whole, low, high) - centre) / scale)
    monomials = latent.multiplier[:, :, shape.position].copy()
    for m, lag, power, variable in table.shape.factor:
        monomials[:, m] *= variables[variable][:, shape.position - 1 - lag] ** power
    return monomials.transpose(0, 2, 1)


def _at_path(series: Stacked, latent: Stacked, x: Floats) -> Stacked:
    monomials, terms = _monomials(series.table, latent, x), series.shape.terms
    target = x[:, latent.shape.position] - monomials[..., terms:].sum(2)  # less the offset
    return series.but(design=monomials[..., :terms] @ series.to_scaled, target=target)


def series_before_shock(stack: Stack, state: State, j: int) -> Stacked:
    """With each row's own design and target, if it has states."""
    return _at_path(stack.series[j], stack.latent.series[j], state.x[j]) if state.x else stack.series[j]


def _less_offsets(stack: Stack, state: State, j: int, series: Stacked) -> Stacked:
    if state.jump:
        series = series.but(target=series.target - state.jump[j])
    if stack.shock is None:
        return series
    loading = state.strength * state.weight[:, j] * stack.shock.size[:, j]
    return series.but(target=series.target - loading[:, None] * state.shock[:, stack.shock.shape.time[j]])


def series_at_states(stack: Stack, state: State, j: int) -> Stacked:
    """What its map and its own noise are to explain."""
    return _less_offsets(stack, state, j, series_before_shock(stack, state, j))


def _surveys_of(latent: Stacked) -> slice:
    return slice(latent.shape.first_survey, latent.shape.first_survey + len(latent.shape.first_offset))


def _log_likelihood(stack: Stack, latent: Stacked, x: Floats, at: State) -> Floats:
    """(row, position), less what depends neither on x nor on what is taken from `at`: sigma, and the surveys."""
    x, value = x[:, None] + at.offset[:, _surveys_of(latent), None], latent.value
    sigma = (at.sigma[:, None] * np.exp(at.log_ratio[:, _surveys_of(latent)]))[..., None]
    state = latent.level[:, None, None] + latent.unit[:, None, None] * x + latent.log_exposure
    if stack.observation == "poisson":
        terms = value * state - np.exp(state)
    elif stack.observation == "negative_binomial":
        size = (sigma * stack.latent.sigma_unit[:, None, None]) ** -2.0
        odds = state - np.log(size)
        terms = value * odds - (value + size) * np.logaddexp(0, odds) - betaln(value + 1, size) - np.log(value + size)
    else:
        variance = sigma**2 + latent.error_variance
        terms = -((value - x) ** 2 / variance + np.log(variance)) / 2
    return np.where(latent.is_seen > 0, terms, 0).sum(1)


def draw_states(stack: Stack, state: State, j: int, precision: Floats, random: Stream) -> None:
    """`precision` is that of each slot."""
    series, latent, weight = stack.series[j], stack.latent.series[j], by_observation(precision, state.label[j])
    lag, position, count = latent.shape.lag, latent.shape.position, state.x[j].shape[1]

    def log_density(x: Floats) -> Floats:
        along = _less_offsets(stack, state, j, _at_path(series, latent, x))
        terms = -latent.start_precision[:, None] * (x - latent.start_mean) ** 2 / 2
        terms[:, position] = -weight * (along.target - (along.design @ state.theta[j][..., None])[..., 0]) ** 2 / 2
        return terms + _log_likelihood(stack, latent, x, state)

    for first in range(lag + 1):
        x, streams = state.x[j], random.child(first).spread(count)
        moves = (np.arange(count) % (lag + 1) == first) & (latent.is_free > 0)
        size = np.exp(1 - 4 * streams.uniform() ** 2) / np.sqrt(weight.mean(1, keepdims=True))
        proposed = np.where(moves, x + size * streams.normal(), x)
        change = np.pad(log_density(proposed) - log_density(x), [(0, 0), (0, lag)])
        log_ratio = sum(change[:, l : l + count] for l in range(lag + 1))
        state.x[j] = np.where(streams.accepts(np.asarray(log_ratio)), proposed, x)


def start_states(stack: Stack, state: State, random: Stream) -> None:
    if latent := stack.latent.series:
        state.x = [one.guess.copy() for one in latent]
        state.offset = np.hstack([one.first_offset for one in latent])
        state.log_ratio = np.zeros(state.offset.shape)
        state.sigma = stack.latent.sigma + stack.latent.sigma_scale * (0.05 + 0.25 * random.uniform())


def record_states(stack: Stack, state: State, variance: Floats, out: dict[str, Floats]) -> None:
    """`variance` is the mean of the transitions'."""
    if latent := stack.latent.series:
        out["state"][:] = np.hstack([x[:, one.shape.before :] for x, one in zip(state.x, latent, strict=True)])
        out["observation_sd"][:], out["process_sd"][:] = state.sigma, np.sqrt(variance)
        if stack.latent.shape.surveys:
            out["survey_offset"][:], out["survey_sd"][:] = state.offset, state.sigma[:, None] * np.exp(state.log_ratio)


def _log_density(stack: Stack, at: State) -> Floats:
    """(row): of sigma's logarithm and the surveys, given the states."""
    total = -(at.log_ratio**2).sum(1) / (2 * SURVEY_SPREAD**2)
    for one, x in zip(stack.latent.series, at.x, strict=True):
        total += _log_likelihood(stack, one, x, at).sum(1)
        total -= one.offset_precision * (at.offset[:, _surveys_of(one)] ** 2).sum(1) / 2
    is_free = stack.latent.sigma_scale > 0
    return total + np.where(is_free, 2 * np.log(at.sigma) - (at.sigma / stack.latent.sigma_scale) ** 2 / 2, 0)


def _try(stack: Stack, state: State, random: Stream, **proposed: Any) -> None:
    accepted = random.accepts(_log_density(stack, replace(state, **proposed)) - _log_density(stack, state))
    for name, values in proposed.items():
        setattr(state, name, choose(accepted, values, getattr(state, name)))


def draw_sigma(stack: Stack, state: State, random: Stream) -> None:
    step = 1.7 * random.normal() / np.sqrt(sum(x.shape[1] for x in state.x))
    _try(stack, state, random, sigma=state.sigma * np.exp(step * (stack.latent.sigma_scale > 0)))


def draw_surveys(stack: Stack, state: State, random: Stream) -> None:
    """Step 15. See kernels/state/surveys.h for the model."""
    own = np.eye(stack.latent.shape.surveys)
    for one in stack.latent.series:
        for k in range(len(own))[_surveys_of(one)]:
            size = np.exp(0.3 - 2.5 * random.uniform())
            if k > one.shape.first_survey:
                _try(
                    stack,
                    state,
                    random,
                    offset=state.offset + np.outer(size * one.usual_change * random.normal(), own[k]),
                )
            step = size * random.normal() * (stack.latent.sigma_scale > 0)
            log_ratio = state.log_ratio + np.outer(step, own[k] - 1 / len(own))
            _try(stack, state, random, sigma=state.sigma * np.exp(step / len(own)), log_ratio=log_ratio)
