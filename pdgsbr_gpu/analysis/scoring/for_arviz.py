"""A fit in the shape that ArviZ's checks of single observations need."""

import numpy as np
import xarray as xr

from ...model.model import Model
from ...trace.attributes import fitted_model
from ...trace.opening import Trace
from ..one_step import predict
from ..simulation.prior import as_group, log_prior, prior_draws
from .likelihood import log_likelihood

_PRIOR_DRAWS = 2000


def to_arviz(trace: Trace, *, model: Model | None = None) -> Trace:
    """A fit with its data, predictions and likelihood along one axis, as ArviZ's `plot_loo_pit` needs them.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        A copy of the trace for ArviZ alone. Its `observed_data`, `posterior_predictive` and `log_likelihood` each
        have a `value` for every `observation` that the model predicts, with no gaps or padding. `prior` has draws as
        for `sample_prior`, and `log_prior` the prior's density at each draw, up to a constant.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> pg.to_arviz(trace)["observed_data"]["value"].dims
        ('observation',)
    """
    fitted = fitted_model(trace, model)
    designs, tree = fitted.designs, log_likelihood(trace.copy(), model=model)
    predictions = predict(tree, model=model)
    scored = {
        "series": xr.Variable("observation", [j for j, design in enumerate(designs) for _ in design.scored]),
        "index": xr.Variable("observation", [position for design in designs for position in design.scored]),
    }
    likelihood = tree["log_likelihood"]["value"]
    replicated, observed = (predictions[name].variable.isel(scored) for name in ("value", "observed"))
    tree["posterior_predictive"] = xr.Dataset({"value": replicated}, likelihood.coords)
    tree["observed_data"] = xr.Dataset({"value": observed}, likelihood["observation"].coords)
    tree["prior"] = as_group(fitted, prior_draws(fitted, _PRIOR_DRAWS, np.random.default_rng(0)))
    tree["log_prior"] = log_prior(trace["posterior"].to_dataset(), fitted)
    return tree
