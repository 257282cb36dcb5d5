"""The differential equations that coupled polynomial maps imply, to first order in the time step."""

import numpy as np
import xarray as xr

from ...model.maps import Polynomial
from ...model.maps.base import sum_text
from ...model.maps.terms import Factor
from .system import System


def equations_of(system: System, theta: xr.DataArray, dt: float) -> list[str]:
    """For each member; empty unless all are polynomials of one lag. A term whose 99% interval holds 0 is left out."""
    laws = [design.map for design in system.designs]
    if len(laws) < 2 or max(system.depths) > 1 or any(type(law) is not Polynomial for law in laws):
        return [""] * len(laws)
    found = []
    for design in system.designs:
        law, name = design.map, design.series.variable or design.name
        assert isinstance(law, Polynomial)
        draws = {term: theta.sel(series=design.name, term=term).values.ravel() for term in law.terms}
        changes = dict(zip(law.factors_by_term, draws.values(), strict=True))
        for term, fixed in [((Factor(None, 1),), -1), *[(law.offset_factors, 1)] * bool(law.offset)]:
            changes[term] = changes.get(term, np.zeros(1)) + fixed
        rates = {_label(term, name): np.quantile(own, [0.5, 0.005, 0.995]) / dt for term, own in changes.items()}
        kept = {label: median for label, (median, low, high) in rates.items() if low * high > 0}
        found.append(f"d{name}/dt = {sum_text(list(kept.values()), list(kept)) if kept else 0}")
    return found


def _label(term: tuple[Factor, ...], own_name: str) -> str:
    names = [f"{one.function}({one.name or own_name})" if one.function else one.name or own_name for one in term]
    return "*".join(name + f"^{names.count(name)}" * (names.count(name) > 1) for name in dict.fromkeys(names)) or "1"
