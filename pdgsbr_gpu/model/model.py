"""The model: series, their maps, a noise structure and a prior, validated once."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, notify, one_of, whole_number
from ..series.coerce import as_observed
from ..series.observed import Observed
from ..series.transforms import TRANSFORMS
from .design import Design, last_values
from .maps import Basis, Map, Polynomial
from .maps.options import DEFAULT_DEGREE
from .noise import noise_table
from .prior import Prior
from .resolve import for_each_series, resolve
from .simulation import Simulation, Truth

# A model's options beside its maps and prior, in the order that `Model._set_up` takes them.
MODEL_OPTIONS = ("noise", "initial", "transform", "standardize", "holdout")


class Model:
    """A PD-GSBR model of some time series.

    data:        what `read_series` or `simulate` returns, a DataFrame, or a dict or list of arrays.
    maps:        one map for all the series, or {series: map}. The default is the paper's quintic.
    noise:       "pairwise", "independent", "gaussian" or "subsets".
    initial:     "estimate" the values before each series, or "condition" on its first `lag` values.
                 The default is to estimate them, unless a map is a `Basis`.
    transform:   "log", "log10", "log1p" or "sqrt".
    standardize: share noise in units of each series' standard deviation.
    holdout:     keep back this many last values of each series, to score forecasts.
    """

    _truth: Truth | None = None

    def __init__(
        self,
        data: Any,
        maps: Map | Mapping[str, Map] | None = None,
        *,
        noise: str = "pairwise",
        prior: Prior | None = None,
        initial: str | None = None,
        transform: str | None = None,
        standardize: bool = False,
        holdout: int = 0,
    ) -> None:
        self._set_up(as_observed(data), maps, noise, initial, transform, standardize, holdout)
        self._truth = data.truth if isinstance(data, Simulation) and transform is None else None
        self._set_prior(Prior() if prior is None else prior)
        for remark in self._remarks():
            notify(remark)

    def _set_up(
        self,
        observed: list[Observed],
        maps: Map | Mapping[str, Map] | None,
        noise: str,
        initial: str | None,
        transform: str | None,
        standardize: bool,
        holdout: int,
    ) -> None:
        """Everything but the prior."""
        self.names = tuple(series.name for series in observed)
        self.maps = _maps_by_series(Polynomial(DEFAULT_DEGREE) if maps is None else maps, self.names)
        self.noise = noise
        self.initial = _initial(initial, self.maps)
        self.transform = None if transform is None else one_of("transform", transform, TRANSFORMS)
        if not isinstance(standardize, bool | np.bool_):
            raise InputError(f"standardize must be true or false, not {standardize!r}.")
        self.standardize = bool(standardize)
        self.holdout = whole_number("holdout", holdout, 0, limits.HORIZON)

        cells = sum(len(series.values) * len(self.maps[series.name].terms) for series in observed)
        if cells > limits.DESIGN_CELLS:
            raise InputError(
                f"The points times the terms come to {cells:,}, and the limit is {limits.DESIGN_CELLS:,}. "
                "Lower the degree or the lag, or use a part of the data."
            )
        self._table = noise_table(noise, len(observed))
        labels = self._table.labels(self.names)
        if len(set(labels)) < len(labels):
            raise InputError("Measures are named by joining series with '+', and two would be alike. Rename a series.")
        self._terms = list(dict.fromkeys(term for map in self.maps.values() for term in map.terms))
        self._designs = [Design(one, self.maps[one.name], transform, self.standardize, holdout) for one in observed]

    def _set_prior(self, prior: Prior) -> None:
        if not isinstance(prior, Prior):
            raise InputError(f"The prior must be a pg.Prior, not {prior!r}.")
        self.prior = prior
        self._resolved = resolve(prior, self._designs, self._table)

    def _with_prior(self, prior: Prior) -> "Model":
        model = copy.copy(self)
        model._set_prior(prior)
        return model

    def _forecast_remarks(self) -> list[str]:
        return [
            f"Series {design.name!r} has a gap among its last {design.map.lag} values, so it gets no forecast."
            for design in self._designs
            if np.isnan(last_values(design.values, design.map.lag)).any()
        ]

    def _remarks(self) -> list[str]:
        remarks = self._forecast_remarks()
        narrow, wide = (pick(self._designs, key=lambda design: design.spread) for pick in (min, max))
        if wide.spread >= 100 * narrow.spread and not self.standardize and self.noise != "independent":
            remarks.append(
                f"Series {wide.name!r} varies {wide.spread / narrow.spread:,.0f} times as much as {narrow.name!r}. "
                "Sharing noise across different units means nothing: standardize them (--standardize)."
            )
        return remarks

    def __repr__(self) -> str:
        lines = [f"  {design.series.describe()}; {design.map!r}" for design in self._designs]
        return "\n".join([f"Model with {self.noise} noise", *lines])


def _maps_by_series(maps: Any, names: tuple[str, ...]) -> dict[str, Map]:
    chosen = for_each_series("maps", maps, names) if isinstance(maps, Mapping) else [maps] * len(names)
    for name, map in zip(names, chosen, strict=True):
        if not isinstance(map, Map):
            raise InputError(f"Series {name!r} needs a map, such as pg.Polynomial(degree=2), not {map!r}.")
    return dict(zip(names, chosen, strict=True))


def _initial(initial: str | None, maps: dict[str, Map]) -> str:
    with_basis = [name for name, map in maps.items() if isinstance(map, Basis)]
    if initial is None:
        return "condition" if with_basis else "estimate"
    if one_of("initial", initial, ["estimate", "condition"]) == "estimate" and with_basis:
        raise InputError(
            f"Series {with_basis[0]!r} has a Basis, whose functions are evaluated only at the data. "
            "Use initial='condition'."
        )
    return initial
