"""The public `Model`: series, their maps, a noise structure and a prior, validated once."""

import re
from collections.abc import Mapping, Sequence
from inspect import Parameter, Signature, signature
from typing import Any

from ..errors import InputError, notify
from .maps import Map
from .maps.auto import Auto
from .maps.drift import Drift
from .options import OPTIONS, Options, help_on, options_of
from .parts import resolve
from .priors.prior import Prior
from .request import Request
from .structure import ResolvedModel, Structure
from .warnings import unused_parts, values_used, warnings_on_model

_MOST_LISTED = 12  # series, when a model is printed


class Model(Options):
    """A model of some time series. One that is constant, or has no transition, is left out with a warning.

    Args:
        data: What `read_series` or `simulate` returns, a DataFrame, or a dict or list of arrays.
        maps: One map for all the series, or {series: map}. By default, a clipped and shrunk quintic. "auto" suits field
            data: it chooses the map, and the default of every other option. "drift" is a random walk with a
            drift, observation error and jumps, for a population's trend.
        covariates: In any form that `data` may have. They are matched by time, and never modelled or transformed.
        inputs: For maps="auto": the other series and covariates to take in, or "all". By default, the covariates.
        errors: Known standard errors, in any form that `data` may have. They imply observation="normal".
        exposure: The effort behind each count, in any form that `data` may have. It implies observation="poisson".
        same_state: {survey: population}, where several series measure one state, each with its own offset and error.
        prior: A `Prior`.
        OPTIONS

    Examples:
        >>> model = pg.Model({"A": [3, 5, 4, 8, 6, 9], "B": [2, 4, 3, 5, 7, 6]}, "auto", transform="log")
        >>> model.pooling
        'partial'
    """

    __doc__ = re.sub(
        " *OPTIONS\n",
        lambda line: "".join(line[0].replace("OPTIONS", f"{name}: {help_on(one)}") for name, one in OPTIONS.items()),
        __doc__ or "",
    )

    def __init__(
        self,
        data: Any,
        maps: Map | Mapping[str, Map] | str | Auto | Drift | None = None,
        *,
        covariates: Any = None,
        inputs: Sequence[str] | str | None = None,
        errors: Any = None,
        exposure: Any = None,
        same_state: Mapping[str, str] | None = None,
        prior: Prior | None = None,
        **options: Any,
    ) -> None:
        if inputs is not None:
            if maps != "auto":
                raise InputError("inputs= is for maps='auto'. Give any other map its own: Polynomial(2, inputs=...).")
            maps = Auto({"inputs": inputs})
        self._request = Request.of(
            data, maps, covariates, errors=errors, exposure=exposure, same_state=same_state, **options
        )
        structure, self.prior = self._request.under(prior).structure(), Prior() if prior is None else prior
        for warning in warnings_on_model(structure):  # first, since they may explain an error of the prior
            notify(warning)
        self._resolved = resolve(structure, self.prior)
        self.names, self.maps = structure.names, dict(structure.maps)
        super().__init__(**options_of(structure))
        for warning in unused_parts([structure], self.prior):
            notify(warning)

    def __repr__(self) -> str:
        lines = [f"  {design.series.describe()}; {design.map!r}" for design in self._resolved.designs]
        if len(lines) > _MOST_LISTED:
            lines[_MOST_LISTED:] = [f"  and {len(lines) - _MOST_LISTED:,} more series"]
        pooled = f" and {self.pooling} pooling" if self.groups else ""
        weighted = " of Dirichlet weights" if self.weights == "dirichlet" else ""
        seen = f", and {self.observation} observation" if self.observation else ""
        return "\n".join(
            [f"Model with {self.noise} noise{weighted}{pooled}{seen}", *lines, values_used(self._resolved)]
        )


def _name_the_options() -> None:
    """In `Model`'s signature, for help() and for editors."""
    *named, _ = signature(Model.__init__).parameters.values()
    options = [Parameter(name, Parameter.KEYWORD_ONLY, default=None) for name in OPTIONS]
    Model.__init__.__signature__ = Signature([*named, *options])  # type: ignore[attr-defined]


_name_the_options()


def resolved(model: Model) -> ResolvedModel:
    return model._resolved


def request_of(model: Model) -> Request:
    return model._request


def structure_under(model: Model, prior: Prior) -> Structure:
    """Where no map was named, it depends on whether the prior is the paper's."""
    is_same = model._request.maps is not None or prior.is_papers == model.prior.is_papers
    return model._resolved if is_same else model._request.under(prior).structure()


def attached_maps(model: Model | None) -> Mapping[str, Map]:
    """For the argument `model=`, which lends a stored run the functions of a `Basis`."""
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model= takes the pg.Model that was fitted, not {type(model).__name__}.")
    return {} if model is None else model.maps
