"""The density of the allocations given theta and x0, with p, the weights, tau and N integrated out."""

import numpy as np
from scipy.special import betaln, gammaln

from ...arrays import Bools, Floats
from .census import Census
from .dirichlet import measure_terms
from .stack import Stack
from .state import Groups, State


def log_density(stack: Stack, groups: Groups, log_concentration: Floats | None) -> Floats:
    census = Census(stack, groups)
    links = gammaln(stack.alpha + census.on_link).reshape(len(stack.rows), -1).sum(1)
    if log_concentration is None:
        measures = betaln(stack.of_weights[..., 0] + census.on_measure, stack.of_weights[..., 1] + census.depth)
    else:
        measures = measure_terms(census, log_concentration)
    return links + measures.sum(1) + census.atom_terms(stack.base, stack.base_log_mass)


class Moves:
    """Metropolis moves on a state's groups."""

    def __init__(self, stack: Stack, state: State) -> None:
        self.stack, self.state = stack, state
        self._density = log_density(stack, state.groups, state.log_concentration)

    def consider(self, proposed: Groups, allowed: Bools, log_proposal_ratio: Floats, uniform: Floats) -> Bools:
        density = log_density(self.stack, proposed, self.state.log_concentration)
        accepted = allowed & (np.log(uniform) < density - self._density + log_proposal_ratio)
        self._density = np.where(accepted, density, self._density)
        moved = np.flatnonzero(accepted)
        for now, new in zip(self.state.groups, proposed, strict=True):
            now[moved] = new[moved]
        return accepted
