"""Standard units, in which coefficients are pooled and shrunk: values less a centre, over a scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .design import Design
from .maps import Polynomial, Scaling
from .maps.polynomial import standard_scaling


class Standard(NamedTuple):
    """Scaled coefficients are `matrix` times the standard ones, plus `shift`."""

    matrix: Floats
    shift: Floats
    centre: float  # the value that `shift` alone predicts
    scale: float
    constant: int | None  # the term that is the same at every state


def standard_units(designs: Sequence[Design]) -> Standard:
    """The one set of units of these series, which have one map and one scaling."""
    law, scaling = designs[0].map, designs[0].scaling
    values = np.concatenate([design.values for design in designs])
    if not isinstance(law, Polynomial):
        return _of_columns(np.vstack([design.columns for design in designs]), values, designs[0].spread)
    centre, scale = standard_scaling(values, law.centrable, designs[0].spread)[:2]
    relative = Scaling((centre - scaling.centre) / scaling.scale, scale / scaling.scale)
    relative = relative._replace(inputs=(Scaling(),) * len(law.slots))  # which are in standard units already
    constant = law.terms.index("1") if "1" in law.terms else None
    shift = centre * (np.arange(len(law.terms)) == constant)
    matrix = np.eye(len(law.terms)) if relative[:2] == (0, 1) else law.unscaling(relative)
    return Standard(scale * matrix, shift, centre, scale, constant)


def population_units(designs: Sequence[Design], standardize: bool) -> tuple[Floats, Floats]:
    """A matrix and a shift, from a population's standard coefficients to those that are reported.

    They are in the data's units if its series share those, and otherwise stay as they are.
    """
    terms = len(designs[0].map.terms)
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
