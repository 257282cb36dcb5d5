"""Other forecasters of a panel. Each takes the series one at a time, and its draws are evenly spaced quantiles."""

import functools
from typing import Any

import numpy as np
from scipy.special import ndtri

from pdgsbr_gpu.arrays import Floats
from pdgsbr_gpu.model.data.design import with_lines

from .rolling import Forecaster, Panel

_LEVELS = (np.arange(199) + 1) / 200


def _series_of(history: Panel) -> dict[int, Floats]:
    """Those that reach the end, from their first value, with lines across their gaps."""
    is_seen = np.isfinite(history.values)
    chosen = np.flatnonzero(is_seen[-1] & (is_seen.sum(0) >= 7)).tolist()
    return {j: with_lines(history.values[is_seen[:, j].argmax() :, j]) for j in chosen}


def by_statsforecast(name: str, history: Panel, horizon: int) -> Floats:
    from statsforecast import models

    draws = np.full((len(_LEVELS), horizon, history.values.shape[1]), np.nan)
    for j, values in _series_of(history).items():
        found = getattr(models, name)(season_length=history.season).forecast(values, horizon, level=[95])
        sd = np.asarray(found["hi-95"] - found["lo-95"]) / (2 * ndtri(0.975))
        draws[..., j] = np.asarray(found["mean"]) + sd * ndtri(_LEVELS)[:, None]
    return draws


@functools.cache
def _chronos() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2")


def by_chronos(history: Panel, horizon: int) -> Floats:
    draws, series = np.full((len(_LEVELS), horizon, history.values.shape[1]), np.nan), _series_of(history)
    quantiles, _ = _chronos().predict_quantiles(
        list(series.values()), horizon, _LEVELS.clip(0.01, 0.99).tolist(), cross_learning=True
    )
    draws[..., list(series)] = np.transpose([one[0].numpy() for one in quantiles])
    return draws


RIVALS = {
    **{
        name: Forecaster(functools.partial(by_statsforecast, f"Auto{name}"), False)
        for name in ("ETS", "ARIMA", "Theta")
    },
    "Chronos-2": Forecaster(by_chronos, False),
}
