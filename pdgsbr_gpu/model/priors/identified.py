"""Whether a series' values decide the coefficients that have no prior."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Bools, Floats
from ...errors import InputError, listing
from ..by_series import Unfit
from ..data.design import Design, too_short
from ..maps import Map, Rational

_RANK_TOLERANCE = 1e-11

# A sweep asks the same of a design for each of its priors.
_passed: WeakKeyDictionary[Design, set[bytes]] = WeakKeyDictionary()


def check_identified(design: Design, flat: Bools) -> None:
    """Refuse a series that cannot give its `flat` coefficients a posterior mean."""
    passed, law = _passed.setdefault(design, set()), design.map
    if flat.tobytes() in passed:
        return
    remedy = "Lower the degree or the lag"
    if not isinstance(law, Rational):
        remedy += ", or give the coefficients a prior with shrink or theta_sd"
    needed = int(flat.sum()) - (len(law.terms) - law.free_terms) + 2
    if flat.any() and len(design.scored) < needed:
        raise too_short(design.series, law, len(design.scored), len(design.held_out), needed, remedy)

    _check_rank(design, flat, remedy)
    passed.add(flat.tobytes())


def check_pool_identified(designs: Sequence[Design], columns: Floats, flat: Bools) -> None:
    """The same for a population. `columns` are all its series', in the directions of its `flat` coefficients."""
    names, law = listing(design.name for design in designs), designs[0].map
    remedy = "Lower the degree or the lag, or give the coefficients a prior with shrink or theta_sd"
    if len(columns) < flat.sum() + 2:
        raise InputError(
            f"The pooled series {names} have too few points: {len(columns)} transition(s) in all, where {law!r} "
            f"needs {flat.sum() + 2}. {remedy}."
        )
    if _leverage(columns) is None:
        raise InputError(f"The terms of the map are collinear on the pooled series {names}. {remedy}.")


def _check_rank(design: Design, flat: Bools, remedy: str) -> None:
    law = design.map
    leverage = _largest_leverage(law, design.columns, design.unscaling, flat)
    collinear = f"The terms of the map are collinear on series {design.name!r}"
    if leverage is None and design.sources:
        cause = f"{collinear}: an input is constant, repeats another, or takes too few values for its powers"
        raise Unfit({design.name: cause}, f"Leave it out, or choose the terms. Or else: {remedy.lower()}")
    if leverage is None:
        distinct = len(np.unique(design.filled(design.positions - 1)))
        raise Unfit({design.name: f"{collinear}, which takes {distinct:,} distinct lagged value(s)"}, remedy)
    for row in np.flatnonzero(leverage > 1 - 1e-6):
        # The rest are scaled anew: beside one far value, they would only seem to be collinear.
        lagged = design.lagged(np.delete(design.positions, row))
        scaling = law.scaling(np.array(lagged)) if np.ptp(lagged) and not design.sources else design.scaling
        if _largest_leverage(law, np.array(law.columns(lagged, scaling)).T, law.unscaling(scaling), flat) is None:
            time = design.series.time_of(design.positions[row])
            cause = f"{collinear} but for the one transition at time {time}, so a coefficient would rest on it alone"
            raise Unfit({design.name: cause}, remedy)


def _largest_leverage(law: Map, columns: Floats, unscaling: Floats, flat: Bools) -> Floats | None:
    """Each row's, among the flat linear terms or among a denominator's. None if either are dependent."""
    linear = columns[:, : law.linear_terms] if flat.all() else columns @ np.linalg.inv(unscaling)[:, flat]
    largest = np.zeros(len(columns))
    for part in (linear, columns[:, law.linear_terms :]):
        if part.size:
            if (leverage := _leverage(part)) is None:
                return None
            largest = np.maximum(largest, leverage)
    return largest


def _leverage(columns: Floats) -> Floats | None:
    """Each row's leverage, or None if the columns are dependent."""
    sizes = abs(columns).max(0)
    if not sizes.all():
        return None
    left, singular, _ = np.linalg.svd(columns / sizes, full_matrices=False)
    return (left**2).sum(1) if singular[-1] > _RANK_TOLERANCE * singular[0] else None
