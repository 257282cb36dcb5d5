"""R-hat, ESS and intervals: of one scalar's draws, (chain, draw), or of several scalars' at once."""

from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Bools, Floats
from ...errors import InputError
from .mixing import Ranking, ess, r_hat, split

_LEAST_DRAWS = 8


def arviz() -> Any:
    """Its array interface. The import takes a second, so it waits until it is needed."""
    from arviz_stats.base import array_stats

    return array_stats


def _bounded(draws: Floats) -> Floats:
    """Escaped orbits keep their rank, and stay finite under subtraction."""
    return np.clip(draws, -1e300, 1e300)


def _unbounded(values: Floats) -> Floats:
    return np.asarray(np.where(abs(values) > 1e290, np.copysign(np.inf, values), values))


class Scalars:
    """Figures for each scalar of (scalar, chain, draw). One with a NaN among its draws has none."""

    def __init__(self, draws: Floats) -> None:
        self._draws = np.ascontiguousarray(_bounded(draws), float)
        self._sorted: Floats | None = None  # by `mixing`, in passing

    @cached_property
    def _chains(self) -> Floats:
        return split(self._draws)

    @cached_property
    def _ordered(self) -> Floats:
        ordered = np.sort(self._draws.reshape(len(self._draws), -1)) if self._sorted is None else self._sorted
        ordered[np.isnan(ordered[:, -1])] = np.nan
        return ordered

    def _where_varied(self, figures: Floats) -> Floats:
        return np.where(self._ordered[:, 0] < self._ordered[:, -1], figures, np.nan)

    def _quantile(self, share: float) -> Floats:
        last = self._ordered.shape[1] - 1
        below, beyond = divmod(share * last, 1)
        low, high = self._ordered[:, int(below)], self._ordered[:, min(int(below) + 1, last)]
        return np.where(self._are_whole, high if beyond > 0.5 else low, low + beyond * (high - low))

    @cached_property
    def _are_whole(self) -> Bools:
        few = self._ordered[:, :: 1 + self._ordered.shape[1] // 8]  # which rule out most
        is_whole = np.array(~(few % 1).any(1))
        is_whole[is_whole] = ~(self._ordered[is_whole] % 1).any(1)
        return is_whole

    def median(self) -> Floats:
        return _unbounded(self._quantile(0.5))

    def interval(self, prob: float) -> Floats:
        """(2, scalar): the narrowest with this share of the draws. An end is infinite if too many escaped."""
        ordered, (scalars, count) = self._ordered, self._ordered.shape
        if count < 2:
            return np.full((2, scalars), np.nan)
        steps = int(prob * count)
        first = np.argmin(ordered[:, steps:] - ordered[:, : count - steps], axis=1)
        return _unbounded(ordered[np.arange(scalars), [first, first + steps]])

    def central(self, prob: float) -> Floats:
        """(2, scalar): the interval that leaves as many draws on each side. A transform carries it over."""
        return _unbounded(np.array([self._quantile((1 - prob) / 2), self._quantile((1 + prob) / 2)]))

    def mixing(self, superchains: int | None = None) -> Floats:
        """(2, scalar): R-hat, nested if there are superchains, and bulk ESS. NaN if there is nothing to judge."""
        scalars, chains, draws = self._draws.shape
        if draws < _LEAST_DRAWS:
            return np.full((2, scalars), np.nan)
        with np.errstate(all="ignore"):
            ranking = Ranking.of(self._chains.reshape(scalars, -1))
            if self._chains.size == self._draws.size:
                self._sorted = ranking.ordered
            bulk, folded = (one.normal_scores().reshape(self._chains.shape) for one in (ranking, ranking.folded()))
            if superchains:
                ids = np.repeat(np.arange(chains) * superchains // chains, 2)
                both = [arviz().rhat_nested(scores, ids, method="identity") for scores in (bulk, folded)]
            else:
                both = [r_hat(bulk), r_hat(folded)]
            return self._where_varied(np.array([np.fmax(*both), ess(bulk)]))

    def tail_ess(self) -> Floats:
        """The lesser ESS of the 5% and the 95% quantile."""
        if self._draws.shape[2] < _LEAST_DRAWS:
            return np.full(len(self._draws), np.nan)
        with np.errstate(all="ignore"):
            both = [ess(self._chains <= self._quantile(share)[:, None, None]) for share in (0.05, 0.95)]
        return self._where_varied(np.minimum(*both))


def is_constant(draws: Floats) -> bool:
    """One value in every chain. Chains that each keep a value of their own are stuck instead."""
    return bool(draws.min() == draws.max())


def can_judge(draws: Floats) -> bool:
    return draws.shape[1] >= _LEAST_DRAWS and not np.isnan(draws).any() and not is_constant(draws)


def mixing(draws: Floats, superchains: int | None = None) -> tuple[float, float]:
    [r_hat], [ess] = Scalars(draws[None]).mixing(superchains).tolist()
    return r_hat, ess


def tail_ess(draws: Floats) -> float:
    return float(Scalars(draws[None]).tail_ess()[0])


def interval(draws: Floats, prob: float) -> tuple[float, float]:
    [low], [high] = Scalars(draws[None]).interval(prob).tolist()
    return low, high


def check_prob(prob: float) -> None:
    if not (isinstance(prob, int | float) and 0 < prob < 1):
        raise InputError(f"prob must lie between 0 and 1, such as 0.95, not {prob!r}.")


def quantiles(draws: Floats, shares: Any, axis: Any = None) -> Floats:
    """Those of whole numbers are whole."""
    draws = _bounded(draws)
    are_whole = not (draws.flat[:100] % 1 > 0).any() and not (draws % 1 > 0).any()
    return _unbounded(np.quantile(draws, shares, axis=axis, method="nearest" if are_whole else "linear"))
