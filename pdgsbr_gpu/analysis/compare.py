"""Ranking fits by leave-one-out predictive density."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..arrays import Floats, Ints
from ..errors import InputError, listing, notify
from ..model.design import Design
from ..model.model import Model
from ..model.resolved import ResolvedModel
from ..series.transforms import TRANSFORMS
from ..trace.facts import fitted_model
from ..trace.opening import Trace
from ..trace.select import select, usable_scenarios
from .diagnostics import arviz
from .likelihood import pointwise

ALL = "(all)"
PARETO_K_LIMIT = 0.7
_POINTS_AT_ONCE = 512


class Loo(NamedTuple):
    """Each is (observation)."""

    elpd: Floats
    in_sample: Floats
    pareto_k: Floats


def compare(
    fits: Mapping[str, Trace] | Sequence[Trace] | Trace, *, models: Mapping[str, Model] | None = None
) -> pd.DataFrame:
    """Rank fits, or a sweep's scenarios, by PSIS-LOO on the observations that they all predict.

    The rows are (series, fit), best first, after those for all series together. `elpd_diff` is how
    far a fit falls behind the best and `dse` its standard error; `clear` says that this is more than 4
    and more than twice `dse`. Fits with different transforms are compared in the original units.
    `models` is needed only for fits with a `Basis`.
    """
    traces = _named(fits)
    fitted = {name: fitted_model(trace, (models or {}).get(name)) for name, trace in traces.items()}
    names = [
        name for name in next(iter(fitted.values())).names if all(name in model.names for model in fitted.values())
    ]
    if not names:
        raise InputError("The fits have no series in common, so they cannot be compared.")
    original_units = len({model.transform for model in fitted.values()}) > 1

    by_series: dict[str, dict[str, Loo]] = {}
    for series in names:
        designs = {name: model.designs[model.names.index(series)] for name, model in fitted.items()}
        common = _common_positions(series, designs)
        by_series[series] = {
            name: _loo(traces[name], fitted[name], series, common[name], original_units) for name in traces
        }
    together = {
        name: Loo(*map(np.concatenate, zip(*(loos[name] for loos in by_series.values()), strict=True)))
        for name in traces
    }

    if doubtful := {
        name: int(count) for name, loo in together.items() if (count := (loo.pareto_k > PARETO_K_LIMIT).sum())
    }:
        notify(
            f"PSIS-LOO is unreliable for up to {max(doubtful.values())} observation(s) of "
            f"{listing(doubtful)}: their Pareto k "
            f"is above {PARETO_K_LIMIT}, as for a point that the map hinges on. Check a close ranking with holdout."
        )
    return pd.concat(
        {series: _ranking(loos) for series, loos in ({ALL: together} | by_series).items()}, names=["series", "fit"]
    )


def _named(fits: Any) -> dict[str, Trace]:
    if isinstance(fits, Trace):
        traces = {name: select(fits, name) for name in usable_scenarios(fits)}
    elif isinstance(fits, Mapping):
        traces = {str(name): trace for name, trace in fits.items()}
    else:
        traces = {f"fit {i + 1}": trace for i, trace in enumerate(fits)}
    if len(traces) < 2:
        raise InputError("pg.compare needs two fits or more, as {name: trace}, or a sweep.")
    return traces


def _common_positions(series: str, designs: Mapping[str, Design]) -> dict[str, Ints]:
    """In each fit, the positions of the times that every fit predicts."""
    times = {name: design.series.axis.at(design.positions) for name, design in designs.items()}
    common = next(iter(times.values()))
    for own in times.values():
        common = np.intersect1d(common, own) if (own.dtype.kind == "M") == (common.dtype.kind == "M") else common[:0]
    positions = {
        name: design.positions[np.isin(times[name], common)] if len(common) else np.zeros(0, int)
        for name, design in designs.items()
    }
    values = [design.series.values[positions[name]] for name, design in designs.items()]
    if not len(common) or not all(np.allclose(values[0], other, rtol=1e-12, atol=0) for other in values):
        raise InputError(f"The fits do not hold the same values of series {series!r}. Compare fits of the same data.")
    return positions


def _loo(trace: Trace, model: ResolvedModel, series: str, positions: Ints, original_units: bool) -> Loo:
    j, pieces = model.names.index(series), []
    if trace["posterior"].sizes["chain"] * trace["posterior"].sizes["draw"] < 100:
        raise InputError("PSIS-LOO needs at least 100 draws of each fit, and is better with thousands. Sample more.")
    for some in np.array_split(positions, -(-len(positions) // _POINTS_AT_ONCE)):
        density = (
            np.concatenate([part for _, part in pointwise(trace, model, j, some)], axis=1).reshape(-1, len(some)).T
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the Pareto k are reported once, by the caller
            log_weights, pareto_k = arviz().psislw(density)
        elpd = logsumexp(log_weights + density, axis=1) - logsumexp(log_weights, axis=1)
        pieces.append((elpd, logsumexp(density, axis=1) - np.log(density.shape[1]), pareto_k))
    loo = Loo(*map(np.concatenate, zip(*pieces, strict=True)))
    if not (original_units and model.transform):
        return loo
    with np.errstate(divide="ignore"):
        jacobian = np.log(TRANSFORMS[model.transform].slope(model.designs[j].series.values[positions]))
    if not np.isfinite(jacobian).all():
        raise InputError(f"Series {series!r} holds zeros, where sqrt has no density. Compare fits with one transform.")
    return Loo(loo.elpd + jacobian, loo.in_sample + jacobian, loo.pareto_k)


def _ranking(loos: Mapping[str, Loo]) -> pd.DataFrame:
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
            "observations": len(loo.elpd),
            "high_pareto_k": int((loo.pareto_k > PARETO_K_LIMIT).sum()),
        }
    return pd.DataFrame.from_dict(rows, orient="index")
