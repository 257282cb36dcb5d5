"""What the user of a model should know of it."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..errors import first_few, listing, option
from ..series.observed import Observed
from .data.design import Design, transformed
from .data.outliers import far_values
from .observation.checks import obstacle_in
from .paths import reach_of
from .priors.prior import Prior, stated_parts
from .structure import Structure

UNLIKE_SPREADS = 3  # from this ratio on, series should be standardised
FEW_VALUES = 5  # fewer say little of a series' spread
_MOST_NAMED = 6  # series, in one kind of warning


def warnings_on_model(model: Structure) -> list[str]:
    gaps = [] if model.covariates else forecast_warnings(model, 1)  # a forecast may yet be given more of those
    return [*warnings_on_data(model), *gaps, *_left_out(model), *_on_spreads(model)]


def warnings_on_data(model: Structure) -> list[str]:
    """On the series and values that are not fitted, or that look wrong. Whoever reads the fit should know them too."""
    left_out = [f"{cause}. It is left out." for cause in model.left_out.values()]
    transform = "log1p" if model.has_counts else model.transform
    far = [warning for design in model.designs for warning in on_far_values(design.series, transform)]
    far += [warning for one in model.covariates for warning in on_far_values(one, None)]
    if others := list(model.left_out)[_MOST_NAMED:]:
        left_out[_MOST_NAMED:] = [f"So are {listing(others)}."]
    if others := far[_MOST_NAMED:]:
        far[_MOST_NAMED:] = [f"{len(others):,} more series have such values; `pdgsbr inspect` names them."]
    return [*left_out, *far, *_on_unused_values(model)]


def on_far_values(series: Observed, transform: str | None, among: range | None = None) -> list[str]:
    """`among` are the only positions that matter."""
    positions = far_values(transformed(series, transform))
    if not (positions := positions if among is None else positions[np.isin(positions, among)]).size:
        return []
    rest, far = np.delete(series.values, positions), series.values[positions]
    shown = [f"{value:.10g} at time {series.time_of(at)}" for value, at in zip(far, positions, strict=True)]
    commonest = max(np.unique(far), key=lambda value: (far == value).sum())
    mark = f"{commonest:.10g}"
    return [
        f"Series {series.name!r} has {first_few(shown, 4)}, far from its other values ({np.nanmin(rest):.6g} to "
        f"{np.nanmax(rest):.6g}). If that is a mistake, correct it. If it marks a missing value, read the file with "
        f"{option('missing', mark)}."
    ]


def _used(model: Structure, design: Design) -> int:
    """How many of a series' values end a transition, or are taken in by one."""
    is_used = design.is_input.copy()
    is_used[design.scored] = True
    is_used[: len(design.first_run)] |= model.initial == "estimate"
    return int(is_used.sum())


def _count(values: Floats) -> int:
    return int((~np.isnan(values)).sum())


def values_used(model: Structure) -> str:
    used = sum(_used(model, one) for one in model.designs)
    given = sum(_count(one.series.values) for one in model.designs)
    held_out = sum(_count(one.held_out) for one in model.designs)
    transitions = sum(len(one.positions) for one in model.designs)
    text = f"The fit uses {used:,} of {given:,} values, in {transitions:,} transitions"
    gaps = sum(len(one.positions) - len(one.scored) for one in model.designs)
    text += f", of which {gaps:,} end in gaps that it fills" if gaps else ""
    text += f"; {held_out:,} are held out" if held_out else ""
    return text + (f". It leaves out the series {listing(model.left_out, 4)}." if model.left_out else ".")


def _on_filling(model: Structure) -> str:
    has_gaps = any(np.isnan(design.values).any() for design in model.designs)
    can_fill = has_gaps and model.gaps == "skip" and not obstacle_in(model)
    return f" {option('gaps', 'fill')} uses those beside gaps too." if can_fill else ""


def _on_unused_values(model: Structure) -> list[str]:
    counts = [(one.name, _used(model, one), _count(one.values)) for one in model.designs]
    beside_gaps = [f"{used:,} of {given:,} values of {name!r}" for name, used, given in counts if used < given]
    later = {one.name: _count(one.series.values[len(one.values) + model.holdout :]) for one in model.designs}
    past_origin = [f"{count:,} of {name!r}" for name, count in later.items() if count]
    warnings = []
    if beside_gaps:
        warnings.append(
            f"The fit uses only {first_few(beside_gaps)}. The others are in no transition, which needs values in "
            f"a row, and all of the map's inputs.{_on_filling(model)}"
        )
    if past_origin:
        warnings.append(
            "Coupled series are held out from one time, before the first of them ends. So later values are neither "
            f"fitted nor scored: {first_few(past_origin)}."
        )
    if model.holdout and (unscored := [one.name for one in model.designs if not one.held_out.size]):
        warnings.append(
            f"Pooled series are held out from one time, and {listing(unscored, 4)} end before it, so they are not "
            "scored. A backtest scores each series on its own last values."
        )
    return warnings


def forecast_warnings(model: Structure, horizon: int) -> list[str]:
    """On the series whose forecast stops short."""
    short = [
        (one, int(steps)) for one, steps in zip(model.designs, reach_of(model, horizon), strict=True) if steps < horizon
    ]
    warnings = [
        f"Series {design.name!r} has a gap among its last {design.map.lag} values, so it gets no forecast."
        for design, _ in short
        if not design.has_inputs
    ]
    by_cause: dict[str, list[str]] = {}
    for design, steps in short:
        if design.has_inputs:
            by_cause.setdefault(_why_it_stops(design, steps), []).append(design.name)
    return warnings + [f"The forecast of {listing(names, 4)} {cause}" for cause, names in by_cause.items()]


def on_far_covariates(model: Structure, fitted: Structure, horizon: int) -> list[str]:
    """On those that a forecast takes in further from their fitted range than that is wide."""
    warnings = {}
    for design, like in zip(model.designs, fitted.designs, strict=False):
        ahead = len(design.values) + np.arange(horizon)
        for source, old in zip(design.sources, like.sources, strict=True):
            if not (source.is_series or source.wave):
                low, high, values = old.at(like.positions).min(), old.at(like.positions).max(), source.at(ahead)
                if (is_far := (values < 2 * low - high) | (values > 2 * high - low)).any():
                    warnings[source.name] = (
                        f"The forecast for time {design.series.time_of(ahead[is_far][0])} takes in {source.name!r} at "
                        f"{values[is_far][0]:.6g}, far outside the fitted {low:.6g} to {high:.6g}. The data say "
                        "little of its effect there, so check that value, and do not trust the forecast from then on."
                    )
    return list(warnings.values())


def _why_it_stops(design: Design, steps: int) -> str:
    position = np.array([len(design.values) + steps])
    stops = f"stops before time {design.series.time_of(position[0])}"
    absent = [one.name for one in design.sources if not one.is_series and np.isnan(one.at(position)).any()]
    if absent:
        return (
            f"{stops}, which needs a later value of the covariate {listing(dict.fromkeys(absent))}. "
            f"Give its future values with {option('covariates')}."
        )
    return f"{stops}: a series that it takes in has a gap near its end, or a forecast that stops there."


def _left_out(model: Structure) -> list[str]:
    counts = [
        f"{one.left_out:,} of {one.left_out + len(one.positions):,} in {one.name!r}"
        for one in model.designs
        if one.left_out
    ]
    return [f"Transitions that lack an input are left out: {first_few(counts)}."] if counts else []


def _on_spreads(model: Structure) -> list[str]:
    warnings = []
    brief = [one.name for one in model.designs if model.members and np.isfinite(one.values).sum() < FEW_VALUES]
    if brief and model.standardize:
        warnings.append(
            f"The series {listing(brief, 4)} have fewer than {FEW_VALUES} values to be standardised by, so their "
            f"forecasts are rough. If all the series are in the same units, pass {option('standardize', False)}."
        )
    telling = [design for design in model.designs if design.name not in brief] or model.designs[:1]
    narrow, wide = (pick(telling, key=lambda design: design.spread) for pick in (min, max))
    if wide.spread >= UNLIKE_SPREADS * narrow.spread and not model.standardize and model.noise != "independent":
        warnings.append(
            f"Series {wide.name!r} varies {wide.spread / narrow.spread:,.0f} times as much as {narrow.name!r}. "
            "They share their noise, so the smaller may be forecast too widely, and the larger too narrowly. "
            f"Unless their shocks really are of one size, standardize them ({option('standardize', True)})."
        )
    return warnings


def unused_parts(structures: Sequence[Structure], prior: Prior) -> list[str]:
    """Warnings on the parts of a prior that none of these models has a place for."""
    reasons = {
        "alpha": ("no series shares its noise", all(one.table.width == 1 for one in structures)),
        "lam": ("the noise is one normal", not any(one.table.mixture for one in structures)),
        "observation_sd": ("the observation is not normal", all(one.observation != "normal" for one in structures)),
        "x0_bounds": ("the initial values are not estimated", all(one.initial != "estimate" for one in structures)),
    }
    stated = stated_parts(prior) if structures else []
    return [
        f"The prior's {name} has no effect, since {reason}."
        for name, (reason, applies) in reasons.items()
        if applies and name in stated
    ]
