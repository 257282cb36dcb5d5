"""The bases in which a backend holds a map's coefficients, and the observations that they hinge on."""

import numpy as np

from ..arrays import Floats, Ints, triangle_of
from ..model.base_measure import BaseMeasure


def numerator_basis(
    columns: Floats, response: Floats, prior_rows: Floats, base: BaseMeasure
) -> tuple[Floats, Floats, float]:
    """A basis in which least squares has unit covariance; the fit in it; and its residual variance."""
    terms = columns.shape[1]
    data = triangle_of(np.column_stack([columns, response]))
    spare = len(response) - terms
    variance = float(data[terms, terms] ** 2 / spare if spare > 1 else np.mean(response**2))
    variance = max(variance, base.rate / (abs(base.shape) + len(response)), 1e-24)
    both = np.vstack([prior_rows, data / np.sqrt(variance)])
    factor = triangle_of(both[np.argsort(-abs(both).max(1), kind="stable")])
    return np.linalg.inv(factor[:terms, :terms]).astype(float), factor[:terms, terms], variance


def influential(squared_columns: Floats) -> Ints:
    """Observations in proportion to the variance of their fit when they are left out, if any is large."""
    leverage = np.minimum(squared_columns.sum(1), 1 - 1e-9)
    if leverage.max() < 0.25:
        return np.zeros(0, np.int64)
    total = np.cumsum(np.minimum(leverage / (1 - leverage), 10))
    return np.searchsorted(total, total[-1] * (np.arange(32) + 0.5) / 32)


def denominator_basis(varying: Floats) -> Floats:
    """(1 + term, term): combinations with mean 0 and unit variance, so a denominator's mean is 1."""
    if not varying.size:
        return np.zeros((0, 0))
    means = varying.mean(0)
    basis = np.linalg.inv(triangle_of(varying - means)) * np.sqrt(len(varying))
    return np.vstack([-means @ basis, basis])
