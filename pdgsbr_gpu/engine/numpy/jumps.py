"""Step 14: the jumps, and their law. See kernels/jump/jumps.h for the model."""

import numpy as np
from scipy.special import expit, logit

from ...arrays import Floats
from ...model.noise.mixture import JUMP_SPREAD
from ...streams import Stream
from ..constants import CALM_TRANSITIONS, JUMP_SIZE, LEAST_JUMP
from .stack import Stack
from .state import State, by_observation


def start_jumps(stack: Stack, state: State, random: Stream) -> None:
    if stack.jump_unit.size:
        state.jump = [np.zeros(series.target.shape) for series in stack.series]
        state.jump_size = JUMP_SIZE * random.spread(len(stack.blocks)).normal()
        state.jump_chance = np.full(state.jump_size.shape, 0.03)


def mean_of(size: Floats) -> Floats:
    return np.where(abs(size) < LEAST_JUMP, 0, size)


def log_densities(residual: Floats, precision: Floats, chance: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """Without a jump and with one, each with its chance, less what they share."""
    widening = 1 + precision * (JUMP_SPREAD * mean) ** 2
    jumped = np.log(chance) - (np.log(widening) + precision * (residual - mean) ** 2 / widening) / 2
    return np.log1p(-chance) - precision * residual**2 / 2, jumped


def law_of(stack: Stack, state: State, j: int) -> tuple[Floats, Floats]:
    """(row, 1): the chance of a jump in series j, and its mean."""
    b = stack.block_of[j]
    return state.jump_chance[:, b, None], mean_of(state.jump_size[:, b, None]) * stack.jump_unit[:, j, None]


def draw_jumps(stack: Stack, state: State, precisions: list[Floats], random: Stream) -> None:
    """`precisions` are by slot. The residuals are out of date afterwards."""
    wholes = [residual + jump for residual, jump in zip(state.residual, state.jump, strict=True)]
    weights = list(map(by_observation, precisions, state.label))

    def log_density(chance: Floats, size: Floats) -> Floats:
        """(row, block): of the chance's log odds and the size, with the jumps summed out."""
        total = np.log(chance) + CALM_TRANSITIONS * np.log1p(-chance) - (size / JUMP_SIZE) ** 2 / 2
        for j, b in stack.block_of.items():
            mean = mean_of(size[:, b, None]) * stack.jump_unit[:, j, None]
            total[:, b] += np.logaddexp(*log_densities(wholes[j], weights[j], chance[:, b, None], mean)).sum(1)
        return total

    streams, chance, size = random.child(0).spread(len(stack.blocks)), state.jump_chance, state.jump_size
    is_fresh, growth = streams.coin(), 0.25 * streams.normal()
    new_size = np.where(is_fresh, JUMP_SIZE * streams.normal(), size * np.exp(growth))
    new_chance = np.where(is_fresh, chance, expit(logit(chance) + streams.normal()))
    of_proposal = np.where(is_fresh, (new_size**2 - size**2) / 2 / JUMP_SIZE**2, growth)
    accepted = streams.accepts(log_density(new_chance, new_size) - log_density(chance, size) + of_proposal)
    state.jump_chance, state.jump_size = np.where(accepted, new_chance, chance), np.where(accepted, new_size, size)
    for j, (whole, weight) in enumerate(zip(wholes, weights, strict=True)):
        (chance, mean), streams = law_of(stack, state, j), random.child(1 + j).spread(whole.shape[1])
        calm, jumped = log_densities(whole, weight, chance, mean)
        left = 1 / (1 + weight * (JUMP_SPREAD * mean) ** 2)
        drawn = whole + left * (mean - whole) + np.sqrt(left) * JUMP_SPREAD * mean * streams.normal()
        state.jump[j] = np.where(streams.uniform() < expit(jumped - calm), drawn, 0)
