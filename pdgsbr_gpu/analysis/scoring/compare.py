"""Ranking fits by leave-one-out predictive density."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...errors import InputError, listing, notify
from ...model.data.design import Design
from ...model.model import Model
from ...model.noise.table import EVERYONE
from ...model.structure import ResolvedModel
from ...prediction.one_step import SeriesDraws, draws_by_series
from ...prediction.parameters import Parameters
from ...prediction.shock import Witness, log_dependence
from ...progress import shown_if_slow
from ...trace.attributes import fitted_model
from ...trace.opening import Trace
from ...trace.select import select, usable_scenarios
from ..draws import parts_of
from ..threads import in_threads
from .psis import Loo, leave_one_out

ALL = EVERYONE
PARETO_K_LIMIT = 0.7
_DENSITIES_AT_ONCE = 2**17
_JOINT_DRAWS = 2000  # since each integrates over the shock at every time


def compare(
    fits: Mapping[str, Trace] | Sequence[Trace] | Trace, *, models: Mapping[str, Model] | Model | None = None
) -> pd.DataFrame:
    """Rank fits by how well they predict each value when it is left out (PSIS-LOO).

    Only the values that every fit predicts are scored. Fits with different transforms are compared in the data's
    units, and whole numbers are scored by their probability. If a fit has a shared shock, or the fits differ in their
    `shocks`, the rows for all the series together leave out a time at once, and score its values jointly. Where a fit
    has `same_state`, there are only those rows, so they rank hypotheses on which surveys are one population.

    Args:
        fits: {name: fit}, a list of fits, or a sweep.
        models: Needed only for fits with a `Basis`: the `Model` of each fit by name, or one for them all.

    Returns:
        A table whose rows are (series, fit), best first, after those for all the series together. `elpd_diff` is how
        far a fit falls behind the best, and `dse` its standard error. `clear` says that this is more than 4, and
        more than twice `dse`.

    Examples:
        >>> fits = {f"degree {d}": pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(d))) for d in (1, 3)}
        >>> pg.compare(fits).index[0]
        ('(all)', 'degree 3')
    """
    traces = _named(fits)
    fitted = {name: fitted_model(trace, _attached(models, fits, name)) for name, trace in traces.items()}
    if lacking := [name for name, model in fitted.items() if not model.can_forecast]:
        raise InputError(
            f"The map of {listing(lacking, 4)} is a Basis, and a store holds no Python functions. From Python, pass "
            f"each fit's Model: pg.compare(fits, models={{{lacking[0]!r}: model}})."
        )
    original_units = len({model.transform for model in fitted.values()}) > 1
    if any(model.surveys for model in fitted.values()):
        positions, count = _whole_times(fitted)
        loos = {
            name: _joint_loo(trace, fitted[name], positions[name], original_units) for name, trace in traces.items()
        }
        _warn_if_unreliable(loos)
        return pd.concat({ALL: _ranking(loos, count)}, names=["series", "fit"])
    names = [
        name for name in next(iter(fitted.values())).names if all(name in model.position for model in fitted.values())
    ]
    if not names:
        raise InputError("The fits have no series in common, so they cannot be compared.")

    common = {
        series: _common_positions(
            series, {name: model.designs[model.position[series]] for name, model in fitted.items()}
        )
        for series in names
    }
    by_series: dict[str, dict[str, Loo]] = {series: {} for series in names}

    def each_loo() -> Iterator[tuple[str, str, Loo]]:
        for name, trace in traces.items():
            _check_length(trace)
            model = fitted[name]
            draws = draws_by_series(parts_of(trace, model), names)
            work = ((draws.pop(series), common[series][name], original_units) for series in names)
            yield from zip(repeat(name), names, in_threads(_loo, work))

    for name, series, loo in shown_if_slow(each_loo(), len(traces) * len(names), "Comparing", "series"):
        by_series[series][name] = loo
    kinds = {model.shocks for model in fitted.values()}
    together, counts = {}, {series: len(next(iter(common[series].values()))) for series in names}
    for name, trace in traces.items():
        if len(names) > 1 and (len(kinds) > 1 or "shared" in kinds):
            together[name] = _joint_loo(trace, fitted[name], {one: common[one][name] for one in names}, original_units)
        else:
            together[name] = Loo(*map(np.concatenate, zip(*(loos[name] for loos in by_series.values()), strict=True)))

    _warn_if_unreliable(together)
    counts[ALL] = sum(counts.values())
    rankings = {series: _ranking(loos, counts[series]) for series, loos in ({ALL: together} | by_series).items()}
    return pd.concat(rankings, names=["series", "fit"])


def _warn_if_unreliable(together: Mapping[str, Loo]) -> None:
    if doubtful := {
        name: int(count) for name, loo in together.items() if (count := (loo.pareto_k > PARETO_K_LIMIT).sum())
    }:
        notify(
            f"PSIS-LOO is unreliable for up to {max(doubtful.values())} observation(s) of "
            f"{listing(doubtful)}: their Pareto k "
            f"is above {PARETO_K_LIMIT}, as for a point that the map hinges on. Check a close ranking with holdout."
        )


def _whole_times(fitted: Mapping[str, ResolvedModel]) -> tuple[dict[str, dict[str, Ints]], int]:
    """Where fits divide the same surveys among populations: the times at which every fit predicts all their values.

    Returns the positions of those, by fit and series, and the number of values.
    """
    tables, unscored = [], set()
    for model in fitted.values():
        surveys = [one for design in model.designs for one in design.series.as_surveyed()]
        tables.append(pd.concat({one.name: one.to_pandas().dropna() for one in surveys}).sort_index())
        for design in model.designs:
            unscored |= {*design.series.to_pandas().drop(design.series.axis.index(design.scored)).dropna().index}
    if not all(tables[0].equals(table) for table in tables):
        raise InputError("The fits do not hold the same surveys, with the same values. Compare fits of the same data.")
    positions = {
        name: {one.name: one.scored[~one.series.axis.index(one.scored).isin(unscored)] for one in model.designs}
        for name, model in fitted.items()
    }
    return positions, int((~tables[0].index.isin(unscored, level=1)).sum())


def _named(fits: Any) -> dict[str, Trace]:
    if isinstance(fits, Trace):
        traces = {name: select(fits, name) for name in usable_scenarios(fits)}
    elif isinstance(fits, Mapping):
        traces = {str(name): trace for name, trace in fits.items()}
    else:
        traces = {f"fit {i + 1}": trace for i, trace in enumerate(fits)}
    if len(traces) < 2:
        raise InputError("A comparison needs two fits or more, or a sweep.")
    return traces


def _attached(models: Mapping[str, Model] | Model | None, fits: Any, name: str) -> Model | None:
    """A sweep's scenarios may also go by the names that its models had."""
    if not isinstance(models, Mapping):
        return models
    if name not in models and isinstance(fits, Trace) and "model_name" in fits["run"].coords:
        name = str(fits["run"]["model_name"].sel(scenario=name).values[()])
    return models.get(name)


def _common_positions(series: str, designs: Mapping[str, Design]) -> dict[str, Ints]:
    """In each fit, the positions of the times that every fit predicts."""
    first = next(iter(designs.values())).series.axis
    starts = {
        name: first.steps_to(one.series.axis) for name, one in designs.items() if first.has_step_of(one.series.axis)
    }
    steps = [design.scored + start for name, design in designs.items() if (start := starts.get(name)) is not None]
    common = reduce(np.intersect1d, steps) if len(steps) == len(designs) else np.zeros(0, int)
    positions = {name: common - (starts.get(name) or 0) for name in designs}
    values = [design.series.values[positions[name]] for name, design in designs.items()]
    if not len(common):
        raise InputError(f"The fits predict series {series!r} at no common time. Compare fits of the same data.")
    if not all(np.allclose(values[0], other, rtol=1e-12, atol=0) for other in values):
        raise InputError(f"The fits do not hold the same values of series {series!r}. Compare fits of the same data.")
    return positions


def _check_length(trace: Trace) -> None:
    if trace["posterior"].sizes["chain"] * trace["posterior"].sizes["draw"] < 100:
        raise InputError("PSIS-LOO needs at least 100 draws of each fit, and is better with thousands. Sample more.")


def _loo(draws: SeriesDraws, positions: Ints, in_original_units: bool) -> Loo:
    step, pieces = max(_DENSITIES_AT_ONCE // draws.theta_scaled.shape[1], 1), []
    for first in range(0, len(positions), step):
        density = draws.log_density(positions[first : first + step], in_original_units)
        if np.isposinf(density).any():
            raise InputError(
                f"Series {draws.design.name!r} holds a zero, where sqrt has no density. Compare under one transform."
            )
        pieces.append(leave_one_out(np.ascontiguousarray(density.T)))
    return Loo(*map(np.concatenate, zip(*pieces, strict=True)))


def _joint_loo(trace: Trace, model: ResolvedModel, positions: Mapping[str, Ints], in_original_units: bool) -> Loo:
    """Of each time, with all its values together. Shocks that are only correlated were fitted as independent."""
    _check_length(trace)
    positions = {name: own for name, own in positions.items() if own.size}
    series, calendars, steps = [model.position[name] for name in positions], dict[int, int](), []
    for j, own in zip(series, positions.values(), strict=True):
        calendar, start = model.place_in_time[j]
        steps.append(np.column_stack([np.full(len(own), calendars.setdefault(calendar, len(calendars))), own + start]))
    times, at = np.unique(np.vstack(steps), axis=0, return_inverse=True)
    at_times = np.split(at.ravel(), np.cumsum(list(map(len, steps)))[:-1])

    def densities(part: Parameters) -> Floats:
        """(2, draw, time): of the values apart, and together."""
        apart = np.zeros((len(part.noise.p), len(times)))
        each = list(zip(series, positions.values(), at_times, strict=True))
        for j, own, where in each:
            apart[:, where] += SeriesDraws.of(part, j).log_density(own, in_original_units)
        if not (model.shares_shocks or model.prior.correlations.any()):
            return np.array([apart, apart])
        return np.array([apart, apart + log_dependence([Witness.of(part, *one) for one in each], len(times))])

    parts = parts_of(trace, model, 40 * len(at), _JOINT_DRAWS)
    apart, joint = np.concatenate(list(in_threads(densities, zip(parts))), axis=1).swapaxes(1, 2)
    return leave_one_out(joint) if model.shares_shocks else leave_one_out(apart, joint)


def _ranking(loos: Mapping[str, Loo], observations: int) -> pd.DataFrame:
    order = sorted(loos, key=lambda name: -loos[name].elpd.sum())
    rows = {}
    for rank, name in enumerate(order):
        loo = loos[name]
        behind, root = loos[order[0]].elpd - loo.elpd, np.sqrt(len(loo.elpd))
        rows[name] = {
            "rank": rank,
            "elpd": loo.elpd.sum(),
            "se": root * loo.elpd.std(),
            "p_loo": (loo.in_sample - loo.elpd).sum(),
            "elpd_diff": behind.sum(),
            "dse": root * behind.std(),
            "clear": bool(behind.sum() > max(4, 2 * root * behind.std())),
            "observations": observations,
            "high_pareto_k": int((loo.pareto_k > PARETO_K_LIMIT).sum()),
        }
    return pd.DataFrame.from_dict(rows, orient="index")
