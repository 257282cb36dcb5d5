"""The public `Model`: series, their maps, a noise structure and a prior, validated once."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError, notify
from .auto import Auto
from .maps import Map
from .prior import Prior
from .remarks import remarks_on_model, values_used
from .request import Request
from .resolve import resolve, unused_parts
from .resolved import ResolvedModel


class Model:
    """A PD-GSBR model of some time series.

    data:        what `read_series` or `simulate` returns, a DataFrame, or a dict or list of arrays.
    maps:        one map for all the series, or {series: map}. The default is the paper's quintic.
                 "auto" suits field data: it chooses the map, and the default of every other option.
    noise:       "pairwise" (the default), "common", "independent", "gaussian" or "subsets".
    weights:     of a measure's atoms: "geometric" (the default), or "dirichlet" for a Dirichlet process.
    pooling:     of the coefficients: "none" (the default), "partial" or "complete".
    groups:      {series: group}, to pool within each. By default there is one.
    covariates:  whatever `data` may be. They are matched by time, and never modelled or transformed.
    inputs:      for maps="auto": the other series and covariates to take in, or "all". By default, the covariates.
    initial:     "estimate" the values before each series, or "condition" on its first `lag` values.
                 The default is to estimate them, unless a map is a `Basis` or has inputs.
    transform:   "log", "log10", "log1p" or "sqrt".
    standardize: share noise, and pool, in units of each series' standard deviation. Off by default.
    holdout:     keep back this many last values of each series, to score forecasts. Coupled series are cut at one time.

    A series that is constant, or has no transition, is left out with a warning.
    """

    def __init__(
        self,
        data: Any,
        maps: Map | Mapping[str, Map] | str | Auto | None = None,
        *,
        noise: str | None = None,
        weights: str | None = None,
        pooling: str | None = None,
        groups: Mapping[Any, Any] | None = None,
        covariates: Any = None,
        inputs: Sequence[str] | str | None = None,
        prior: Prior | None = None,
        initial: str | None = None,
        transform: str | None = None,
        standardize: bool | None = None,
        holdout: int = 0,
    ) -> None:
        if inputs is not None:
            if maps != "auto":
                raise InputError("inputs= is for maps='auto'. Give any other map its own: Polynomial(2, inputs=...).")
            maps = Auto({"inputs": inputs})
        self._request = Request.of(
            data,
            maps,
            covariates,
            noise=noise,
            weights=weights,
            pooling=pooling,
            groups=groups,
            initial=initial,
            transform=transform,
            standardize=standardize,
            holdout=holdout,
        )
        structure, self.prior = self._request.structure(), Prior() if prior is None else prior
        for remark in remarks_on_model(structure):  # first, since they may explain an error of the prior
            notify(remark)
        self._resolved = resolve(structure, self.prior)
        self.names, self.maps = structure.names, dict(structure.maps)
        self.noise, self.initial, self.transform = structure.noise, structure.initial, structure.transform
        self.standardize, self.holdout = structure.standardize, structure.holdout
        self.weights, self.pooling, self.groups = structure.weights, structure.pooling, dict(structure.group_of)
        for remark in unused_parts([structure], self.prior):
            notify(remark)

    def __repr__(self) -> str:
        lines = [f"  {design.series.describe()}; {design.map!r}" for design in self._resolved.designs]
        pooled = f" and {self.pooling} pooling" if self.groups else ""
        weighted = " of Dirichlet weights" if self.weights == "dirichlet" else ""
        return "\n".join([f"Model with {self.noise} noise{weighted}{pooled}", *lines, values_used(self._resolved)])


def resolved(model: Model) -> ResolvedModel:
    return model._resolved


def request_of(model: Model) -> Request:
    return model._request


def lent_maps(model: Model | None) -> Mapping[str, Map]:
    """For the argument `model=`, which lends a stored run the functions of a `Basis`."""
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model= takes the pg.Model that was fitted, not {type(model).__name__}.")
    return {} if model is None else model.maps
