"""The builds of the kernels for a GPU. Each holds only one problem's features; see kernels/core/features.h."""

import enum

from ...problem import Problem


class Variant(enum.Flag):
    STATES = enum.auto()
    SHOCK = enum.auto()
    POOLS = enum.auto()
    LARGE_PANEL = enum.auto()
    DIRICHLET = enum.auto()
    PAPER = enum.auto()
    TEMPERING = enum.auto()
    RATIONAL = enum.auto()
    JUMPS = enum.auto()

    def __str__(self) -> str:
        return ", ".join(str(feature.name).lower() for feature in self) or "plain"


def variant_of(problem: Problem) -> Variant:
    """It depends on the problem alone. Builds may round differently, and a row's draws must not depend on its batch."""
    features = {
        Variant.STATES: problem.model.has_states,
        Variant.SHOCK: problem.shock,
        Variant.POOLS: problem.pools,
        Variant.LARGE_PANEL: problem.is_large_panel,
        Variant.DIRICHLET: problem.model.weights == "dirichlet",
        Variant.PAPER: problem.paper,
        Variant.TEMPERING: problem.tempered_atoms,
        Variant.RATIONAL: any(series.rational for series in problem.series),
        Variant.JUMPS: problem.model.jumps,
    }
    return Variant(sum(feature.value for feature, is_there in features.items() if is_there))
