"""A structure again, with other data: fewer values of its series, or more of its covariates."""

from dataclasses import replace
from typing import Any, TypeVar

from .data import as_observed
from .inputs import Catalogue, updated
from .resolved import Structure
from .structure import options_of, structure_on

Kind = TypeVar("Kind", bound=Structure)


def shortened(structure: Structure, dropped: int, holdout: int) -> Structure:
    """Without the last `dropped` of each series' fitted values, and with the `holdout` before them held out."""
    observed = [
        replace(design.series, values=design.series.values[: max(len(design.values) - dropped, 0)])
        for design in structure.designs
    ]
    options: dict[str, Any] = options_of(structure) | {"holdout": holdout}
    maps = (
        structure.preset.maps(Catalogue(observed, structure.covariates), holdout)
        if structure.preset
        else structure.maps
    )
    return structure_on(observed, maps, **options)


def with_covariates(structure: Kind, newer: Any) -> Kind:
    """The same fit, knowing more of its covariates."""
    covariates = updated(structure.covariates, as_observed(newer))
    catalogue = Catalogue([design.series for design in structure.designs], covariates)
    fitted = {design.name: design.values for design in structure.designs}
    designs = [replace(one, sources=catalogue.sources(one.series, one.map, fitted)) for one in structure.designs]
    return replace(structure, designs=designs, covariates=covariates)
