"""R-hat, ESS and intervals of one scalar's draws, (chain, draw), by `arviz-stats`."""

import functools
import threading
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats
from ..errors import InputError


def arviz() -> Any:
    """Its array interface. The import takes a second, so it waits until it is needed."""
    from arviz_stats.base import array_stats

    return array_stats


def preload() -> None:
    """Import it in the background, while the kernels run."""
    threading.Thread(target=arviz, name="pdgsbr-import").start()


@functools.lru_cache(maxsize=2)
def _scores_by_rank(count: int) -> Floats:
    """The normal scores of the ranks 1, 1.5, 2, ..., count."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _normal_scores(draws: Floats) -> Floats:
    """ArviZ's rank normalisation. Its own takes longer than sampling, and it repeats it for each statistic."""
    flat = draws.ravel()
    order = np.argsort(flat)
    starts = np.flatnonzero(np.concatenate([[True], flat[order[1:]] != flat[order[:-1]]]))
    ties = np.diff(starts, append=len(flat))
    scores = np.empty(len(flat))
    scores[order] = np.repeat(_scores_by_rank(len(flat))[2 * starts + ties - 1], ties)
    return scores.reshape(draws.shape)


def _bounded(draws: Floats) -> Floats:
    """Escaped orbits keep their rank, and stay finite under subtraction."""
    return np.clip(draws, -1e300, 1e300)


def is_constant(draws: Floats) -> bool:
    """One value in every chain. Chains that each keep a value of their own are stuck instead."""
    return bool(draws.min() == draws.max())


def can_judge(draws: Floats) -> bool:
    return draws.shape[1] >= 8 and not np.isnan(draws).any() and not is_constant(draws)


def mixing(draws: Floats, superchains: int | None = None) -> tuple[float, float]:
    """Rank-normalised split R-hat, nested if there are superchains, and bulk ESS. NaN if there is nothing to judge."""
    if not can_judge(draws):
        return np.nan, np.nan
    half = draws.shape[1] // 2
    split = _bounded(np.vstack([draws[:, :half], draws[:, -half:]]))
    bulk, folded = _normal_scores(split), _normal_scores(abs(split - np.median(split)))
    r_hat = functools.partial(arviz().rhat, method="identity")
    if superchains:
        ids = np.tile(np.arange(len(draws)) * superchains // len(draws), 2)
        r_hat = functools.partial(arviz().rhat_nested, superchain_ids=ids, method="identity")
    with np.errstate(all="ignore"):
        return float(np.fmax(r_hat(bulk), r_hat(folded))), float(arviz().ess(bulk, method="identity"))


def tail_ess(draws: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(arviz().ess(_bounded(draws), method="tail", prob=0.05)) if can_judge(draws) else np.nan


def check_prob(prob: float) -> None:
    if not (isinstance(prob, int | float) and 0 < prob < 1):
        raise InputError(f"prob must lie between 0 and 1, such as 0.95, not {prob!r}.")


def interval(draws: Floats, prob: float) -> tuple[float, float]:
    """The narrowest interval with this share of the draws. An end is infinite if too many escaped."""
    if np.isnan(draws).any() or draws.size < 2:
        return np.nan, np.nan
    low, high = arviz().hdi(_bounded(draws).ravel(), prob)
    return _unbounded(low), _unbounded(high)


def quantiles(draws: Floats, shares: Any, axis: Any = None) -> Floats:
    found = np.quantile(_bounded(draws), shares, axis=axis)
    return np.asarray(np.where(abs(found) > 1e290, np.copysign(np.inf, found), found))


def _unbounded(value: float) -> float:
    return float(np.copysign(np.inf, value) if abs(value) == 1e300 else value)
