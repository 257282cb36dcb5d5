"""The one rule for convergence: a fit's verdict, a sweep's table and `target_ess` all go by it."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...arrays import Floats
from ...engine.settings import LEAST_ESS

R_HAT_LIMIT = 1.01
_USUAL_COUNT = 100  # of quantities, up to which that limit holds
BROKEN = np.inf, 0.0  # the R-hat and the ESS of a quantity with draws that are not finite


class Convergence(NamedTuple):
    """Of a set of quantities. The figures are NaN if none could be judged."""

    r_hat: float  # the largest
    ess: float  # the smallest
    wanted_ess: int
    worst: int = 0  # the position of the quantity with that R-hat
    fewest: int = 0  # and of the one with that ESS
    limit: float = R_HAT_LIMIT

    @property
    def is_broken(self) -> bool:
        """Whether the worst quantity has draws that are not finite."""
        return self.r_hat == BROKEN[0] and self.ess == BROKEN[1]

    @property
    def chains_agree(self) -> bool:
        return self.r_hat < self.limit

    @property
    def has_enough_draws(self) -> bool:
        return self.ess >= self.wanted_ess

    @property
    def converged(self) -> bool:
        return self.chains_agree and self.has_enough_draws


def as_judged(mixing: Floats, draws: Floats) -> Floats:
    """The (2, scalar) R-hat and ESS of (scalar, chain, draw), as the verdict takes them."""
    return np.where(np.isfinite(draws).all((1, 2)), mixing, np.array(BROKEN)[:, None])


def r_hat_limit(quantities: int, chains: int) -> float:
    """The worst of many R-hats is larger by chance, and the limit grows alike.

    Between chains that agree, R-hat less 1 is about proportional to a chi-squared, with a degree of freedom for each
    half of a chain but one. A chain that is stuck is far beyond this limit, and also leaves too small an ESS.
    """
    usual, worst = chdtri(2 * chains - 1, 0.05 / np.maximum([0, quantities], _USUAL_COUNT))
    return float(1 + (R_HAT_LIMIT - 1) * worst / usual)


def judge(r_hat: Floats, ess: Floats, chains: int, target_ess: int | None = None) -> Convergence:
    """From each quantity's figures. One without an R-hat, such as a constant, is passed over."""
    wanted = target_ess or LEAST_ESS
    if np.isnan(r_hat).all():
        return Convergence(np.nan, np.nan, wanted)
    ess = np.where(np.isnan(r_hat), np.nan, np.nan_to_num(ess))
    worst, fewest = int(np.nanargmax(r_hat)), int(np.nanargmin(ess))
    limit = r_hat_limit(int((~np.isnan(r_hat)).sum()), chains)
    return Convergence(float(r_hat[worst]), float(ess[fewest]), wanted, worst, fewest, limit)
