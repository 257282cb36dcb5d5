"""What the user of a model should know of it."""

import numpy as np

from ..errors import listing, option
from .design import Design
from .orbits import reach_of
from .resolved import Structure

UNLIKE_SPREADS = 3  # from this ratio on, series should be standardised
FEW_VALUES = 5  # fewer say little of a series' spread


def remarks_on_model(model: Structure) -> list[str]:
    gaps = [] if model.covariates else forecast_remarks(model, 1)  # a forecast may yet be given more of those
    return [*gaps, *_left_out(model), *_on_spreads(model)]


def forecast_remarks(model: Structure, horizon: int) -> list[str]:
    """On the series whose forecast stops short."""
    short = [
        (one, int(steps)) for one, steps in zip(model.designs, reach_of(model, horizon), strict=True) if steps < horizon
    ]
    remarks = [
        f"Series {design.name!r} has a gap among its last {design.map.lag} values, so it gets no forecast."
        for design, _ in short
        if not design.sources
    ]
    by_cause: dict[str, list[str]] = {}
    for design, steps in short:
        if design.sources:
            by_cause.setdefault(_why_it_stops(design, steps), []).append(design.name)
    return remarks + [f"The forecast of {listing(names, 4)} {cause}" for cause, names in by_cause.items()]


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
    more = f", and some in {len(counts) - 6:,} more series" if len(counts) > 6 else ""
    return [f"Transitions that lack an input are left out: {', '.join(counts[:6])}{more}."] if counts else []


def _on_spreads(model: Structure) -> list[str]:
    remarks = []
    brief = [one.name for one in model.designs if model.groups and np.isfinite(one.values).sum() < FEW_VALUES]
    if brief and model.standardize:
        remarks.append(
            f"The series {listing(brief, 4)} have fewer than {FEW_VALUES} values to be standardised by, so their "
            f"forecasts are rough. If all the series are in the same units, pass {option('standardize', False)}."
        )
    telling = [design for design in model.designs if design.name not in brief] or model.designs[:1]
    narrow, wide = (pick(telling, key=lambda design: design.spread) for pick in (min, max))
    if wide.spread >= UNLIKE_SPREADS * narrow.spread and not model.standardize and model.noise != "independent":
        remarks.append(
            f"Series {wide.name!r} varies {wide.spread / narrow.spread:,.0f} times as much as {narrow.name!r}. "
            "They share their noise, so the smaller may be forecast too widely, and the larger too narrowly. "
            f"Unless their shocks really are of one size, standardize them ({option('standardize', True)})."
        )
    return remarks
