"""The units of each design: its own, or those that it shares with the series that it is pooled with."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .design import Design
from .groups import Groups
from .maps import Polynomial, Scaling
from .maps.polynomial import standard_scaling


def with_units(designs: list[Design], groups: Groups, standardize: bool) -> list[Design]:
    if not groups:
        return [_in_own_units(design, standardize) for design in designs]
    settled: dict[int, Design] = {}
    for members in groups.values():
        settled.update(zip(members, _in_shared_units([designs[j] for j in members], standardize), strict=True))
    return [settled[j] for j in range(len(designs))]


def _in_own_units(design: Design, standardize: bool) -> Design:
    """For a series that is not pooled."""
    if design.map.clip or design.bridging or design.sources:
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
        values, law = np.concatenate([design.values for design in sharers]), sharers[0].map
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        reach = (low, high) if low < high else (low - usual, high + usual)
        scaling = standard_scaling(values, law.centrable, usual) if isinstance(law, Polynomial) else Scaling()
        if law.clip:
            taken = np.concatenate([design.values[design.is_input] for design in sharers])
            ends = (taken.min(), taken.max()) if taken.size and low < high else reach
            scaling = scaling._replace(low=float(ends[0]), high=float(ends[1]))
        if isinstance(law, Polynomial):
            scaling = scaling._replace(inputs=tuple(_input_scaling(sharers, law, one.name) for one in law.slots))
        for design in sharers:
            spread = design.spread or usual
            noise_scale = spread if standardize else 1.0
            settled.append(replace(design, range=reach, spread=spread, noise_scale=noise_scale, scaling=scaling))
    return settled


def _input_scaling(sharers: Sequence[Design], law: Polynomial, name: str | None) -> Scaling:
    """One for all the lags of a variable, from the values that the transitions take in."""
    values = np.concatenate(
        [one.at(design.positions) for design in sharers for one in design.sources if one.factor.name == name]
    )
    scaling = standard_scaling(values, law.can_centre(name), 1.0)
    return scaling._replace(low=float(values.min()), high=float(values.max())) if law.clip else scaling


def _scaled_on(design: Design) -> Floats:
    """All the values, unless one that the map never takes in, such as the last, would squeeze the rest together."""
    values, inputs = design.values, design.values[design.is_input]
    return inputs if 0 < 4 * np.ptp(inputs) < np.nanmax(values) - np.nanmin(values) else values
