"""What a trace says of the run that made it."""

import functools
import json

import numpy as np

from ..engine.settings import Settings
from ..errors import InputError
from ..model.model import Model, attached_maps
from ..model.structure import ResolvedModel
from ..store.root import VERSION_KEY
from .migrations import stored_model
from .opening import Trace

_MOST_REMEMBERED = 10**5  # values of the series


def has_scenarios(trace: Trace) -> bool:
    if not isinstance(trace, Trace) or VERSION_KEY not in trace.attrs:
        raise InputError(f"This needs a trace from pg.sample, pg.sweep or pg.open_trace, not {type(trace).__name__}.")
    return "scenario" in trace["run"].dims


def axes_of(trace: Trace) -> list[str]:
    return json.loads(trace.attrs["axes"])


def settings_of(trace: Trace) -> Settings:
    return Settings.from_text(trace.attrs["settings"])


def model_of(trace: Trace, model: Model | None = None) -> ResolvedModel:
    """The model that a trace was fitted with. `model` lends it the functions of a `Basis`."""
    if has_scenarios(trace):
        raise InputError("This is a sweep. Pick one of its scenarios first, with pg.select or --scenario.")
    constants = trace["constant_data"]
    text, given = str(constants["model"].values[()]), constants["given"].values
    if model is not None or given.size > _MOST_REMEMBERED:
        return stored_model(text, given, attached_maps(model))
    return _remembered_model(text, np.asarray(given, float).tobytes(), given.shape)


@functools.lru_cache(maxsize=8)
def _remembered_model(text: str, given: bytes, shape: tuple[int, ...]) -> ResolvedModel:
    """Every panel of a report asks for its model, and with many series that takes long to build."""
    return stored_model(text, np.frombuffer(given).reshape(shape), attached_maps(None))


def fitted_model(trace: Trace, model: Model | None = None) -> ResolvedModel:
    """Like `model_of`, for work that needs draws."""
    restored = model_of(trace, model)
    if not trace["posterior"].sizes["draw"]:
        raise InputError("This run has no draws yet. Wait for it, or continue it with `pdgsbr resume`.")
    return restored
