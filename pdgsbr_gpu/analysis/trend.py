"""Whether each series is declining, and by how much."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Floats
from ..errors import InputError, listing, notify, option, whole_number
from ..model.data.transforms import to_original
from ..model.model import Model
from ..model.structure import ResolvedModel
from ..prediction.totals import summed
from ..trace.attributes import fitted_model
from ..trace.opening import Trace
from .diagnostics.scalars import check_prob
from .draws import Part, parts_of, thinned
from .forecast import TOTAL, forecast_of

FALLS = (0.3, 0.5, 0.8)
_MOST_DRAWS, _MOST_TRANSITIONS = 4000, 512


class Changes(NamedTuple):
    """Each is (draw), and relative: -0.3 is a fall by 30%."""

    in_a_step: Floats
    past: Floats
    next: Floats


def trend(trace: Trace, steps: int = 10, prob: float = 0.95, *, model: Model | None = None) -> pd.DataFrame:
    """Each series' relative change in a step, and the chance that it has fallen far, or will.

    They are of the states, where there is observation error, and in the data's units.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`. `maps="drift"` is the usual model for this.
        steps: The span of a fall, such as ten years or three generations.
        prob: The probability of the interval.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        A table by series, with "(total)" if there are several.

        - `median`, `low`, `high`: the change that the map and the jumps give to an average step, such as -0.04.
        - `chance_decline`: the chance that this is negative.
        - `past_fall_30`, `past_fall_50`, `past_fall_80`: the chance that the series ends 30, 50 or 80% below where it
            was `steps` before. NaN if it is not that long.
        - `next_fall_30`, and so on: the same for `steps` after its end.

    Examples:
        >>> model = pg.Model({"dogs": [77, 43, 45, 60, 30, 26, 22, 28, 15, 12]}, "drift", transform="log")
        >>> bool(pg.trend(pg.sample(model), steps=5).at["dogs", "chance_decline"] > 0.8)
        True
    """
    check_prob(prob)
    return table_of(changes_of(trace, fitted_model(trace, model), steps), prob)


def table_of(changes: dict[str, Changes], prob: float) -> pd.DataFrame:
    rows = {}
    for name, own in changes.items():
        median, low, high = np.quantile(own.in_a_step, [0.5, (1 - prob) / 2, (1 + prob) / 2])
        rows[name] = {"median": median, "low": low, "high": high, "chance_decline": _chance(own.in_a_step, 0)}
        for when, change in (("past", own.past), ("next", own.next)):
            rows[name] |= {f"{when}_fall_{100 * fall:.0f}": _chance(change, -fall) for fall in FALLS}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")


def _chance(change: Floats, below: float) -> float:
    return np.nan if np.isnan(change).all() else float(np.mean(change < below))


def changes_of(trace: Trace, model: ResolvedModel, steps: int) -> dict[str, Changes]:
    """By series, and for the total."""
    steps, trace = whole_number("steps", steps, 1, limits.HORIZON), thinned(trace, _MOST_DRAWS)
    if negative := [
        one.name
        for one in model.designs
        if np.nanmedian(one.series.values) <= 0 and not one.are_counts and not model.transform
    ]:
        raise InputError(
            f"A relative change needs amounts, and {listing(negative, 4)} are mostly 0 or less. If they are "
            f"logarithms, fit the amounts with {option('transform', 'log')}."
        )
    chains, scale = trace["posterior"].sizes["chain"], model.transform_of_states
    ahead = forecast_of(trace, model, min(steps + max(model.steps_behind), limits.HORIZON))
    future = to_original(scale, ahead["forecast_state" if "forecast_state" in ahead else "forecast"].values)
    parts = list(parts_of(trace, model, _MOST_TRANSITIONS))

    def joined(pieces: list[Floats]) -> Floats:
        whole = np.concatenate([one.reshape(chains, -1, *one.shape[1:]) for one in pieces], axis=1)
        return whole.reshape(-1, *whole.shape[2:])

    rates, paths = [], []
    for j in range(len(model.designs)):
        rates.append(joined([_in_a_step(part, j) for part in parts]))
        past = to_original(scale, joined([_last_states(part, j, steps + 1) for part in parts]))
        paths.append(np.hstack([past, future[:, :, j].reshape(len(past), -1)]))  # with each series' end at `steps`
    if short := [name for name, path in zip(model.names, paths, strict=True) if np.isnan(path[:, 0]).all()]:
        notify(f"{listing(short, 4)} do not reach {steps} steps back, so no past fall is given for them.")
    found = {name: _changes(rate, path, steps) for name, rate, path in zip(model.names, rates, paths, strict=True)}
    if len(model.names) > 1 and len(model.calendars) == 1:
        aligned = {j: paths[j][:, model.steps_behind[j] :][:, : 2 * steps + 1] for j in summed(model)}
        total = np.sum(list(aligned.values()), axis=0)
        found[TOTAL] = _changes(
            sum(rates[j] * own[:, steps] for j, own in aligned.items()) / total[:, steps], total, steps
        )
    return found


@np.errstate(all="ignore")
def _changes(in_a_step: Floats, path: Floats, steps: int) -> Changes:
    return Changes(in_a_step, path[:, steps] / path[:, 0] - 1, path[:, 2 * steps] / path[:, steps] - 1)


def _last_states(part: Part, j: int, count: int) -> Floats:
    """(draw, position), with NaN before the series began."""
    design = part.model.designs[j]
    positions = np.arange(len(design.values) - count, len(design.values))
    known = np.where(positions < 0, np.nan, design.along(positions, part.states[j]))
    return np.broadcast_to(known, (len(part.noise.p), count))


def _in_a_step(part: Part, j: int) -> Floats:
    """(draw): over all the transitions. In logarithms it is a geometric mean, and otherwise a ratio of sums."""
    design, scale = part.model.designs[j], part.model.transform_of_states
    positions = design.positions[-_MOST_TRANSITIONS:]
    before, arguments = design.along(positions - 1, part.states[j]), design.lagged(positions, part.states[j])
    after = (
        design.map.evaluate(part.theta_scaled[j][..., None], arguments, design.scaling)
        + part.noise.mean_jump(j)[:, None]
    )
    if scale in ("log", "log10"):
        return to_original(scale, (after - before).mean(1)) - 1
    return to_original(scale, after).sum(1) / to_original(scale, before).sum(-1) - 1
