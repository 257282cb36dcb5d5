"""A `Prior` resolved to numbers, for one model's series."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, listing, unknown
from .alpha import resolve_alpha
from .base_measure import BaseMeasure
from .by_series import for_each_series
from .design import Design
from .groups import check_pooled_size
from .identified import check_identified, check_pool_identified
from .maps import Rational
from .noise import NoiseTable
from .pools import Pool, Sizes, sizes_of
from .prior import Prior, numbers, pair, positive
from .resolved import ResolvedModel, ResolvedPrior, Structure
from .standard import population_units, standard_units
from .ties import ties_of

# The default base measure; docs/priors.md gives the reasons.
DEFAULT_SHAPE, LIVE = -0.4, 0.2
SHRUNK_SHAPE, SHRUNK_LIVE = -0.1, 0.5  # where the coefficients are shrunk; see docs/pooling.md
CEILING = 9  # times the largest variance of a series
LOWEST_FLOOR, HIGHEST_FLOOR = 1e-12, 1e-4  # of the smallest variance of a series


def resolve(structure: Structure, prior: Prior) -> ResolvedModel:
    if not isinstance(prior, Prior):
        raise InputError(f"The prior must be a pg.Prior, not {prior!r}.")
    designs, names, table = structure.designs, structure.names, structure.table
    shrink = structure.auto and prior.theta_sd is None if prior.shrink is None else bool(prior.shrink)
    means, sds, pools = _shrunk(structure) if shrink else _stated(structure, prior)
    if pools:
        check_pooled_size(structure.maps)
    base = (
        default_base(designs, shrink)
        if prior.tau is None
        else BaseMeasure(float(prior.tau[0]), float(prior.tau[1]), np.inf)
    )
    alpha, lam = resolve_alpha(prior.alpha, names, table), _lam(prior, names, table)
    may_spike = prior.tau is None and table.mixture  # a tau that was given means just what it says
    ties = [ties_of(design) if may_spike else None for design in designs]
    return structure.under(ResolvedPrior(alpha, lam, base, means, sds, _bounds(prior, designs), ties, shrink, pools))


def default_base(designs: Sequence[Design], shrink: bool = False) -> BaseMeasure:
    """Noise of any size between the data's rounding error and their whole spread."""
    variances = [(design.spread / design.noise_scale) ** 2 for design in designs]
    rounding = [(design.resolution / design.noise_scale) ** 2 / 12 for design in designs if design.resolution]
    floor = np.clip(min(rounding, default=0), LOWEST_FLOOR * min(variances), HIGHEST_FLOOR * min(variances))
    shape, live = (SHRUNK_SHAPE, SHRUNK_LIVE) if shrink else (DEFAULT_SHAPE, LIVE)
    return BaseMeasure(shape, float(floor), CEILING * max(variances), live)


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


def _shrunk(structure: Structure) -> tuple[list[Floats], list[Floats], list[Pool]]:
    """The mean and sd of each series' coefficients, and the pools."""
    for name, law in structure.maps.items():
        if isinstance(law, Rational):
            raise InputError(
                f"Series {name!r} has a Rational map, which cannot be shrunk: it is not linear in its coefficients. "
                "Use a Polynomial or a Basis, or leave shrink out."
            )
    everyone, pools = range(len(structure.designs)), []
    sizes: dict[int, Sizes] = {}
    for members in structure.groups.values() or [(j,) for j in everyone]:
        own = sizes_of([structure.designs[j] for j in members])
        pools.append(Pool(members, own.kind, own.spread_sd))
        sizes |= dict.fromkeys(members, own)
    return [sizes[j].mean for j in everyone], [sizes[j].population_sd for j in everyone], pools


def _stated(structure: Structure, prior: Prior) -> tuple[list[Floats], list[Floats], list[Pool]]:
    """The same, where they are flat or given."""
    designs, pools = structure.designs, []
    means = _by_term("theta_mean", prior.theta_mean, designs, 0.0)
    sds = _by_term("theta_sd", prior.theta_sd, designs, np.inf)
    for design, mean, sd in zip(designs, means, sds, strict=True):
        _check_theta(design, mean, sd)
        if not structure.groups:
            check_identified(design, np.isinf(sd))
    for members in structure.groups.values():
        _check_population(structure, members, means, sds)
        sizes = sizes_of([designs[j] for j in members])
        pools.append(Pool(members, sizes.kind, sizes.spread_sd))
    return means, sds, pools


def _check_population(structure: Structure, members: Sequence[int], means: list[Floats], sds: list[Floats]) -> None:
    first, designs = members[0], [structure.designs[j] for j in members]
    for j in members:
        if (means[j] != means[first]).any() or (sds[j] != sds[first]).any():
            raise InputError(
                f"Under pooling, theta_mean and theta_sd are the prior of the population, but they differ between "
                f"{structure.names[first]!r} and {structure.names[j]!r}. Give all the series of a group the same."
            )
    if not (flat := np.isinf(sds[first])).any():
        return
    parts = []
    for sharers in structure.sharing_units(members):
        standard = standard_units(sharers)
        parts += [design.columns @ standard.matrix / standard.scale for design in sharers]
    columns = np.vstack(parts)
    if not flat.all():
        columns = columns @ np.linalg.inv(population_units(designs, structure.standardize)[0])[:, flat]
    check_pool_identified(designs, columns, flat)


def _by_term(field: str, given: Any, designs: Sequence[Design], default: float) -> list[Floats]:
    names = [design.name for design in designs]
    entries = for_each_series(field, given, names) if isinstance(given, Mapping) else [given] * len(names)
    resolved = []
    for design, entry in zip(designs, entries, strict=True):
        terms = design.map.terms
        values = np.full(len(terms), default)
        for term, value in entry.items() if isinstance(entry, Mapping) else dict.fromkeys(terms, entry).items():
            if str(term) not in terms:
                raise InputError(f"In {field} of series {design.name!r}: {unknown('term', term, terms)}")
            if value is not None:
                values[terms.index(str(term))] = numbers(f"{field} of series {design.name!r}", value, ndim=0)
        resolved.append(values)
    return resolved


def _check_theta(design: Design, mean: Floats, sd: Floats) -> None:
    if not (np.isfinite(mean).all() and (sd > 0).all()):
        raise InputError(f"For series {design.name!r}, theta_mean must be finite and theta_sd positive.")
    if isinstance(design.map, Rational) and np.isfinite(sd).any():
        raise InputError(
            f"Series {design.name!r} has a Rational map, whose prior is uniform over the maps with no pole at the "
            "data. Give theta_sd only for the other series, as {series: value}."
        )


def _bounds(prior: Prior, designs: Sequence[Design]) -> Floats:
    given = prior.x0_bounds
    names = [design.name for design in designs]
    entries = for_each_series("x0_bounds", given, names) if isinstance(given, Mapping) else [given] * len(names)
    bounds = []
    for design, entry in zip(designs, entries, strict=True):
        low, high = design.range
        if entry is None:
            entry = low - (high - low) / 2, high + (high - low) / 2
        what = f"x0_bounds of series {design.name!r}"
        low, high = (float(numbers(what, part, ndim=0)) for part in pair(what, entry, "(low, high)"))
        if not -np.inf < low < high < np.inf:
            raise InputError(f"{what} must be finite, with low below high, not {entry!r}.")
        bounds.append((low, high))
    return np.array(bounds)
