"""The default prior of an atom's precision, which scales with the data. docs/reference/priors.md gives the reasons."""

from collections.abc import Sequence

import numpy as np

from ..data.design import Design
from ..data.rounding import resolution
from ..noise.base_measure import BaseMeasure
from ..structure import Structure
from .coefficients import Transitions, transitions_of

DEFAULT_SHAPE, LIVE = -0.4, 0.2
CEILING = 9  # times the largest variance of a series
LOWEST_FLOOR, HIGHEST_FLOOR = 1e-12, 1e-4  # of the smallest variance of a series

_LATENT_FLOOR = 0.02**2 / 2  # of the least variance that least squares leaves in a series that is seen with error

# Where the coefficients are shrunk.
SHRUNK_SHAPE, SHRUNK_LIVE = 0.15, 0.4
SHRUNK_FLOOR = 0.05  # of the variance that least squares leaves in a pool
_TRIMMED = 100  # ... or of this many times what it leaves in a pool or a series without its outliers, if that is less
_SPARE = 8  # the degrees of freedom that least squares needs for that


def default_base(structure: Structure) -> BaseMeasure:
    """Noise of any size between the data's rounding error and their whole spread."""
    designs = structure.designs
    variances = [(design.spread / design.noise_scale) ** 2 for design in designs]
    steps = [resolution(design, structure.transform) / design.noise_scale for design in designs]
    rounding = [step**2 / 12 for step in steps if step]
    floor = np.clip(min(rounding, default=0), LOWEST_FLOOR * min(variances), HIGHEST_FLOOR * min(variances))
    if structure.observation:  # then the likelihood no longer vanishes as the noise does
        floor = max(floor, float(f"{_LATENT_FLOOR * min(map(_left_by_least_squares, designs)):.3g}"))
    return BaseMeasure(DEFAULT_SHAPE, float(floor), CEILING * max(variances), LIVE)


def shrunk_base(structure: Structure) -> BaseMeasure:
    """Close to even in the logarithm of the noise's size, down to well below what least squares leaves."""
    default = default_base(structure)
    pooled = [transitions_of(structure, block) for block in structure.blocks]
    alone = [transitions_of(structure, [j]) for j in range(len(structure.designs))]
    variances = [_variance_left(one, 2) for one in pooled]
    variances += [_TRIMMED * _variance_left(_without_outliers(one), _SPARE) for one in (*pooled, *alone)]
    floor = float(f"{SHRUNK_FLOOR * min(variances):.3g}")  # the last digits depend on the threads that BLAS has
    floor = min(max(floor, default.rate), SHRUNK_FLOOR * default.ceiling / CEILING)
    return BaseMeasure(SHRUNK_SHAPE, floor, default.ceiling, SHRUNK_LIVE)


def size_of_shocks(structure: Structure, block: Sequence[int]) -> float:
    """In the noise's units: the root mean square of what least squares leaves, or of the changes if it cannot tell."""
    variances = []
    for design in (structure.designs[j] for j in block):
        left = _variance_left(Transitions(design.columns, design.response, np.ones(1)), _SPARE)
        variances.append(np.clip(left, LOWEST_FLOOR * design.spread**2, design.usual_change**2) / design.noise_scale**2)
    weights = [len(structure.designs[j].positions) for j in block]
    return float(f"{np.sqrt(np.average(variances, weights=weights)):.3g}")


def _left_by_least_squares(design: Design) -> float:
    left = _variance_left(Transitions(design.columns, design.response, np.ones(1)), _SPARE)
    return min(left, design.spread**2) / design.noise_scale**2


def _without_outliers(transitions: Transitions) -> Transitions:
    """The three quarters that least squares fits best, after a few rounds of refitting to those."""
    (columns, response, scale), kept = transitions, np.arange(len(transitions.response))
    for _ in range(3):
        misses = abs(response - columns @ np.linalg.lstsq(columns[kept], response[kept])[0])
        kept = np.argsort(misses)[: len(response) - len(response) // 4]
    return Transitions(columns[kept], response[kept], scale[kept])


def _variance_left(transitions: Transitions, least_spare: int) -> float:
    """Infinite if the transitions are too few to tell."""
    columns, response, scale = transitions
    fit, _, rank, _ = np.linalg.lstsq(columns, response)
    spare = len(response) - rank
    return float(np.sum(((response - columns @ fit) * scale) ** 2) / spare) if spare >= least_spare else np.inf
