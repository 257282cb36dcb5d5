"""The rule by which forecasters of a panel are scored.

A forecaster is refitted at up to 8 origins, spread over the times in the last third of a series, and sees nothing later
in any series. It is scored on the series that by then have 7 values, the last 4 in a row. A score is the summed CRPS
over that of a random walk with normal steps, averaged geometrically over the series. The *path* is the first five
steps, or a season. The *mean* is that of the series which are scored, against a walk fitted to that mean.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import gmean, norm

from pdgsbr_gpu.arrays import Bools, Floats

_ORIGINS, _STEPS, _FEWEST_VALUES, _IN_A_ROW = 8, 5, 7, 4
SCORES = ["step 1", "path", "mean, step 1", "mean, path"]


class Panel(NamedTuple):
    values: Floats  # (time, series)
    season: int  # 1 for none

    def until(self, origin: int) -> "Panel":
        return Panel(self.values[:origin], self.season)

    def to_frame(self) -> pd.DataFrame:
        """With dates that tell the season."""
        frame = pd.DataFrame(self.values).add_prefix("series ")
        months = f"{12 // self.season}MS"
        return frame if self.season == 1 else frame.set_axis(pd.date_range("2000", periods=len(frame), freq=months))


class Forecaster(NamedTuple):
    draws: Callable[[Panel, int], Floats]  # from a history and a horizon: (draw, step, series)
    is_joint: bool  # if not, the mean is forecast as a series of its own


def read_panels(folder: Path) -> dict[str, Panel]:
    """A wide CSV file for each. Times such as 1998Q1 are quarters, and such as 1998-01 months."""
    panels = {}
    for path in sorted(folder.glob("*.csv")):
        table = pd.read_csv(path, index_col=0)
        first = str(table.index[0])
        season = 4 if "Q" in first else 12 if len(first) == 7 and first[4] == "-" else 1
        panels[path.stem] = Panel(table.to_numpy(float), season)
    return panels


def _can_be_scored(history: Floats) -> Bools:
    return np.isfinite(history[-_IN_A_ROW:]).all(0) & (np.isfinite(history).sum(0) >= _FEWEST_VALUES)


def origins_of(values: Floats) -> list[int]:
    is_seen = np.isfinite(values)
    is_late = is_seen & (3 * is_seen.cumsum(0) > 2 * is_seen.sum(0))
    candidates = range(_FEWEST_VALUES, len(values))
    times = np.repeat(candidates, [(_can_be_scored(values[:t]) & is_late[t]).sum() for t in candidates])
    if len(np.unique(times)) > _ORIGINS:
        times = np.quantile(times, (np.arange(_ORIGINS) + 0.5) / _ORIGINS, method="nearest")
    return np.unique(times).tolist()


def _mean_of(history: Floats) -> Floats:
    """(time, 1). The series are ragged, so it is chained back from its last value, through their mean changes."""
    changes = pd.DataFrame(np.diff(history, axis=0)).mean(axis=1).dropna().to_numpy()
    levels = np.append(0, changes.cumsum())
    return (levels - levels[-1] + history[-1].mean())[:, None]


def _beside_a_walk(draws: Floats, history: Floats, future: Floats) -> Floats:
    """(3, step, series): the CRPS, the walk's, and whether the central 95% interval holds the value."""
    ordered, count = np.sort(draws[:, : len(future)], axis=0), len(draws)
    half_spread = np.tensordot(2 * np.arange(count) + 1 - count, ordered, 1) / (count * (count - 1))
    crps = abs(ordered - future).mean(0) - half_spread
    if not np.isfinite(crps[np.isfinite(future)]).all():
        raise ValueError("A series that is to be scored has no finite forecast.")
    sd = np.sqrt(np.outer(1 + np.arange(len(future)), np.nanmean(np.diff(history, axis=0) ** 2, 0))) + 1e-12
    z = (future - history[-1]) / sd
    of_walk = sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    low, high = (ordered[round(share * (count + 1)) - 1] for share in (0.025, 0.975))
    return np.array([crps, of_walk, np.where(np.isnan(future), np.nan, (low <= future) & (future <= high))])


def score(panel: Panel, forecaster: Forecaster) -> Floats:
    """(2, score): the ratios, and the shares covered."""
    horizon, origins = panel.season if panel.season > 1 else _STEPS, origins_of(panel.values)
    found = np.full((3, len(origins), horizon, panel.values.shape[1] + 1), np.nan)  # the mean comes last
    for i, origin in enumerate(origins):
        history, future = panel.values[:origin], panel.values[origin : origin + horizon]
        chosen = np.flatnonzero(_can_be_scored(history) & np.isfinite(future[0]))
        draws, own = forecaster.draws(panel.until(origin), horizon)[..., chosen], found[:, i, : len(future)]
        own[..., chosen] = _beside_a_walk(draws, history[:, chosen], future[:, chosen])
        if len(chosen) > 1:
            past = _mean_of(history[:, chosen])
            if not forecaster.is_joint:
                draws = forecaster.draws(Panel(past, panel.season), horizon)
            own[..., -1:] = _beside_a_walk(draws.mean(2, keepdims=True), past, future[:, chosen].mean(1, keepdims=True))
    series, mean = found[..., :-1], found[..., -1:]
    series = series[..., np.isfinite(series[0, :, 0]).sum(0) >= 3]
    parts = series[:, :, :1], series, mean[:, :, :1], mean
    ratios = [gmean(np.nansum(crps, (0, 1)) / np.nansum(of_walk, (0, 1))) for crps, of_walk, _ in parts]
    return np.array([ratios, [np.nanmean(part[2]) for part in parts]])


def overall(scores: Floats) -> Floats:
    """Of several panels' (panel, 2, score)."""
    return np.array([gmean(scores[:, 0]), scores[:, 1].mean(0)])
