"""Replica exchange between neighbouring rungs, which differ only in the prior of the precisions."""

import numpy as np

from ....streams import Stream
from ..stack import Stack
from ..state import REPLICA, State
from .allocation_counts import AllocationCounts


def exchange_replicas(stack: Stack, state: State, parity: int, random: Stream) -> State:
    rung = stack.rows % stack.replicas
    cold = (rung % 2 == parity) & (rung + 1 < stack.replicas)
    partner = stack.rows + cold - np.roll(cold, 1)

    allocated = AllocationCounts(stack, state.clusters)
    gain = allocated.atom_terms(stack.base.take(partner), stack.base_log_mass[partner])
    gain -= allocated.atom_terms(stack.base, stack.base_log_mass)
    accepted = cold & random.accepts(gain + gain[partner])
    state.note(REPLICA, accepted, cold)
    source = np.where(accepted | np.roll(accepted, 1), partner, stack.rows)
    return State.of_arrays(
        {name: array[source] for name, array in state.arrays().items()} | {"counters": state.counters}
    )
