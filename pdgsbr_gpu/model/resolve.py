"""A `Prior` resolved to numbers, for one model's series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, listing, unknown
from .base_measure import BaseMeasure
from .design import Design
from .maps import Rational
from .noise import NoiseTable
from .prior import Prior, numbers, pair, positive

# The default base measure; docs/priors.md gives the reasons.
DEFAULT_SHAPE, LIVE = -0.4, 0.2
CEILING = 9  # times the largest variance of a series
LOWEST_FLOOR, HIGHEST_FLOOR = 1e-12, 1e-4  # of the smallest variance of a series


@dataclass(frozen=True, eq=False)
class ResolvedPrior:
    alpha: Floats  # (series, link)
    lam: Floats  # (measure, 2)
    base: BaseMeasure
    theta_mean: list[Floats]  # (series)(term)
    theta_sd: list[Floats]  # (series)(term), infinite where flat
    x0_bounds: Floats  # (series, 2)


def resolve(prior: Prior, designs: Sequence[Design], table: NoiseTable) -> ResolvedPrior:
    names = [design.name for design in designs]
    means = _by_term("theta_mean", prior.theta_mean, designs, 0.0)
    sds = _by_term("theta_sd", prior.theta_sd, designs, np.inf)
    for design, mean, sd in zip(designs, means, sds, strict=True):
        _check_theta(design, mean, sd)
    base = default_base(designs) if prior.tau is None else BaseMeasure(float(prior.tau[0]), float(prior.tau[1]), np.inf)
    return ResolvedPrior(
        _alpha(prior, names, table), _lam(prior, names, table), base, means, sds, _bounds(prior, designs)
    )


def default_base(designs: Sequence[Design]) -> BaseMeasure:
    """Noise of any size between the data's rounding error and their whole spread."""
    variances = [(design.spread / design.noise_scale) ** 2 for design in designs]
    rounding = [(design.resolution / design.noise_scale) ** 2 / 12 for design in designs if design.resolution]
    floor = np.clip(min(rounding, default=0), LOWEST_FLOOR * min(variances), HIGHEST_FLOOR * min(variances))
    return BaseMeasure(DEFAULT_SHAPE, float(floor), CEILING * max(variances), LIVE)


def _alpha(prior: Prior, names: list[str], table: NoiseTable) -> Floats:
    alpha = np.ones((len(names), table.width))
    if not table.borrows:
        return alpha
    alpha[:, 0] = max(table.width - 1, 1)
    edits = list(prior._alpha_edits)
    if isinstance(prior.alpha, Mapping):
        edits = [*prior.alpha.items(), *edits]
    elif prior.alpha is not None:
        alpha[:] = _alpha_matrix(numbers("alpha", prior.alpha), names, table)

    columns = table.labels(names) if table.kind == "subsets" else names
    for key, value in sorted(edits, key=lambda edit: edit[0] not in ("own", "shared")):
        if key in ("own", "shared"):
            alpha[:, slice(0, 1) if key == "own" else slice(1, None)] = value
            continue
        entries = {
            f"{name},{columns[c]}": (j, l) for j, name in enumerate(names) for l, c in enumerate(table.column[j])
        }
        entry = next((at for label, at in entries.items() if label.replace(", ", ",") == key.replace(", ", ",")), None)
        if entry is None:
            raise unknown("entry", f"alpha[{key}]", [f"alpha[{label}]" for label in entries])
        alpha[entry] = value
    return alpha


def _alpha_matrix(given: Floats, names: list[str], table: NoiseTable) -> Floats:
    if given.ndim == 0:
        return given
    if given.shape != table.p_shape:
        raise InputError(
            f"alpha has shape {given.shape}, but the series {listing(names)} need {table.p_shape}: a row for each "
            f"series and a column for each {table.p_dimension}. Or give one number, or own and shared."
        )
    by_link = table.to_links(given)
    for name, row in zip(names, by_link, strict=True):
        if not (np.isfinite(row) & (row > 0)).all():
            worst = row[~(np.isfinite(row) & (row > 0))][0]
            raise InputError(f"alpha holds {worst:g} in the row of series {name!r}. Make every weight positive.")
    return by_link


def _lam(prior: Prior, names: list[str], table: NoiseTable) -> Floats:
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


def for_each_series(what: str, given: Mapping[Any, Any], names: Sequence[str]) -> list[Any]:
    """A dict by series as a list, with None for those it leaves out."""
    by_name = {str(name): value for name, value in given.items()}
    for name in by_name:
        if name not in names:
            raise InputError(f"In {what}: {unknown('series', name, names)}")
    return [by_name.get(name) for name in names]


def _by_term(field: str, given: Any, designs: Sequence[Design], default: float) -> list[Floats]:
    names = [design.name for design in designs]
    resolved = []
    for j, design in enumerate(designs):
        entry = for_each_series(field, given, names)[j] if isinstance(given, Mapping) else given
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
    design.check_identified(np.isinf(sd))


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
