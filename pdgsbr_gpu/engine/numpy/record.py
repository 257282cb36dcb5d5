"""One draw of the coldest replicas, as flat records."""

import numpy as np

from ...arrays import Floats
from ...model.noise.quantiles import size_quantiles
from ...model.parts.weights import RECORDED_ATOMS
from ...streams import Stream
from ..record import Record
from .jumps import mean_of
from .latent import record_states
from .map.population import spread_of, with_prior
from .noise.allocation_counts import AllocationCounts
from .noise.dirichlet import draw_masses
from .noise.weights import Geometric, Weights
from .stack import Stack
from .state import CAP, REPLICA, State


def record_draw(
    stack: Stack, state: State, weights: Weights, log_precision: Floats, record: Record, random: Stream
) -> Floats:
    """(chain, field). `log_precision` is that of each slot."""
    rows, allocated = len(stack.rows), AllocationCounts(stack, state.clusters)
    records = np.full((rows, record.size), np.nan)
    out = record.fields(records)
    out["theta"][:], out["x0"][:] = np.hstack(state.theta), np.hstack(state.x0)
    out["p"][:], out["link_count"][:] = np.exp(weights.log_p), allocated.on_link
    if stack.table.borrows:
        out["shared"][:] = (_shared_with_any if stack.table.kind == "common" else _shared)(stack, state, allocated)
    if "leaning" in out:
        out["theta_population"][:], out["leaning"][:] = np.hstack(state.population), state.leaning
        out["theta_spread"][:] = np.hstack(
            [
                spread_of(with_prior(pool, wanders), scale)
                for pool, wanders, scale in zip(stack.pools, state.wanders, state.scale, strict=True)
            ]
        )

    log_tau = np.empty(len(allocated.row))
    log_tau[allocated.atom_of_slot] = log_precision.take(allocated.slots)
    tau = np.exp(log_tau)
    record_states(stack, state, np.bincount(allocated.row, allocated.count / tau) / allocated.on_link.sum((1, 2)), out)
    for p, wanders in enumerate(state.wanders):
        out["returns"][:, p] = ~wanders
    for j, b in stack.block_of.items() if state.jump else []:
        mean = mean_of(state.jump_size[:, b])
        out["jump_chance"][:, j], out["jump_size"][:, j] = state.jump_chance[:, b] * (mean != 0), mean
    if stack.shock:
        out["shock"][:], out["loading"][:] = state.shock, state.strength[:, None] * state.weight * stack.shock.size
        own = np.column_stack([squared.mean(1) for squared in state.squared])
        out["shock_share"][:] = out["loading"] ** 2 / (out["loading"] ** 2 + own)
    if isinstance(of_atoms := weights.of_atoms, Geometric):
        out["lam"][:], mass = (
            np.exp(of_atoms.log_lam),
            np.exp(of_atoms.log_weight(allocated.row, allocated.measure, allocated.atom)),
        )
    else:
        out["concentration"][:] = np.exp(of_atoms.log_concentration)
        mass = draw_masses(allocated, of_atoms.log_concentration, random.child(0))
    _record_atoms(allocated, mass, tau, out, random.child(1))
    out["log_likelihood_total"][:] = (
        np.bincount(allocated.row, allocated.count * (log_tau - np.log(2 * np.pi)) - tau * allocated.squares) / 2
    )

    counters = state.counters.reshape(-1, stack.replicas, CAP + 1, 2).sum(1)
    counters[:, :REPLICA] = state.counters[:: stack.replicas, :REPLICA]  # those of the coldest rung
    cold = records[:: stack.replicas]
    out = record.fields(cold)
    out["acceptance"][:], out["cap_hits"][:] = counters[:, :CAP, 1] / counters[:, :CAP, 0], counters[:, CAP, 1]
    if stack.table.mixture:
        out["noise_quantile"][:] = size_quantiles(stack.table, out["p"], out["atom_weight"], out["atom_precision"])
    return cold


def _record_atoms(
    allocated: AllocationCounts, mass: Floats, tau: Floats, out: dict[str, Floats], random: Stream
) -> None:
    """Heaviest first. The last place has the weight of all the rest, and the precision of one, drawn by weight."""
    row, measure, rank = allocated.row, allocated.measure, allocated.rank()
    heaviest = np.lexsort((-mass, measure, row))
    mass, tau, place = mass[heaviest], tau[heaviest], np.minimum(rank, RECORDED_ATOMS - 1)
    wait = -np.log(random[row].child(measure).child(rank).uniform()) / mass
    starts = np.flatnonzero(rank == place)
    at = row[starts], measure[starts], place[starts]
    out["atom_weight"][at] = np.add.reduceat(mass, starts)
    out["atom_precision"][at] = tau[np.lexsort((wait, place, measure, row))[starts]]
    out["occupied_atoms"][:], out["atom_overflow"][:] = np.bincount(row), np.bincount(row, rank > place)


def _shared(stack: Stack, state: State, allocated: AllocationCounts) -> Floats:
    """For each partner, the share of a series' observations on atoms that the partner occupies."""
    series, (row, j) = len(stack.series), allocated.owners
    occupies = np.zeros((len(allocated.row), series))
    occupies[allocated.atom_of_slot, j] = 1
    shared = np.zeros((len(stack.rows), series, series))
    np.add.at(shared, (row, j), occupies[allocated.atom_of_slot] * state.clusters.count.take(allocated.slots)[:, None])
    return shared / allocated.on_link.sum(2, keepdims=True)


def _shared_with_any(stack: Stack, state: State, allocated: AllocationCounts) -> Floats:
    count, shared = state.clusters.count.take(allocated.slots), np.zeros(stack.alpha.shape[:2])
    np.add.at(shared, allocated.owners, count * (allocated.count[allocated.atom_of_slot] > count))
    return (shared / allocated.on_link.sum(2))[..., None]
