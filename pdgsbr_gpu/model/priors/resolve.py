"""A `Prior` resolved to numbers, for one model's series."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...errors import InputError, listing, option
from ..data.rounding import rounding_of
from ..noise.base_measure import BaseMeasure
from ..noise.shared import mean_correlation
from ..noise.table import NoiseTable
from ..observation.prior import state_prior
from ..structure import ResolvedModel, ResolvedPrior, Structure
from .alpha import resolve_alpha
from .coefficients import pilot_residuals, shrunk_prior, stated_prior
from .default_base import default_base, shrunk_base
from .groups import check_pooled_size
from .prior import Prior, Unstated, concentration_prior, numbers, pair, positive, stated_parts


def resolve(structure: Structure, prior: Prior) -> ResolvedModel:
    if not isinstance(prior, Prior):
        raise InputError(f"The prior must be a pg.Prior, not {prior!r}.")
    designs, names, table = structure.designs, structure.names, structure.table
    shrink = structure.auto and prior.theta_sd is None if prior.shrink is None else bool(prior.shrink)
    if "theta_mean" in stated_parts(prior) and prior.theta_sd is None:
        raise InputError(
            f"theta_mean is the mean of a normal prior, which needs a standard deviation. Give {option('theta_sd')} too"
            + (": it then takes the place of the preset's shrinkage." if shrink else ".")
        )
    means, sds, pools = shrunk_prior(structure) if shrink else stated_prior(structure, prior)
    if pools:
        check_pooled_size(structure.maps)
    if prior.tau is not None:
        base = BaseMeasure(float(prior.tau[0]), float(prior.tau[1]), np.inf)
    else:
        base = shrunk_base(structure, pools) if shrink else default_base(structure)
    alpha, of_weights = resolve_alpha(prior.alpha, names, table, shrink), _of_weights(prior, structure)
    may_spike = (
        prior.tau is None and table.mixture and not structure.observation
    )  # a tau that was given means just what it says
    rounding = [rounding_of(design) if may_spike else None for design in designs]
    bounds = _bounds(prior, structure)
    is_fixed = prior.observation_sd is not None and structure.observation == "normal"
    sigma = float(prior.observation_sd or 0) / structure.usual_scale if is_fixed else None
    states = state_prior(designs, structure.observation, sigma) if structure.has_states else None
    sizes = [design.usual_change for design in designs if structure.shares_shocks]
    correlation = _correlation(structure) if structure.shocks == "correlated" else 0.0
    return structure.under(
        ResolvedPrior(alpha, of_weights, base, means, sds, bounds, rounding, shrink, pools, states, sizes, correlation)
    )


def _correlation(structure: Structure) -> float:
    residuals = pilot_residuals(structure)
    places = [structure.place_in_time[j] for j in range(len(residuals))]
    times = [
        [(calendar, start + position) for position in design.scored.tolist()]
        for design, (calendar, start) in zip(structure.designs, places, strict=True)
    ]
    return mean_correlation(residuals, times)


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


def _of_weights(prior: Prior, structure: Structure) -> Floats:
    if structure.weights == "geometric":
        if prior.concentration is not None:
            raise InputError(
                f"concentration belongs to Dirichlet weights. Say {option('weights', 'dirichlet')}, or leave it out."
            )
        return _lam(prior, structure.names, structure.table)
    if not isinstance(prior.lam, Unstated):
        raise InputError("lam belongs to geometric weights. Leave it out: Dirichlet ones take concentration.")
    return np.tile(concentration_prior(prior.concentration), (len(structure.table.members), 1))


def _lam(prior: Prior, names: Sequence[str], table: NoiseTable) -> Floats:
    lam = np.empty((len(table.members), 2))
    for column, part in enumerate(prior.lam):
        values = positive("lam", part)
        if values.shape not in ((), (len(lam),)):
            raise InputError(
                f"Each part of lam must be one number, or one for each of the {len(lam)} measures "
                f"{listing(table.labels(names))}, not {part!r}."
            )
        lam[:, column] = values
    return lam


def _bounds(prior: Prior, structure: Structure) -> Floats:
    bounds = []
    for design, entry in zip(structure.designs, structure.by_series("x0_bounds", prior.x0_bounds), strict=True):
        low, high = design.range
        if entry is None:
            entry = low - (high - low) / 2, high + (high - low) / 2
        what = f"x0_bounds of series {design.name!r}"
        low, high = (float(numbers(what, part, ndim=0)) for part in pair(what, entry, "(low, high)"))
        if not -np.inf < low < high < np.inf:
            raise InputError(f"{what} must be finite, with low below high, not {entry!r}.")
        bounds.append((low, high))
    return np.array(bounds)
