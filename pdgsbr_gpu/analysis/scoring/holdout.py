"""Scores of the forecasts of values that were held out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import InputError, listing, notify
from ...model.model import Model
from ...trace.attributes import fitted_model
from ...trace.opening import Trace
from ...trace.results import PROB
from ...trace.schema import LEVELS, levels_for
from ..diagnostics.scalars import check_prob, quantiles
from ..forecast import forecast_of

_PERCENTILES = np.array(LEVELS[:-2])


class Scores(NamedTuple):
    """Of each forecast. All are NaN where it or its value is missing."""

    crps: Floats  # twice the mean pinball loss of the percentiles, which a few escaped orbits leave finite
    squared_error: Floats  # of the median
    covered: Floats

    @classmethod
    def of(cls, found: Floats, truth: Floats) -> "Scores":
        """`found` is (..., level): the quantiles at `levels_for`."""
        miss = truth[..., None] - found[..., :-2]
        crps = 2 * np.maximum(_PERCENTILES * miss, (_PERCENTILES - 1) * miss).sum(-1) / 100
        covered = (found[..., -2] <= truth) & (truth <= found[..., -1])
        return cls(crps, miss[..., len(_PERCENTILES) // 2] ** 2, np.where(np.isnan(crps), np.nan, covered))

    def overall(self) -> dict[str, float]:
        known = ~np.isnan(self.crps)
        crps, squared_error, coverage = (one[known].mean() if known.any() else np.nan for one in self)
        return {"rmse": np.sqrt(squared_error), "crps": crps, "coverage": coverage}


def score(trace: Trace, prob: float = PROB, *, model: Model | None = None) -> pd.DataFrame:
    """Score the forecasts of the values that a model with `holdout` kept back.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        prob: The probability of each interval.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        A table, in the transformed units, with each series' RMSE of the median, CRPS and coverage. Beside them
        stands persistence, which forecasts the last fitted value at every step. `escaped` is the share of orbits
        that ran off to infinity.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3), holdout=3))
        >>> list(pg.score(trace).index)
        ['C1', 'C2']
    """
    check_prob(prob)
    fitted = fitted_model(trace, model)
    if not fitted.holdout:
        raise InputError("Nothing was held out, so there is nothing to score. Fit the model with holdout=k.")
    if "held_out_forecast" in trace["predictions"]:
        forecasts = trace["predictions"]["held_out_forecast"]
    elif trace["predictions"].sizes.get("step", 0) >= fitted.holdout:  # store formats 1 and 2 lack it
        forecasts = trace["predictions"]["forecast"]
    else:
        forecasts = forecast_of(trace, fitted, fitted.holdout)["forecast"]
    rows = {}
    for j, design in enumerate(fitted.designs):
        steps = np.flatnonzero(~np.isnan(design.held_out))
        draws, truth = forecasts.variable[:, :, j].values[..., steps], design.held_out[steps]
        made = ~np.isnan(draws).any((0, 1))  # a forecast stops where an input does
        draws, truth = draws[..., made], truth[made]
        if not made.any():
            continue
        last = design.values[~np.isnan(design.values)][-1]
        rows[design.name] = {
            "values": len(truth),
            **Scores.of(quantiles(draws, levels_for(prob), (0, 1)).T, truth).overall(),
            "rmse_persistence": np.sqrt(np.mean((last - truth) ** 2)),
            "crps_persistence": np.mean(abs(last - truth)),
            "escaped": np.isinf(draws).mean((0, 1)).max(initial=0),
        }
    if unbounded := [name for name, row in rows.items() if np.isinf(row["crps"])]:
        notify(
            f"The CRPS of {listing(unbounded)} is infinite, because more than 1% of the forecast's orbits escaped to "
            "infinity. Lower the degree, or hold out fewer values."
        )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")
