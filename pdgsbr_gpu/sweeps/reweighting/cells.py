"""The cells of a grid over alpha: whether a sweep is one, and which of its cells to sample."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Floats
from ...errors import InputError, listing, option
from ...model.serialize import serialize
from ...model.structure import ResolvedModel
from ...run.scenarios import Scenarios

_MOST_CORNERS = 8
_NEAR = 0.2  # in log alpha. A cell counts as at least this far from an anchor, so that it can be sampled again


def alphas_of(scenarios: Scenarios) -> Floats:
    """(cell, series, link). Any other kind of sweep is refused."""
    first, alphas = scenarios.build(0), []
    if not first.table.borrows or first.table.width == 1:
        raise _refusal(f"alpha has no part in a model of {len(first.names)} series with {first.noise} noise")
    text = serialize(first)
    for cell in range(len(scenarios)):
        model = scenarios.build(cell)
        if model.designs is not first.designs or serialize(with_alpha(model, first.prior.alpha)) != text:
            axes = [axis for axis, values in scenarios.axes.items() if values[cell] != values[0]]
            raise _refusal(f"this one varies more than that, along {listing(axes)}")
        alphas.append(model.prior.alpha)
    return np.array(alphas)


def _refusal(reason: str) -> InputError:
    return InputError(
        f"Reweighting serves a sweep that varies only alpha, and {reason}. Leave out {option('reweight', True)}."
    )


def with_alpha(model: ResolvedModel, alpha: Floats) -> ResolvedModel:
    return model.under(replace(model.prior, alpha=alpha))


def first_anchors(alphas: Floats) -> list[int]:
    """The grid's corners. A posterior there shows modes that one in the middle may never visit."""
    flat = alphas.reshape(len(alphas), -1)
    is_corner = ((flat == flat.min(0)) | (flat == flat.max(0))).all(1)
    if is_corner.sum() < 2:  # as named priors may be
        is_corner[:] = True
    first = int(is_corner.argmax())
    is_corner[first] = False
    return [first, *spread_out(alphas, alphas[[first]], is_corner.astype(float), _MOST_CORNERS - 1)]


def distances(alphas: Floats, others: Floats) -> Floats:
    """(alpha, other), in their logarithms."""
    return cdist(np.log(alphas).reshape(len(alphas), -1), np.log(others).reshape(len(others), -1))


def spread_out(alphas: Floats, taken: Floats, need: Floats, most: int) -> list[int]:
    """Cells, one after another: each has the largest product of its need and its distance from the alphas taken."""
    distance, need, chosen = distances(alphas, taken).min(1), need.copy(), list[int]()
    while len(chosen) < most and need.any():
        cell = int((need * np.maximum(distance, _NEAR)).argmax())
        chosen.append(cell)
        need[cell], distance = 0, np.minimum(distance, distances(alphas, alphas[[cell]])[:, 0])
    return chosen
