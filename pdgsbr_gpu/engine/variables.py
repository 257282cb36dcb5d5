"""Every variable that has draws: those of the model's parts, the predictions, and the sampler's own."""

from functools import partial
from typing import Any

from ..model.parts import PARTS
from ..model.parts.part import Variable
from ..model.paths import reach_of
from ..model.structure import Structure

MOVES = ("exchange", "split", "initial", "denominator", "replica")


def _has_no_forecast(model: Structure, labels: tuple[str, ...]) -> bool:
    step = int(labels[1])
    horizon = 2 ** step.bit_length()  # so that few are worked out
    return bool(reach_of(model, horizon)[model.position[labels[0]]] < step)


_forecast = partial(Variable, dims=("series", "step"), group="predictions", is_padding=_has_no_forecast)
_statistic = partial(Variable, group="sample_stats", summarised=False)

VARIABLES = (
    *(variable for part in PARTS for variable in part.VARIABLES),
    _forecast("forecast"),
    _forecast("forecast_state", needs=lambda model: model.observation),
    _forecast("forecast_original", needs=lambda model: model.transform),
    Variable(
        "held_out_forecast",
        ("series", "held_out"),
        group="predictions",
        needs=lambda model: model.holdout,
        summarised=False,
    ),
    Variable("noise", ("series",), group="predictions"),
    _statistic("occupied_atoms", ()),
    _statistic("atom_overflow", ()),
    _statistic("acceptance", ("move",)),
    _statistic("cap_hits", ()),
)
BY_NAME = {variable.name: variable for variable in VARIABLES}
JUDGED = tuple(variable.name for variable in VARIABLES if variable.judged)


def is_present(one: Any, model: Structure, horizon: int) -> bool:
    """Of a variable, or of anything else that has `needs` and `dims`."""
    return (one.needs is None or bool(one.needs(model))) and (horizon > 0 or "step" not in one.dims)


def variables_of(model: Structure, horizon: int) -> list[Variable]:
    return [variable for variable in VARIABLES if is_present(variable, model, horizon)]
