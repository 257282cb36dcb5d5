"""The checks of a fit, as a table, with what to try where one fails."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, stdtr

from ...arrays import Floats
from ...errors import listing
from ...model.data.design import lagged_values
from ...model.data.rounding import rounded_as, rounding_variance
from ...model.data.seasons import cycles_of, periods_in
from ...model.model import Model
from ...model.structure import ResolvedModel
from ...prediction.one_step import draws_by_series
from ...streams import CHECKS, Stream
from ...trace.attributes import fitted_model, has_scenarios
from ...trace.opening import Trace
from ..draws import parts_of, thinned
from ..returns import chance_of_return
from ..scoring.compare import ALL
from . import advice, residuals
from .out_of_sample import errors_out_of_sample
from .residuals import Residuals, Sums

BETWEEN_SERIES = "correlation between series"
_DRAWS = 200
_FALSE_ALARM = 0.008  # of each check: half for all the series together, and half among the single ones
_LEAST_EFFECT = 0.08  # a smaller correlation or departure does no harm, however sure it is
_WORSE_THAN_A_WALK = 1.1

_OF_SUMS: dict[str, Callable[[Residuals], Sums]] = {
    "uniform quantiles": residuals.unevenness,
    "serial correlation": residuals.serial_correlation,
    "skew": residuals.skew,
    "growth with level": residuals.growth_with_level,
}


class Finding(NamedTuple):
    check: str
    series: int | None  # None for all together
    value: float
    chance: float  # of a value so far off, if the model is true
    matters: bool
    period: float | None = None  # of a season


def check(trace: Trace, *, model: Model | None = None) -> pd.DataFrame:
    """Test whether the model suits its data.

    The checks ask whether the fit beats a random walk out of sample; whether its residuals have the fitted
    distribution; and whether they are correlated over time or between series, skewed, seasonal, or growing with the
    level.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        A table with a row for each check, for all the series together and for each. Where one has not `passed`,
        `advice` names the likely cause and what to try.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> checks = pg.check(trace)
        >>> failed = checks[~checks["passed"]]
    """
    fitted = fitted_model(trace, model)
    parts = list(parts_of(trace, fitted, most=_DRAWS))
    draws = list(draws_by_series(parts, fitted.names).values())
    streams = Stream.root(0, CHECKS)
    found = [Residuals.of(own, _rounding_variance(fitted, j), streams.child(j)) for j, own in enumerate(draws)]
    errors = errors_out_of_sample(fitted, draws, found, parts)
    findings = [*_against_a_walk(found, errors, fitted.transform), *_of_sums(found), *_of_seasons(fitted, found)]
    findings += _of_symmetry(fitted, found)
    findings += _between_series(fitted, residuals.less_shared_shock(fitted, parts, streams) or found)

    rows, count, advise = [], len(fitted.names), functools.cache(functools.partial(advice.on, fitted, found))
    for one in findings:
        if one.series is None and count == 1:
            continue
        level = _FALSE_ALARM / min(count, 2) / (1 if one.series is None else count)
        passed = not (one.matters and one.chance < level)
        label = ALL if one.series is None else fitted.names[one.series]
        rows.append(
            (one.check, label, one.value, passed, "" if passed else advise(one.check, one.value > 0, one.period))
        )
    return pd.DataFrame(rows, columns=["check", "series", "value", "passed", "advice"])


def checks_of(trace: Trace, model: Model | None = None) -> pd.DataFrame | None:
    """For a verdict. A sweep has none, nor has a `Basis` without its functions, nor a run with draws that are void."""
    if has_scenarios(trace) or not fitted_model(trace, model).can_forecast:
        return None
    theta = thinned(trace, _DRAWS)["posterior"]["theta_scaled"].values
    terms = sum(len(law.terms) for law in fitted_model(trace).maps.values())
    return check(trace, model=model) if (np.isfinite(theta).sum((2, 3)) == terms).all() else None


def _rounding_variance(model: ResolvedModel, j: int) -> Floats | None:
    rounding = model.prior.rounding[j]
    return None if rounding is None else rounding_variance(model.designs[j], rounding, model.transform)


def _of_sums(found: Sequence[Residuals]) -> Iterator[Finding]:
    """Coarse rounding leaves patterns of its own in the residuals, which no other map or transform would remove."""
    shares = [one.rounding_share for one in found]
    for name, statistic in _OF_SUMS.items():
        sums = [statistic(one) for one in found]
        for series, own in [(None, Sums.over(sums)), *enumerate(sums)]:
            value, chance = own.strongest()
            of_rounding = np.mean(shares) if series is None else shares[series]
            yield Finding(name, series, value, chance, abs(value) > max(_LEAST_EFFECT, float(of_rounding) / 2))


def _of_seasons(model: ResolvedModel, found: Sequence[Residuals]) -> Iterator[Finding]:
    """The value is the correlation of the residuals with the best cycle that the times allow.

    The series may share their shocks, so together they are tested by their mean at each time.
    """
    longest = max((one.design.series for one in found), key=lambda series: len(series.values))
    periods = [period for period in cycles_of(longest) if period not in periods_in(model.season)]
    if not periods or len(model.calendars) > 1:
        return
    times = [one.positions + model.calendars[0][j] for j, one in enumerate(found)]
    together = np.unique(np.concatenate(times)), np.nanmean(residuals.aligned_scores(found, model.calendars[0]), axis=0)
    each = [(own, one.score.mean(0)) for own, one in zip(times, found, strict=True)]
    for series, (steps, scores) in [(None, together), *enumerate(each)]:
        tests = {period: residuals.seasonality(steps, scores, period) for period in periods}
        period = min(tests, key=lambda one: tests[one][1])
        value, chance = tests[period]
        yield Finding("season", series, value, chance * len(periods), value > _LEAST_EFFECT, period)


def _of_symmetry(model: ResolvedModel, found: Sequence[Residuals]) -> Iterator[Finding]:
    """The value is the residuals' mean, over their root mean square.

    A symmetric mixture centres itself on the usual step. A series that wanders goes where its mean step takes it.
    """
    if model.jumps:
        return
    for j, one in enumerate(found):
        means = one.raw.mean(1)
        chance = 2 * ndtr(-abs(means.mean()) / (means.std() or np.inf))
        matters = chance < _FALSE_ALARM and chance_of_return(model, model.block_of[j]) < 0.95
        yield Finding("mean of the residuals", j, means.mean() / (np.sqrt(np.mean(one.raw**2)) or 1), chance, matters)


def _against_a_walk(found: Sequence[Residuals], errors: Sequence[Floats], transform: str | None) -> Iterator[Finding]:
    """The value is the ratio of mean absolute errors. Only a fit that is surely worse fails."""
    ratios, differences = {}, {}
    for j, (one, unrounded) in enumerate(zip(found, errors, strict=True)):
        # The walk forecasts only values that can occur, and is often just right. So the map's are rounded too.
        values = one.design.levels
        forecasts = values[one.positions] - unrounded
        forecasts = forecasts if one.design.are_counts else rounded_as(one.design, forecasts, transform)
        own = values[one.positions] - forecasts
        steps = abs(values[one.positions] - lagged_values(values, one.positions, 1)[0])
        known = ~np.isnan(own + steps)
        if known.any() and (usual := steps[known].mean()) > 0:
            ratios[j] = abs(own[known]).mean() / usual
            differences[j] = np.log((abs(own[known]) + usual) / (steps[known] + usual))  # which tames a wild error
    if not ratios:
        return
    together = float(np.exp(np.mean(np.log(np.maximum(list(ratios.values()), 1e-300)))))
    yield Finding(
        "beats a random walk",
        None,
        together,
        _chance_above_0(np.concatenate(list(differences.values()))),
        together > _WORSE_THAN_A_WALK,
    )
    for j, ratio in ratios.items():
        yield Finding("beats a random walk", j, ratio, _chance_above_0(differences[j]), ratio > _WORSE_THAN_A_WALK)


def _chance_above_0(values: Floats) -> float:
    if len(values) < 3 or not values.std():
        return 1.0
    return float(stdtr(len(values) - 1, -values.mean() / values.std(ddof=1) * np.sqrt(len(values))))


def _between_series(model: ResolvedModel, found: Sequence[Residuals]) -> Iterator[Finding]:
    """For all together, the mean correlation of a pair; for one series, its strongest with another."""
    name, pairs, singles = BETWEEN_SERIES, [], []
    for members in model.calendars:
        correlation, z = residuals.cross_correlation(residuals.aligned_scores(found, members))
        usable = np.triu(z != 0)
        pairs.append(np.column_stack([correlation[usable], z[usable]]))
        for i, j in enumerate(members):
            if partners := np.count_nonzero(z[i]):
                other = abs(z[i]).argmax()
                chance = 2 * partners * ndtr(-abs(z[i, other]))
                singles.append(
                    Finding(name, j, correlation[i, other], chance, abs(correlation[i, other]) > _LEAST_EFFECT)
                )
    if singles:
        (value, _), z = np.vstack(pairs).mean(0), np.vstack(pairs)[:, 1]
        # The sum over pairs is skewed, as a chi-square is whose degrees of freedom are about the times of a series.
        times = np.median([len(one.positions) for one in found])
        chance = chdtrc(times, max(times + np.sqrt(2 * times) * z.sum() / np.sqrt(len(z)), 0))
        yield Finding(name, None, value, chance, value > _LEAST_EFFECT)
    yield from singles


def failures(table: pd.DataFrame) -> list[str]:
    """A sentence or two for each check that failed."""
    found = []
    for (name, text), rows in table[~table["passed"]].groupby(["check", "advice"], sort=False):
        single = rows["series"][rows["series"] != ALL]
        where = "the series together" if len(single) < len(rows) else listing(single, 4)
        found.append(f"The check '{name}' fails for {where} ({rows['value'].iloc[0]:.2f}). {text}")
    return found
