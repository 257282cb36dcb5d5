"""One draw of the coldest replicas, as flat records."""

import numpy as np

from ...arrays import Floats
from ..record import Record
from ..variables import RECORDED_ATOMS
from .collapsed import Census
from .population import spread_of
from .stack import Stack
from .state import CAP, REPLICA, State
from .weights import Weights


def record_draw(stack: Stack, state: State, weights: Weights, log_precision: Floats, record: Record) -> Floats:
    """(chain, field). `log_precision` is that of each slot."""
    rows, census = len(stack.rows), Census(stack, state.groups)
    records = np.full((rows, record.size), np.nan)
    out = record.fields(records)
    out["theta"][:], out["x0"][:] = np.hstack(state.theta), np.hstack(state.x0)
    out["p"][:], out["lam"][:] = np.exp(weights.log_p), np.exp(weights.log_lam)
    out["link_count"][:] = census.on_link
    if stack.table.borrows:
        out["shared"][:] = (_shared_with_any if stack.table.kind == "common" else _shared)(stack, state, census)
    if out["leaning"].size:
        out["theta_population"][:], out["leaning"][:] = np.hstack(state.population), state.leaning
        out["theta_spread"][:] = np.hstack(list(map(spread_of, stack.pools, state.scale)))

    log_tau = np.empty(len(census.row))
    log_tau[census.atom_of_slot] = log_precision.take(census.slots)
    tau, rank, at = np.exp(log_tau), census.rank(), (census.row, census.measure)
    mass, kept = np.exp(weights.log_lam[at] + (census.atom - 1) * weights.log_rest[at]), rank < RECORDED_ATOMS
    for name, values in (("atom_weight", mass), ("atom_precision", tau)):
        out[name][census.row[kept], census.measure[kept], rank[kept]] = values[kept]
    out["log_likelihood_total"][:] = (
        np.bincount(census.row, census.count * (log_tau - np.log(2 * np.pi)) - tau * census.squares) / 2
    )
    out["occupied_atoms"][:], out["atom_overflow"][:] = np.bincount(census.row), np.bincount(census.row, ~kept)

    counters = state.counters.reshape(-1, stack.replicas, CAP + 1, 2).sum(1)
    counters[:, :REPLICA] = state.counters[:: stack.replicas, :REPLICA]  # those of the coldest rung
    cold = records[:: stack.replicas]
    out = record.fields(cold)
    out["acceptance"][:], out["cap_hits"][:] = counters[:, :CAP, 1] / counters[:, :CAP, 0], counters[:, CAP, 1]
    return cold


def _shared(stack: Stack, state: State, census: Census) -> Floats:
    """For each partner, the share of a series' observations on atoms that the partner occupies."""
    series, (row, j) = len(stack.series), census.owners
    occupies = np.zeros((len(census.row), series))
    occupies[census.atom_of_slot, j] = 1
    shared = np.zeros((len(stack.rows), series, series))
    np.add.at(shared, (row, j), occupies[census.atom_of_slot] * state.groups.count.take(census.slots)[:, None])
    return shared / census.on_link.sum(2, keepdims=True)


def _shared_with_any(stack: Stack, state: State, census: Census) -> Floats:
    count, shared = state.groups.count.take(census.slots), np.zeros(stack.alpha.shape[:2])
    np.add.at(shared, census.owners, count * (census.count[census.atom_of_slot] > count))
    return (shared / census.on_link.sum(2))[..., None]
