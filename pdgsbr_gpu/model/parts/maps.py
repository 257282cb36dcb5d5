"""Each series' coefficients and initial values."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ..data.rounding import rounding_variance
from ..data.standardize import Standard, standard_units
from ..data.whitening import standard_basis, whitened_basis
from ..maps import Polynomial, Rational
from ..maps.base import combine
from ..maps.table import TermTable, table_of
from ..noise.base_measure import BaseMeasure
from ..priors.coefficients import (
    is_shrunk,
    shrunk_prior,
    stated_prior,
)
from ..priors.prior import Prior, numbers, pair
from ..structure import ResolvedModel, Structure
from .part import Draws, Shapes, Variable

if TYPE_CHECKING:
    from . import Arrays

_NEAR = 10.0  # in units that scale the data into [-1, 1]
_VALUES_AT_ONCE = 2**12  # of a term, over series and draws: enough to hide NumPy's overhead, and few enough for a cache

VARIABLES = (
    Variable(
        "theta", ("series", "term"), is_padding=lambda model, at: at[1] not in model.maps[at[0]].terms, judged=True
    ),
    Variable("theta_scaled", ("series", "term"), summarised=False),
    Variable(
        "x0",
        ("series", "lag"),
        needs=lambda model: model.initial == "estimate",
        is_padding=lambda model, at: int(at[1]) > model.maps[at[0]].lag,
    ),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolved:
    # Under pooling these two are the population's. With `shrink` they are in standard units, and a learned scale
    # multiplies the sd of nonlinear terms.
    theta_mean: list[Floats]  # (series)(term)
    theta_sd: list[Floats]  # (series)(term), infinite where flat
    x0_bounds: Floats  # (series, 2)


def resolve(structure: Structure, prior: Prior) -> Resolved:
    means, sds = shrunk_prior(structure) if is_shrunk(structure, prior) else stated_prior(structure, prior)
    return Resolved(theta_mean=means, theta_sd=sds, x0_bounds=_bounds(prior, structure))


def _bounds(prior: Prior, structure: Structure) -> Floats:
    bounds = []
    for design, entry in zip(structure.designs, structure.by_series("x0_bounds", prior.x0_bounds), strict=True):
        low, high = design.range
        if entry is None:
            entry = low - (high - low) / 2, high + (high - low) / 2
        what = f"x0_bounds of series {design.name!r}"
        low, high = (float(numbers(what, part, ndim=0)) for part in pair(what, entry, "(low, high)"))
        if not -np.inf < low < high < np.inf:
            raise InputError(f"{what} must be finite, with low below high, not {entry!r}.")
        bounds.append((low, high))
    return np.array(bounds)


@dataclass(frozen=True, eq=False)
class SeriesProblem:
    """The observations are the *body*, whose lagged values are data, then those that depend on x0."""

    design: Floats  # (body, parameter): the numerator's columns, then a denominator's
    target: Floats  # (body + initial)
    rounding: Floats  # (body + initial): added to each squared residual; see model/data/rounding.py
    terms: int  # the parameters in which the map is linear
    prior_rows: Floats  # (row, terms + 1): the normal prior as observations of unit weight
    pilot: Floats  # (parameter)
    pilot_variance: float
    jitter: float  # how far from it chains start
    to_scaled: Floats  # (monomial, parameter)
    direction: Floats  # (term, term): row t moves reported coefficient t alone
    table: TermTable  # empty unless the map's arguments are sampled
    lag: int  # the length of x0; 0 unless it is estimated
    influential: Ints  # observations of high leverage, the highest most often; or none
    first: Floats  # (initial): the first values, scaled
    low: float  # the support of x0, scaled
    high: float
    near_low: float  # the part of it where x0 starts, and where its modes are looked for
    near_high: float
    level: float  # a value is level + unit * target
    unit: float
    shift: Floats  # (monomial): the scaled coefficients where theta is 0

    @property
    def body(self) -> int:
        return len(self.design)

    @property
    def parameters(self) -> int:
        return self.design.shape[1]

    @property
    def rational(self) -> bool:
        return self.parameters > self.terms


def arrays(model: ResolvedModel, unit: float) -> list[SeriesProblem]:
    standards: dict[str, Standard] = {}
    for pool in model.prior.pools:
        for sharers in model.sharing_units(pool.members):
            standards |= dict.fromkeys([design.name for design in sharers], standard_units(sharers))
    base = model.prior.base.in_units_of(unit)
    return [_series(model, j, unit, base, standards.get(name)) for j, name in enumerate(model.names)]


def _series(model: ResolvedModel, j: int, unit: float, base: BaseMeasure, standard: Standard | None) -> SeriesProblem:
    design, prior, ties = model.designs[j], model.prior, model.prior.rounding[j]
    law, (centre, scale), unit = design.map, design.scaling[:2], unit * design.noise_scale
    if standard is None:
        basis = whitened_basis(design, prior.theta_mean[j], prior.theta_sd[j], unit, base)
    else:
        basis = standard_basis(design, standard, unit, base)
    response = (design.response - basis.level) / unit

    estimated = model.initial == "estimate" and isinstance(law, Polynomial | Rational)
    first = design.first_run if estimated else np.zeros(0)
    low, high = (model.prior.x0_bounds[j] - centre) / scale if estimated else (0, 1)
    near_low, near_high = (max(low, -_NEAR), min(high, _NEAR)) if low < _NEAR and high > -_NEAR else (low, high)
    rounding = np.zeros(len(response)) if ties is None else rounding_variance(design, ties, model.transform) / unit**2
    return SeriesProblem(
        design=basis.design,
        target=np.concatenate([response, (first - basis.level) / unit]),
        rounding=np.concatenate([rounding, np.zeros(len(first))]),
        terms=law.linear_terms,
        prior_rows=basis.prior_rows,
        pilot=basis.pilot,
        pilot_variance=basis.variance,
        jitter=basis.jitter,
        to_scaled=basis.to_scaled,
        direction=basis.direction,
        table=table_of(design, is_scaled=estimated) if estimated or design.has_states else TermTable.empty(),
        lag=law.lag if estimated else 0,
        influential=basis.influential,
        first=(first - centre) / scale,
        low=low,
        high=high,
        near_low=near_low,
        near_high=near_high,
        level=basis.level,
        unit=unit,
        shift=basis.shift,
    )


def record_shapes(arrays: "Arrays") -> Shapes:
    return {"theta": (sum(one.parameters for one in arrays.series),), "x0": (sum(one.lag for one in arrays.series),)}


def reported(arrays: "Arrays", recorded: Draws) -> Draws:
    model, remaining = arrays.model, recorded["theta"]
    scaled, theta = np.empty((2, len(remaining), len(model.designs), len(model.terms)))
    for run in _runs(model, most=max(_VALUES_AT_ONCE // len(remaining), 1)):
        series, designs = arrays.series[run], model.designs[run]
        own, remaining = np.split(remaining, [len(series) * series[0].parameters], axis=1)
        own = np.ascontiguousarray(own.reshape(len(own), len(series), -1).T)  # (term, series, draw)
        own = combine(_by_series([one.to_scaled for one in series]), own)
        own[: series[0].terms] *= _by_series([one.unit for one in series])
        own += _by_series([one.shift for one in series])
        put_by_term(scaled[:, run], own.T, model.columns_of(run.start))
        own = designs[0].map.reported(own, _by_series([design.unscaling for design in designs]))
        put_by_term(theta[:, run], own.T, model.columns_of(run.start))
    found = {"theta": theta, "theta_scaled": scaled}
    return found | {"x0": _x0(model, recorded["x0"])} if model.initial == "estimate" else found


def _runs(model: Structure, most: int) -> Iterator[slice]:
    """Of neighbouring series with one map, which are converted together."""
    last = 0
    for _, alike in itertools.groupby(model.designs, lambda design: (type(design.map), design.map.terms)):
        first, last = last, last + len(list(alike))
        yield from (slice(j, min(j + most, last)) for j in range(first, last, most))


def _by_series(arrays: Sequence[Floats | float]) -> Floats:
    """With two more axes: the series, and one that stands for the draws."""
    return np.stack(arrays, axis=-1)[..., None]


def put_by_term(table: Floats, values: Floats, columns: list[int]) -> None:
    """Along the last axis. The terms that `values` lack get NaN."""
    if columns == list(range(table.shape[-1])):
        table[...] = values
    else:
        table[...] = np.nan
        table[..., columns] = values


def _x0(model: Structure, remaining: Floats) -> Floats:
    x0 = np.full((len(remaining), len(model.designs), model.longest_lag), np.nan)
    for j, design in enumerate(model.designs):
        own, remaining = np.split(remaining, [design.map.lag], axis=1)
        x0[:, j, : design.map.lag] = design.scaling.centre + design.scaling.scale * own
    return x0
