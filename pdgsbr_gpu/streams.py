"""Counter-based random numbers over arrays: the generator of kernels/core/random.h.

A `Stream` holds an array of keys, and draws one value for each. What an element draws depends on
its own key alone, and so not on the batch around it.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from .arrays import Bools, Floats, Ints

Keys = NDArray[np.uint64]

_GOLDEN = 0x9E3779B97F4A7C15

# The branches at the root of a seed's tree of streams.
SWEEPS, STARTS, PREDICTIONS, ONE_STEP, CHECKS, RESAMPLED_P, EMPTY_ATOMS, NEWER, SIMULATIONS = range(9)


def _mix(z: Keys) -> Keys:
    """SplitMix64's hash, in place."""
    z ^= z >> 30
    z *= 0xBF58476D1CE4E5B9
    z ^= z >> 27
    z *= 0x94D049BB133111EB
    z ^= z >> 31
    return z


class Stream:
    def __init__(self, keys: Keys) -> None:
        self.keys = keys
        self._drawn = 0

    @classmethod
    def root(cls, seed: int, branch: int) -> "Stream":
        return cls(np.random.SeedSequence(seed, spawn_key=(branch,)).generate_state(1, np.uint64).astype(np.uint64))

    def child(self, n: ArrayLike) -> "Stream":
        """Sub-stream `n` of each key. An array broadcasts against the keys."""
        step = (np.atleast_1d(n).astype(np.uint64) + 1) * np.uint64(0xD1B54A32D192ED03)
        return Stream(_mix(self.keys + step))

    def spread(self, count: int) -> "Stream":
        """Sub-streams 0 to `count` - 1, along a new last axis."""
        return Stream(self.keys[..., None]).child(np.arange(count))

    def __getitem__(self, index: Any) -> "Stream":
        return Stream(self.keys[index])

    def uniform(self) -> Floats:
        self._drawn += 1
        bits = _mix(self.keys + np.uint64(self._drawn * _GOLDEN % 2**64))
        bits >>= 12
        return (bits.view(np.int64) + 0.5) * 2.0**-52

    def uniforms(self, count: int) -> Floats:
        """A stream's only draw: `count` for each key, along a new last axis. They have 32 bits, two to a hash."""
        hashes = _mix(self.keys[..., None] + np.arange(1, (count + 3) // 2, dtype=np.uint64) * np.uint64(_GOLDEN))
        return (hashes.view(np.uint32)[..., :count] + 0.5) * 2.0**-32

    def below(self, count: ArrayLike) -> Ints:
        return (self.uniform() * np.asarray(count)).astype(np.int64)

    def coin(self) -> Bools:
        return self.uniform() < 0.5

    def accepts(self, log_ratio: Floats) -> Bools:
        """Metropolis' test. A ratio that is not a number is refused."""
        return np.log(self.uniform()) < log_ratio

    def normal(self) -> Floats:
        return ndtri(self.uniform())

    def log_gamma(self, shape: ArrayLike) -> Floats:
        """The logarithm of a Gamma(shape, 1) draw, by Marsaglia and Tsang's method."""
        shapes = np.broadcast_to(np.asarray(shape, float), self.keys.shape)
        drawn = np.where(shapes < 1, np.log(self.uniform()) / shapes, 0).ravel()
        d = (shapes + (shapes < 1) - 1 / 3).ravel()
        keys, waiting, attempt = self.child(self._drawn).keys.ravel(), np.arange(d.size), 0
        while waiting.size:
            random = Stream(keys[waiting]).child(attempt)
            x, here = random.normal(), d[waiting]
            root = np.maximum(1 + x / np.sqrt(9 * here), 1e-100)
            log_v = 3 * np.log(root)
            refused = np.log(random.uniform()) >= x * x / 2 + here * (1 - root * root * root + log_v)
            drawn[waiting] += np.where(refused, 0, np.log(here) + log_v)
            waiting, attempt = waiting[refused], attempt + 1
        return drawn.reshape(self.keys.shape)

    def log_beta(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """The logarithms of a Beta draw and of its complement, since either may underflow."""
        draws = self.spread(2).log_gamma(np.stack([a, b], axis=-1))
        log_odds = draws[..., 0] - draws[..., 1]
        return -np.logaddexp(0, -log_odds), -np.logaddexp(0, log_odds)


def draw_streams(seed: int, branch: int, chains: Ints, draws: Ints) -> Stream:
    """One stream for each (chain, draw), flattened."""
    return Stream(Stream.root(seed, branch).child(chains)[:, None].child(draws).keys.ravel())
