"""Standard units, in which coefficients are pooled and shrunk: values less a centre, over a scale.

A map that may wander is held in terms of changes instead, over the series' usual change. The coefficient of x[t-1] is
then that of the level, and each later lag's is that of the change which begins there.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..maps import Map, Polynomial, Scaling
from ..maps.polynomial import standard_scaling
from ..maps.terms import Factor
from ..priors.groups import Groups
from .design import Design
from .seasons import Wave


class Standard(NamedTuple):
    """Scaled coefficients are `matrix` times the standard ones, plus `shift`."""

    matrix: Floats
    shift: Floats
    centre: float  # the value that `shift` alone predicts
    scale: float
    constant: int | None  # the term that is the same at every state


def standard_units(designs: Sequence[Design], spread: float | None = None) -> Standard:
    """The one set of units of these series, which have one map and one scaling. A `spread` overrules their values'."""
    law, scaling = designs[0].map, designs[0].scaling
    values = np.concatenate([design.levels for design in designs])
    if not isinstance(law, Polynomial):
        return _of_columns(np.vstack([design.columns for design in designs]), values, designs[0].spread)
    centre, scale = standard_scaling(values, law.centrable, designs[0].spread)[:2]
    scale = spread if spread and law.centrable else scale
    relative = Scaling((centre - scaling.centre) / scaling.scale, scale / scaling.scale)
    relative = relative._replace(
        inputs=(Scaling(),) * len(law.slots + law.functions)
    )  # which are in standard units already
    constant = law.terms.index("1") if "1" in law.terms else None
    if law.offset and constant is not None and any(design.positions.size for design in designs):
        centre = float(np.concatenate([design.response for design in designs]).mean())
    shift = centre * (np.arange(len(law.terms)) == constant)
    matrix = np.eye(len(law.terms)) if relative[:2] == (0, 1) else law.unscaling(relative)
    if not (step := designs[0].step):
        return Standard(scale * matrix, shift, centre, scale, constant)
    return Standard(scale * matrix @ _from_changes(law, step / scale), shift, centre, step, constant)


def may_wander(law: Map) -> bool:
    """Whether a random walk with a drift is among its maps."""
    return type(law) is Polynomial and law.centrable and "x[t-1]" in law.terms and not law.offset


def _from_changes(law: Map, step: float) -> Floats:
    """The matrix from those coefficients to the ones of the standardised values, in whose units `step` is."""
    lags = [law.terms.index(term) for l in range(1, law.lag + 1) if (term := f"x[t-{l}]") in law.terms]
    matrix = step * np.eye(len(law.terms))
    matrix[lags[0], lags[0]] = 1
    for newer, older in itertools.pairwise(lags):
        matrix[newer, older], matrix[older, older] = 1, -1
    return matrix


def population_units(designs: Sequence[Design], standardize: bool) -> tuple[Floats, Floats]:
    """A matrix and a shift, from a population's standard coefficients to those that are reported.

    They are in the data's units if its series share those, and otherwise stay as they are.
    """
    terms = len(designs[0].map.terms)
    if standardize and designs[0].step:  # those of a typical member
        step = float(np.median([one.step / one.scaling.scale for one in designs]))
        return _from_changes(designs[0].map, step), np.zeros(terms)
    if standardize:
        return np.eye(terms), np.zeros(terms)
    standard = standard_units(designs)
    return designs[0].unscaling @ standard.matrix, designs[0].unscaling @ standard.shift


def _of_columns(columns: Floats, values: Floats, spread: float) -> Standard:
    """Nothing is known of a Basis' functions, so each is standardised as a variable of its own."""
    is_level = np.ptp(columns, axis=0) == 0
    constant = next(iter(np.flatnonzero(is_level & (columns[0] != 0)).tolist()), None)
    centre, scale = standard_scaling(values, constant is not None, spread)[:2]
    means = np.zeros(len(is_level)) if constant is None else np.where(is_level, 0, columns.mean(0))
    sizes = np.sqrt(np.mean((columns - means) ** 2, axis=0))
    matrix, shift = np.diag(1 / np.where(sizes > 0, sizes, 1)), np.zeros(len(sizes))
    if constant is not None:
        matrix[constant] = -means * matrix.diagonal() / columns[0, constant]
        matrix[constant, constant], shift[constant] = 1 / columns[0, constant], centre / columns[0, constant]
    return Standard(scale * matrix, shift, centre, scale, constant)


def with_units(designs: list[Design], groups: Groups, standardize: bool) -> list[Design]:
    if not groups:
        return [_in_own_units(design, standardize) for design in designs]
    settled: dict[int, Design] = {}
    for members in groups.values():
        settled.update(zip(members, _in_shared_units([designs[j] for j in members], standardize), strict=True))
    return [settled[j] for j in range(len(designs))]


def with_steps(designs: Sequence[Design], standardize: bool) -> list[Design]:
    """The series of one block, held in terms of their changes. Under `standardize` the noise is shared in those too."""
    changes = np.array([np.nan if design.is_constant else design.usual_change for design in designs])
    usual = float(np.nanmedian(changes))
    if not standardize:
        return [replace(design, step=usual) for design in designs]
    steps = np.nan_to_num(changes, nan=usual).tolist()
    return [replace(design, step=step, noise_scale=step) for design, step in zip(designs, steps, strict=True)]


def _in_own_units(design: Design, standardize: bool) -> Design:
    """For a series that is not pooled."""
    if design.map.clip or design.map.functions or design.bridging or design.sources:
        return _in_shared_units([design], standardize)[0]
    scaling = design.map.scaling(_scaled_on(design))
    return replace(design, scaling=scaling, noise_scale=design.spread if standardize else 1.0)


def _in_shared_units(group: Sequence[Design], standardize: bool) -> list[Design]:
    """Pooled series have one scaling and one range, or with `standardize` each its own standard ones.

    One whose few values are all equal takes the usual spread of the others.
    """
    spreads = [design.spread for design in group if design.spread]
    usual, settled = float(np.median(spreads)), []
    for sharers in [[design] for design in group] if standardize else [group]:
        values, law = np.concatenate([design.levels for design in sharers]), sharers[0].map
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        reach = (low, high) if low < high else (low - usual, high + usual)
        scaling = standard_scaling(values, law.centrable, usual) if isinstance(law, Polynomial) else Scaling()
        if law.clip:
            taken = np.concatenate([design.levels[design.is_input] for design in sharers])
            ends = (taken.min(), taken.max()) if taken.size and low < high else reach
            scaling = scaling._replace(low=float(ends[0]), high=float(ends[1]))
        if isinstance(law, Polynomial):
            scaling = scaling._replace(
                inputs=tuple(_input_scaling(sharers, law, one) for one in law.slots + law.functions)
            )
        for design in sharers:
            spread = design.spread or usual
            noise_scale = spread if standardize else 1.0
            settled.append(replace(design, range=reach, spread=spread, noise_scale=noise_scale, scaling=scaling))
    return settled


def _input_scaling(sharers: Sequence[Design], law: Polynomial, factor: Factor) -> Scaling:
    """One for all the lags of a variable, or of a function of it, from the values that the transitions take in."""
    if Wave.named(factor.name):  # a short series may see only a part of the cycle
        return Scaling()
    alike = [one for one in law.variables if (one.name, one.function) == (factor.name, factor.function)]
    values = np.concatenate([design.values_of(one) for design in sharers for one in alike])
    scaling = standard_scaling(values, law.can_centre(factor.name, factor.function), 1.0)
    return scaling._replace(low=float(values.min()), high=float(values.max())) if law.clip else scaling


def _scaled_on(design: Design) -> Floats:
    """All the values, unless one that the map never takes in, such as the last, would squeeze the rest together."""
    values, inputs = design.levels, design.levels[design.is_input]
    return inputs if 0 < 4 * np.ptp(inputs) < np.nanmax(values) - np.nanmin(values) else values
