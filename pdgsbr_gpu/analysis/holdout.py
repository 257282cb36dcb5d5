"""Scores of the forecasts of values that were held out."""

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError, listing, notify
from ..model.model import Model
from ..trace.facts import fitted_model
from ..trace.opening import Trace
from .diagnostics import check_prob, quantiles
from .forecast import forecast_of

_LEVELS = (np.arange(99) + 1) / 100


def crps(draws: Floats, truth: Floats) -> Floats:
    """By step: twice the mean pinball loss of the percentiles, which a few escaped orbits leave finite."""
    miss = truth - quantiles(draws, _LEVELS, (0, 1))
    return 2 * np.maximum(_LEVELS[:, None] * miss, (_LEVELS[:, None] - 1) * miss).sum(0) / 100


def score(trace: Trace, prob: float = 0.95, *, model: Model | None = None) -> pd.DataFrame:
    """For a model with `holdout`: each series' RMSE of the median, CRPS and coverage, beside persistence.

    Persistence forecasts the last fitted value at every step. Scores are in the transformed units.
    `escaped` is the share of orbits that ran off to infinity.
    """
    check_prob(prob)
    fitted = fitted_model(trace, model)
    if not fitted.holdout:
        raise InputError("Nothing was held out, so there is nothing to score. Fit the model with holdout=k.")
    stored = trace["predictions"].to_dataset()
    predictions = (
        stored if stored.sizes.get("step", 0) >= fitted.holdout else forecast_of(trace, fitted, fitted.holdout)
    )
    rows = {}
    for j, design in enumerate(fitted.designs):
        steps = np.flatnonzero(~np.isnan(design.held_out))
        draws, truth = predictions["forecast"].variable[:, :, j].values[..., steps], design.held_out[steps]
        if np.isnan(draws).any():
            continue
        median, low, high = quantiles(draws, [0.5, (1 - prob) / 2, (1 + prob) / 2], (0, 1))
        rows[design.name] = {
            "values": len(steps),
            "rmse": np.sqrt(np.mean((median - truth) ** 2)),
            "crps": crps(draws, truth).mean(),
            "coverage": np.mean((low <= truth) & (truth <= high)),
            "rmse_persistence": np.sqrt(np.mean((design.values[-1] - truth) ** 2)),
            "crps_persistence": np.mean(abs(design.values[-1] - truth)),
            "escaped": np.isinf(draws).mean((0, 1)).max(initial=0),
        }
    if unbounded := [name for name, row in rows.items() if np.isinf(row["crps"])]:
        notify(
            f"The CRPS of {listing(unbounded)} is infinite, because more than 1% of the forecast's orbits escaped to "
            "infinity. Lower the degree, or hold out fewer values."
        )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")
