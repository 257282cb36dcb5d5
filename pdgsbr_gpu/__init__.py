"""Joint reconstruction and prediction of noisy dynamical systems (PD-GSBR).

Each name is imported on first use, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .version import VERSION as __version__

if TYPE_CHECKING:
    from . import plots as plots
    from .analysis.checks.check import check as check
    from .analysis.forecast import forecast as forecast
    from .analysis.forecast import forecast_table as forecast_table
    from .analysis.one_step import predict as predict
    from .analysis.risk import risk as risk
    from .analysis.scoring.compare import compare as compare
    from .analysis.scoring.for_arviz import to_arviz as to_arviz
    from .analysis.scoring.holdout import score as score
    from .analysis.scoring.likelihood import log_likelihood as log_likelihood
    from .analysis.scoring.recovery import recovery as recovery
    from .analysis.simulation.prior import sample_prior as sample_prior
    from .analysis.simulation.simulate import simulate as simulate
    from .analysis.stability.dynamics import dynamics as dynamics
    from .analysis.summary import summary as summary
    from .analysis.trend import trend as trend
    from .errors import BackendError as BackendError
    from .errors import InputError as InputError
    from .errors import Notice as Notice
    from .model.maps import Basis as Basis
    from .model.maps import Polynomial as Polynomial
    from .model.maps import Radial as Radial
    from .model.maps import Rational as Rational
    from .model.model import Model as Model
    from .model.priors.prior import Prior as Prior
    from .run.sample import sample as sample
    from .series.read import read_series as read_series
    from .sweeps.backtest import backtest as backtest
    from .sweeps.grid import grid as grid
    from .sweeps.resume import resume as resume
    from .sweeps.sweep import sweep as sweep
    from .trace.opening import open_trace as open_trace
    from .trace.select import select as select

_HOMES = {
    "BackendError": "errors",
    "Basis": "model.maps",
    "InputError": "errors",
    "Model": "model.model",
    "Notice": "errors",
    "Polynomial": "model.maps",
    "Prior": "model.priors.prior",
    "Radial": "model.maps",
    "Rational": "model.maps",
    "backtest": "sweeps.backtest",
    "check": "analysis.checks.check",
    "compare": "analysis.scoring.compare",
    "dynamics": "analysis.stability.dynamics",
    "forecast": "analysis.forecast",
    "forecast_table": "analysis.forecast",
    "grid": "sweeps.grid",
    "log_likelihood": "analysis.scoring.likelihood",
    "open_trace": "trace.opening",
    "predict": "analysis.one_step",
    "read_series": "series.read",
    "recovery": "analysis.scoring.recovery",
    "resume": "sweeps.resume",
    "risk": "analysis.risk",
    "sample": "run.sample",
    "sample_prior": "analysis.simulation.prior",
    "score": "analysis.scoring.holdout",
    "select": "trace.select",
    "simulate": "analysis.simulation.simulate",
    "summary": "analysis.summary",
    "sweep": "sweeps.sweep",
    "to_arviz": "analysis.scoring.for_arviz",
    "trend": "analysis.trend",
}
__all__ = [*_HOMES, "plots", "__version__"]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module(".plots", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
