"""A least-squares fit of a rational map, for chains to start around."""

import numpy as np

from ..arrays import Floats


def fit_rational(numerator: Floats, denominator: Floats, response: Floats) -> Floats:
    """The phi that best fits `response` by (numerator beta) / (1 + denominator phi), with no pole."""
    from scipy.optimize import least_squares

    def residuals(phi: Floats) -> Floats:
        below = 1 + denominator @ phi
        if below.min() <= 1e-6:
            return np.full(len(response), np.inf)  # the trust region shrinks away from it
        columns = numerator / below[:, None]
        return response - columns @ np.linalg.lstsq(columns, response)[0]

    def jacobian(phi: Floats) -> Floats:
        below = (1 + denominator @ phi)[:, None]
        slopes = denominator / below * (response - residuals(phi))[:, None]
        return slopes - numerator / below @ np.linalg.lstsq(numerator / below, slopes)[0]

    with np.errstate(all="ignore"):
        return least_squares(residuals, np.zeros(denominator.shape[1]), jacobian, max_nfev=100).x
