"""The density of the allocations given theta and x0, with p, the weights, tau and N integrated out."""

import numpy as np
from scipy.special import betaln, gammaln

from ....arrays import Bools, Floats
from ..stack import Stack
from ..state import Clusters, State
from .allocation_counts import AllocationCounts
from .dirichlet import measure_terms


def log_density(stack: Stack, clusters: Clusters, log_concentration: Floats | None) -> Floats:
    allocated = AllocationCounts(stack, clusters)
    links = gammaln(stack.alpha + allocated.on_link).reshape(len(stack.rows), -1).sum(1)
    if log_concentration is None:
        measures = betaln(stack.of_weights[..., 0] + allocated.on_measure, stack.of_weights[..., 1] + allocated.depth)
    else:
        measures = measure_terms(allocated, log_concentration)
    return links + measures.sum(1) + allocated.atom_terms(stack.base, stack.base_log_mass)


class Moves:
    """Metropolis moves on a state's clusters."""

    def __init__(self, stack: Stack, state: State) -> None:
        self.stack, self.state = stack, state
        self._density = log_density(stack, state.clusters, state.log_concentration)

    def consider(self, proposed: Clusters, allowed: Bools, log_proposal_ratio: Floats, uniform: Floats) -> Bools:
        density = log_density(self.stack, proposed, self.state.log_concentration)
        accepted = allowed & (np.log(uniform) < density - self._density + log_proposal_ratio)
        self._density = np.where(accepted, density, self._density)
        moved = np.flatnonzero(accepted)
        for now, new in zip(self.state.clusters, proposed, strict=True):
            now[moved] = new[moved]
        return accepted
