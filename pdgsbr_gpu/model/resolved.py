"""A model once its input has been checked. Everything after `model/` works from these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

from ..arrays import Floats
from .base_measure import BaseMeasure
from .design import Design
from .maps import Map
from .noise import NoiseTable
from .simulation import Truth
from .ties import Ties

UNLIKE_SPREADS = 3  # from this ratio on, series should be standardised


@dataclass(frozen=True, eq=False)
class ResolvedPrior:
    alpha: Floats  # (series, link)
    lam: Floats  # (measure, 2)
    base: BaseMeasure
    theta_mean: list[Floats]  # (series)(term)
    theta_sd: list[Floats]  # (series)(term), infinite where flat
    x0_bounds: Floats  # (series, 2)
    ties: list[Ties | None]  # (series)

    @property
    def mean_p(self) -> Floats:
        """(series, link)."""
        return self.alpha / self.alpha.sum(1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Structure:
    """All of a model but its prior. It decides the shape of a trace, and a sweep's scenarios share it."""

    designs: Sequence[Design]
    table: NoiseTable
    initial: str
    transform: str | None
    standardize: bool
    holdout: int
    truth: Truth | None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(design.name for design in self.designs)

    @cached_property
    def maps(self) -> Mapping[str, Map]:
        return {design.name: design.map for design in self.designs}

    @cached_property
    def terms(self) -> list[str]:
        """Those of all the maps together."""
        return list(dict.fromkeys(term for design in self.designs for term in design.map.terms))

    @property
    def noise(self) -> str:
        return self.table.kind

    @property
    def longest_lag(self) -> int:
        return max(design.map.lag for design in self.designs)

    @property
    def can_forecast(self) -> bool:
        return all(design.map.has_functions for design in self.designs)

    def columns_of(self, j: int) -> list[int]:
        """Where the terms of series j stand among `terms`."""
        return [self.terms.index(term) for term in self.designs[j].map.terms]

    def under(self, prior: ResolvedPrior) -> "ResolvedModel":
        return ResolvedModel(**{field.name: getattr(self, field.name) for field in fields(Structure)}, prior=prior)

    def forecast_remarks(self) -> list[str]:
        return [
            f"Series {design.name!r} has a gap among its last {design.map.lag} values, so it gets no forecast."
            for design in self.designs
            if design.ends_in_a_gap
        ]

    def remarks(self) -> list[str]:
        """What the user who builds this model should know."""
        remarks = self.forecast_remarks()
        narrow = min(self.designs, key=lambda design: design.spread)
        wide = max(self.designs, key=lambda design: design.spread)
        if wide.spread >= UNLIKE_SPREADS * narrow.spread and not self.standardize and self.noise != "independent":
            remarks.append(
                f"Series {wide.name!r} varies {wide.spread / narrow.spread:,.0f} times as much as {narrow.name!r}. "
                "They share their noise, so the smaller may be forecast too widely, and the larger too narrowly. "
                "Unless their shocks really are of one size, standardize them (--standardize)."
            )
        return remarks


@dataclass(frozen=True, eq=False)
class ResolvedModel(Structure):
    prior: ResolvedPrior
