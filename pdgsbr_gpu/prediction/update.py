"""A fit's draws, given newer data too. No fitted map changes."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..streams import Stream
from .extend import Extended
from .newcomers import draw_newcomer
from .noise import SharedDraws
from .one_step import SeriesDraws
from .parameters import Parameters, one_survey
from .shock import Witness, draw_shocks


def with_newcomers(fit: Parameters, extended: Extended, random: Stream) -> Parameters:
    """On the extended model, with no states or known shocks. In each draw a new series has a random member's noise."""
    fitted, model, noise = extended.fitted, extended.model, fit.noise
    theta, sigmas, draws = list(fit.theta_scaled), list(fit.sigma), np.arange(len(noise.p))
    measure, p, weight, precision = fitted.table.measure, noise.p, noise.weight, noise.precision
    shared = noise.shared and SharedDraws(noise.shared.loading, np.zeros((len(draws), 0)), np.zeros(0, int))
    noise = replace(noise, model=model, shared=shared)
    scales = np.array([design.noise_scale for design in model.designs])
    for j, pool in enumerate(extended.pools.values(), len(fitted.designs)):
        design, members = model.designs[j], np.array(fitted.members[pool])
        like = members[random.child(j).child(1).below(len(members))]
        measure = np.vstack([measure, weight.shape[1] + np.arange(measure.shape[1])])
        p = np.hstack([p, p[draws, like][:, None]])
        weight, precision = (np.hstack([one, one[draws[:, None], measure[like]]]) for one in (weight, precision))
        if shared is not None:
            loading = shared.loading[draws, like] * scales[j] / scales[like]
            shared = shared._replace(loading=np.column_stack([shared.loading, loading]))
        if noise.jumps is not None:
            jumps = noise.jumps[:, draws, like] * np.array([np.ones(len(draws)), scales[j] / scales[like]])
            noise = replace(noise, jumps=np.dstack([noise.jumps, jumps]))
        on_longer_table = replace(model, table=replace(fitted.table, measure=measure))
        noise = replace(noise, model=on_longer_table, p=p, weight=weight, precision=precision, shared=shared)
        sigma = fit.sigma[0] * (1 if design.are_counts else scales[j] / scales[0])

        own, scale = draw_newcomer(fit, design, pool, noise.mixture(j), sigma, random.child(j).child(0))
        theta.append(own)
        sigmas.append(sigma * (1 if design.are_counts else scale))
        precision[:, measure[j]] /= scale[:, None, None] ** 2
        if shared is not None:
            shared.loading[:, j] *= scale
        if noise.jumps is not None:
            noise.jumps[1, :, j] *= scale
    surveys = [*fit.surveys, *map(one_survey, sigmas[len(fit.surveys) :])]
    return Parameters(theta, noise, [None] * len(theta), sigmas, fit.population, fit.spread, fit.returns, surveys)


def ready_to_forecast(fit: Parameters, extended: Extended, random: Stream) -> Parameters:
    """With the last states, and with the shared shock wherever some series has shown it."""
    parameters = with_newcomers(fit, extended, random)
    if fit.noise.shared is not None:
        shared = _shocks_shown(fit, parameters, extended, random.child(len(extended.model.designs)))
        parameters = replace(parameters, noise=replace(parameters.noise, shared=shared))
    if not extended.model.has_states:
        return parameters
    states: list[Floats | None] = []
    for j, design in enumerate(extended.model.designs):
        is_fitted = j < len(fit.states)
        if is_fitted and np.array_equal(design.values, extended.fitted.designs[j].values, equal_nan=True):
            states.append(fit.states[j])
        else:  # a forecast needs only the last, so those stand in for the others
            last = SeriesDraws.of(parameters, j).filtered.draw_last(random.child(j).child(2))[:, : len(design.values)]
            states.append(np.pad(last[:, ::-1], [(0, 0), (len(design.values) - last.shape[1], 0)], mode="edge"))
    return replace(parameters, states=states)


def _shocks_shown(fit: Parameters, parameters: Parameters, extended: Extended, random: Stream) -> SharedDraws:
    """The fit's own, and those at newer times that a series which has ended must catch up through."""
    model, fitted, shared = extended.model, fit.noise.shared, parameters.noise.shared
    assert fitted is not None and shared is not None
    if None in extended.starts:  # values without times have no part in the fit's shocks
        return shared
    starts, ends = np.array(extended.starts), np.array([len(design.values) for design in model.designs])
    shown = [design.scored + start for design, start in zip(model.designs, starts, strict=True)]
    steps = np.setdiff1d(np.concatenate(shown), fitted.steps)
    steps = steps[steps >= (starts + ends).min()]
    witnesses = []
    for j, own in enumerate(shown):
        if (own := np.intersect1d(own, steps)).size:
            witnesses.append(Witness.of(parameters, j, own - starts[j], np.searchsorted(steps, own)))
    drawn = draw_shocks(witnesses, len(steps), random) if witnesses else shared.shock
    steps = np.append(fitted.steps, steps) - starts[0]  # a calendar counts from its first series' start
    order = np.argsort(steps)
    return SharedDraws(shared.loading, np.hstack([fitted.shock, drawn])[:, order], steps[order])
