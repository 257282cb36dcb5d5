"""A series whose states are sampled, as arrays: its values, and its map as a table of factors."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..model.data.design import Design
from ..model.maps import Polynomial, Scaling
from ..model.maps.polynomial import is_linear
from ..model.maps.terms import FUNCTIONS
from ..model.observation.errors import error_variances
from ..model.structure import ResolvedModel
from .problem import LatentSeries

FAMILIES = (None, "normal", "poisson", "negative_binomial")  # as in kernels/state/observation.h


def latent_series(model: ResolvedModel, j: int, level: float, unit: float) -> LatentSeries:
    """A state is `level` + `unit` x."""
    design, prior = model.designs[j], model.prior.states
    assert prior is not None
    before = max(design.map.lag - int(design.positions[0]), 0)
    everywhere = np.arange(-before, len(design.values))
    values, errors = (
        np.pad(one, (before, 0)) for one in (design.values, error_variances(design.series, len(design.values)))
    )
    is_gap, has_error = np.isnan(values), model.has_counts or prior.sigma > 0 or prior.sigma_scale > 0
    is_seen = (everywhere >= 0) & ~is_gap & (has_error | (errors > 0))
    variable, factor, multiplier = _table_of_factors(design, everywhere, unit)
    return LatentSeries(
        before=before,
        lag=design.map.lag,
        level=level,
        unit=unit,
        start_mean=(prior.start_mean[j] - level) / unit,
        start_precision=(unit / prior.start_sd[j]) ** 2,
        value=np.where(is_seen, values if model.has_counts else (values - level) / unit, 0),
        error_variance=errors / unit**2,
        is_seen=is_seen.astype(float),
        is_free=(is_seen | is_gap).astype(float),
        is_driven=np.isin(everywhere, design.positions).astype(float),
        guess=(design.filled(everywhere) - level) / unit,
        position=design.positions + before,
        variable=variable,
        factor=factor,
        multiplier=multiplier,
    )


def _table_of_factors(design: Design, everywhere: Ints, unit: float) -> tuple[Floats, Ints, Floats]:
    """The factors that are covariates never change, so each monomial has their product as its multiplier."""
    law = design.map
    assert isinstance(law, Polynomial)
    scalings = dict(zip(law.variables, design.scaling.of_variables(law), strict=True))
    terms = [*law.factors_by_term, *([law.offset_factors] if law.offset else [])]
    arguments, functions = design.lagged(design.positions), [None, *FUNCTIONS]
    variables: dict[Sequence[float], int] = {}
    factors, multiplier = [], np.zeros((len(terms), len(everywhere)))
    for m, term in enumerate(terms):
        is_offset = m == len(law.terms)
        product = np.full(len(design.positions), 1 / unit if is_offset else 1.0)
        for factor, power in Counter(term).items():
            own = Scaling() if is_offset else scalings[factor].unclipped() if is_linear(term) else scalings[factor]
            if factor.name is None:
                variable = variables.setdefault((functions.index(factor.function), *own[:4]), len(variables))
                factors.append((m, factor.lag - 1, power, variable))
            else:
                product *= (
                    (np.clip(law.value_of(factor, arguments), own.low, own.high) - own.centre) / own.scale
                ) ** power
        multiplier[m, design.positions - everywhere[0]] = product
    return np.array(list(variables), float).reshape(-1, 5), np.array(factors, int).reshape(-1, 4), multiplier
