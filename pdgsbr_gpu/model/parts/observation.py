"""How values come from their states, where those are sampled. docs/reference/observation.md has the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats, Ints
from ..data.design import Design, levels_of
from ..maps.table import multipliers_of
from ..observation.errors import error_variances
from ..priors.prior import Prior
from ..structure import ResolvedModel, Structure
from .maps import SeriesProblem
from .part import Draws, Shapes, Variable

if TYPE_CHECKING:
    from . import Arrays

FAMILIES = (None, "normal", "poisson", "negative_binomial")  # as in kernels/state/observation.h
_START_STEPS = 2  # usual changes. The prior is then so wide that the value which it is about hardly counts twice
_OFFSET_RANGES = 3  # the sd of a survey's offset, in ranges of all the surveys of its series

VARIABLES = (
    Variable("state", ("series", "index"), needs=lambda model: model.has_states, summarised=False),
    Variable("observation_sd", (), needs=lambda model: model.observation == "normal", judged=True),
    Variable("dispersion", (), needs=lambda model: model.observation == "negative_binomial", judged=True),
    Variable("survey_offset", ("survey",), needs=lambda model: model.surveys, judged=True),
    Variable(
        "survey_sd", ("survey",), needs=lambda model: model.surveys and model.observation != "poisson", judged=True
    ),
    Variable("process_sd", (), needs=lambda model: model.observation, judged=True),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolved:
    """Sigma is in the units in which the noise is shared, or for counts in those of the state."""

    sigma: float = 0  # where it is fixed
    sigma_scale: float = 0  # of its Rayleigh prior; 0 where it is fixed
    # (series): of a state that ends no transition. Without a mean, each is about the latest value.
    start_mean: list[float] = field(default_factory=list)
    start_sd: list[float] = field(default_factory=list)
    offset_sd: list[float] = field(default_factory=list)  # (series), with surveys

    def start_of(self, design: Design, j: int, positions: Ints) -> tuple[Floats, float]:
        """Those means at some positions of series j, and their sd. It may be a series that the fit never saw."""
        sd = self.start_sd[j] if j < len(self.start_sd) else _START_STEPS * design.usual_change
        if j < len(self.start_mean):
            return np.full(len(positions), self.start_mean[j]), sd
        latest = np.maximum.accumulate(np.where(np.isnan(design.levels), 0, np.arange(len(design.levels))))
        return design.levels[latest[np.maximum(positions, 0)]], sd


def resolve(structure: Structure, prior: Prior) -> Resolved:
    if not structure.has_states:
        return Resolved()
    designs, is_fixed = structure.designs, prior.observation_sd is not None and structure.observation == "normal"
    is_free = structure.observation in ("normal", "negative_binomial") and not is_fixed
    spreads = [one.spread if one.are_counts else one.spread / one.noise_scale for one in designs]
    return Resolved(
        sigma=float(prior.observation_sd or 0) / structure.usual_scale if is_fixed else 0.0,
        sigma_scale=float(np.sqrt(np.mean(np.square(spreads)))) if is_free else 0.0,
        start_sd=[_START_STEPS * one.usual_change for one in designs],
        offset_sd=[_OFFSET_RANGES * _range_of(one) for one in designs if one.series.surveys],
    )


def _range_of(design: Design) -> float:
    levels = [levels_of(one, one.values, design.are_counts) for one in design.surveyed]
    return float(np.nanmax(levels) - np.nanmin(levels)) or design.spread


@dataclass(frozen=True, eq=False)
class LatentSeries:
    """See its namesake in kernels/core/layout.h. Arrays are (position), unless they say otherwise."""

    before: int
    lag: int
    level: float
    unit: float
    start_mean: Floats
    start_precision: float
    first_survey: int
    offset_precision: float
    usual_change: float
    first_offset: Floats  # (survey)
    value: Floats  # (survey, position), as are the next three
    error_variance: Floats
    log_exposure: Floats
    is_seen: Floats
    is_free: Floats
    is_driven: Floats
    guess: Floats
    position: Ints  # (transition)
    multiplier: Floats  # (monomial, position)


@dataclass(frozen=True, eq=False)
class LatentProblem:
    """See its namesake too. Sigma is held in the noise's units, so that the two can be traded for each other."""

    observation: int
    surveys: int
    sigma: float
    sigma_scale: float
    sigma_unit: float
    series: list[LatentSeries]  # none, unless the model has states


def arrays(model: ResolvedModel, unit: float, series: Sequence[SeriesProblem]) -> LatentProblem:
    prior, unit = model.prior, unit * (model.usual_scale if model.has_counts else 1)
    latent = [_series(model, j, one.level, one.unit) for j, one in enumerate(series) if model.has_states]
    return LatentProblem(
        FAMILIES.index(model.observation),
        len(model.surveys),
        prior.sigma / unit,
        prior.sigma_scale / unit,
        unit,
        latent,
    )


def _series(model: ResolvedModel, j: int, level: float, unit: float) -> LatentSeries:
    """A state is `level` + `unit` x."""
    design, prior = model.designs[j], model.prior
    before = max(design.map.lag - int(design.positions[0]), 0)
    everywhere = np.arange(-before, len(design.values))
    surveys, count = design.surveyed, len(design.values)
    own = [(one.values, error_variances(one, count), one.log_exposures(count)) for one in surveys]
    values, errors, log_exposure = np.pad(np.swapaxes(own, 0, 1), [(0, 0), (0, 0), (before, 0)])
    is_gap, has_error = np.isnan(values), model.has_counts or prior.sigma > 0 or prior.sigma_scale > 0
    is_seen = (everywhere >= 0) & ~is_gap & (has_error | (errors > 0))
    start_mean, start_sd = prior.start_of(design, j, everywhere)
    return LatentSeries(
        before=before,
        lag=design.map.lag,
        level=level,
        unit=unit,
        start_mean=(start_mean - level) / unit,
        start_precision=(unit / start_sd) ** 2,
        first_survey=model.surveys.index(surveys[0].name) if model.surveys else j,
        offset_precision=(unit / prior.offset_sd[j]) ** 2 if model.surveys else 0.0,
        usual_change=design.usual_change / unit,
        first_offset=np.array([one.offset for one in design.series.surveys] or [0]) / unit,
        log_exposure=log_exposure,
        value=np.where(is_seen, values if model.has_counts else (values - level) / unit, 0),
        error_variance=errors / unit**2,
        is_seen=is_seen.astype(float),
        is_free=(is_seen | is_gap).all(0).astype(float),
        is_driven=np.isin(everywhere, design.positions).astype(float),
        guess=(design.filled(everywhere) - level) / unit,
        position=design.positions + before,
        multiplier=multipliers_of(design, everywhere, unit),
    )


def record_shapes(arrays: "Arrays") -> Shapes:
    positions = sum(len(design.values) for design in arrays.model.designs)
    of_surveys = dict.fromkeys(["survey_offset", "survey_sd"], (len(arrays.model.surveys),))
    return (
        {"state": (positions,), "observation_sd": (), "process_sd": (), **of_surveys} if arrays.model.has_states else {}
    )


def reported(arrays: "Arrays", recorded: Draws) -> Draws:
    if not (model := arrays.model).has_states:
        return {}
    remaining, sd, unit = recorded["state"], recorded["process_sd"], arrays.unit * model.usual_scale
    states = np.full((len(remaining), len(model.designs), max(len(one.values) for one in model.designs)), np.nan)
    for j, (design, series) in enumerate(zip(model.designs, arrays.latent.series, strict=True)):
        own, remaining = np.split(remaining, [len(design.values)], axis=1)
        is_free = series.is_free[series.before :] > 0
        states[:, j, : len(design.values)] = np.where(is_free, series.level + series.unit * own, design.values)
    if model.shares_shocks and model.process_sd_is_whole:  # a backend records the series' own noise alone
        transitions = [series.body for series in arrays.series]
        sd = np.sqrt(sd**2 + np.average(recorded["loading"] ** 2, axis=1, weights=transitions))
    units = np.repeat([one.unit for one in arrays.latent.series], [len(one.series.surveys) for one in model.designs])
    return {
        "survey_offset": recorded["survey_offset"] * units,
        "survey_sd": recorded["survey_sd"] * (arrays.latent.sigma_unit if model.has_counts else units),
        "state": states,
        "observation_sd": recorded["observation_sd"] * unit,
        "dispersion": (recorded["observation_sd"] * arrays.latent.sigma_unit) ** 2,
        "process_sd": sd * unit,
    }
