"""The dimensions of one model's trace, and their labels."""

from typing import Any

from ..engine.variables import MOVES
from ..model.noise.quantiles import NOISE_LEVELS
from ..model.parts.part import Variable
from ..model.parts.weights import RECORDED_ATOMS
from ..model.structure import Structure

# A dimension may have other labels in one group than elsewhere. It is then written "group:name".
FUTURE = "truth:step"
GIVEN = "constant_data:index"
# On these, a scenario's labels may stand anywhere among its sweep's. On the rest they are the first.
NAMED = ("term", "measure", "group", "series", "partner", "survey")
REORDERED = (*NAMED, "time")
# Data sets that have too many names of series between them are stored by position. This array then has the names.
SERIES_NAME = "constant_data/name"
# These are coordinates of the posterior. They are mostly padding, and ArviZ plots every variable.
ATOMS = ("atom_weight", "atom_precision")
HELD_OUT = "held_out"


def levels_for(prob: float) -> list[float]:
    """Of the quantiles that forecasts are scored by: the percentiles, and then the ends of the central interval."""
    return [*(percent / 100 for percent in range(1, 100)), round((1 - prob) / 2, 12), round((1 + prob) / 2, 12)]


LEVELS = levels_for(0.95)  # which a sweep keeps of the forecast of a held-out value


def plain_dim(dim: str) -> str:
    return dim.rpartition(":")[2]


def stored_axis(name: str) -> str:
    """An axis of a sweep is an array, whose name cannot hold a slash."""
    return str(name).replace("/", "_")


def path_of(variable: Variable) -> str:
    return f"{variable.group}/{variable.name}"


def coordinates_of(model: Structure, horizon: int) -> dict[str, list[Any] | range]:
    designs, truth = model.designs, model.truth
    return {
        "series": list(model.names),
        "partner": list(model.names),
        "survey": model.surveys,
        "term": model.terms,
        "group": model.block_names,
        "link": model.table.link_labels,
        HELD_OUT: range(1, model.holdout + 1),
        "level": LEVELS,
        "measure": model.table.labels(model.names),
        "atom": range(RECORDED_ATOMS),
        "quantile": list(NOISE_LEVELS),
        "lag": range(1, model.longest_lag + 1),
        "step": range(1, horizon + 1),
        "time": designs[0].series.axis.labels(model.shock_steps).tolist(),
        "move": list(MOVES),
        "index": range(max(len(design.values) for design in designs)),
        GIVEN: range(max(len(design.series.values) for design in designs)),
        FUTURE: range(1, 1 + (model.holdout + max(map(len, truth.future.values())) if truth else 0)),
        "component": range(max(map(len, truth.noise.values())) if truth else 0),
        "beta": ["a", "b"],
        "shape_rate": ["shape", "rate"],
        "gamma": ["shape", "rate", "ceiling", "live"],
        "bound": ["low", "high"],
    }
