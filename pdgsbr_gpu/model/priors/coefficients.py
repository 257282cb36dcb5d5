"""The prior of the coefficients, resolved to numbers: flat, given, or shrunk; for single series or for pools."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import InputError, listing, notify, option, unknown
from ..by_series import of_each_series
from ..data.design import Design
from ..data.standardize import population_units, standard_units
from ..maps import Radial, Rational
from ..structure import ResolvedModel, Structure
from .identified import check_identified, check_pool_identified
from .pools import LINEAR, Pool, Sizes, renewal_of, sizes_of
from .prior import Prior, numbers, stated_parts


class Transitions(NamedTuple):
    """Of some pooled series, in standard units."""

    columns: Floats  # (transition, term)
    response: Floats
    scale: Floats  # one such unit, in the noise's


def transitions_of(structure: Structure, members: Sequence[int]) -> Transitions:
    columns, response, scale = [], [], []
    for sharers in structure.sharing_units(members):
        standard = standard_units(sharers)
        for design in sharers:
            columns.append(design.columns @ standard.matrix / standard.scale)
            response.append((design.response - standard.centre) / standard.scale)
            scale.append(np.full(len(design.positions), standard.scale / design.noise_scale))
    return Transitions(np.vstack(columns), np.concatenate(response), np.concatenate(scale))


def pilot_residuals(structure: Structure) -> list[Floats]:
    """(series)(value that ends a transition): of a ridge regression in standard units, one for each pool."""
    found: dict[int, Floats] = {}
    for members in structure.blocks:
        designs = [structure.designs[j] for j in members]
        (columns, response, _), sizes = transitions_of(structure, members), sizes_of(designs)
        ridge = np.diag((1 if designs[0].step else renewal_of(designs)) / sizes.population_sd)
        fit = np.linalg.lstsq(np.vstack([columns, ridge]), np.append(response, ridge @ sizes.mean))[0]
        parts = np.split(response - columns @ fit, np.cumsum([len(one.positions) for one in designs])[:-1])
        for j, design, part in zip(members, designs, parts, strict=True):
            found[j] = part[np.isin(design.positions, design.scored)]
    return [found[j] for j in range(len(found))]


def is_shrunk(structure: Structure, prior: Prior) -> bool:
    has_bumps = any(isinstance(law, Radial) for law in structure.maps.values())
    by_default = structure.auto or has_bumps or (structure.is_default and not prior.is_papers)
    shrink = by_default and prior.theta_sd is None if prior.shrink is None else bool(prior.shrink)
    if "theta_mean" in stated_parts(prior) and prior.theta_sd is None:
        raise InputError(
            f"theta_mean is the mean of a normal prior, which needs a standard deviation. Give {option('theta_sd')} too"
            + (": it then takes the place of the preset's shrinkage." if shrink else ".")
        )
    return shrink


@functools.lru_cache(maxsize=4)  # each part asks, and a sweep does so for each of its priors
def sizes_by_block(structure: Structure) -> list[Sizes]:
    return [sizes_of([structure.designs[j] for j in block]) for block in structure.blocks]


def shrunk_prior(structure: Structure) -> tuple[list[Floats], list[Floats]]:
    """The mean and sd of each series' coefficients."""
    for name, law in structure.maps.items():
        if isinstance(law, Rational):
            raise InputError(
                f"Series {name!r} has a Rational map, which cannot be shrunk: it is not linear in its coefficients. "
                "Use a Polynomial or a Basis, or leave shrink out."
            )
    blocks = zip(structure.blocks, sizes_by_block(structure), strict=True)
    sizes = dict(sorted((j, own) for block, own in blocks for j in block)).values()
    return [own.mean for own in sizes], [own.population_sd for own in sizes]


def stated_prior(structure: Structure, prior: Prior) -> tuple[list[Floats], list[Floats]]:
    """The same, where they are flat or given."""
    designs = structure.designs
    means = _by_term("theta_mean", prior.theta_mean, structure, 0.0)
    sds = _by_term("theta_sd", prior.theta_sd, structure, np.inf)
    for design, mean, sd in zip(designs, means, sds, strict=True):
        _check_theta(design, mean, sd)
    _check_means_count(prior.theta_mean, designs, means, sds)
    if not structure.members:
        of_each_series(check_identified, designs, map(np.isinf, sds))
    for members in structure.members.values():
        _check_population(structure, members, means, sds)
    return means, sds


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
    columns = transitions_of(structure, members).columns
    if not flat.all():
        columns = columns @ np.linalg.inv(population_units(designs, structure.standardize)[0])[:, flat]
    check_pool_identified(designs, columns, flat)


def _check_means_count(given: Any, designs: Sequence[Design], means: list[Floats], sds: list[Floats]) -> None:
    """A coefficient with a flat prior has no mean. One number may serve just those that have an sd."""
    for design, mean, sd in zip(designs, means, sds, strict=True) if isinstance(given, Mapping) else []:
        if (lost := (mean != 0) & np.isinf(sd)).any():
            terms = listing(np.array(design.map.terms)[lost], 4)
            notify(f"theta_mean has no effect on {terms} of series {design.name!r}, without a theta_sd for them.")


def _by_term(field: str, given: Any, structure: Structure, default: float) -> list[Floats]:
    resolved = []
    for design, entry in zip(structure.designs, structure.by_series(field, given), strict=True):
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


def population_rows(model: ResolvedModel, pool: Pool, mean: Floats, sd: Floats) -> Floats:
    """(row, term + 1): the prior of a population's standard coefficients, as observations of unit weight.

    A coefficient whose `sd` is infinite has no row of its own.
    """
    to_reported, shift = population_units([model.designs[j] for j in pool.members], model.standardize)
    rows = np.column_stack([np.eye(len(sd)), mean] if model.prior.shrink else [to_reported, mean - shift])
    rows = (rows / sd[:, None])[np.isfinite(sd)]
    return np.vstack([rows, np.append(pool.kind == LINEAR, 1) * np.sqrt(pool.pull)]) if pool.pull else rows
