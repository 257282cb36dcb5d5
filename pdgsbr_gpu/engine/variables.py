"""Every variable that has draws, declared once.

The backends' record, the store's schema, the summary, the verdict and the export follow from this table.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial

from ..arrays import Floats
from ..model.paths import reach_of
from ..model.structure import Structure
from .units import Draws

RECORDED_ATOMS = 12
MOVES = ("exchange", "split", "initial", "denominator", "replica")

Dims = tuple[str, ...]
# These depend on the noise structure.
LIKE_P = ("series", "partner, measure or link")
LIKE_SHARED = ("series", "partner, if it has several")


def dims_under(model: Structure, dims: Dims) -> Dims:
    if dims == LIKE_SHARED:
        return ("series",) if model.noise == "common" else ("series", "partner")
    return ("series", model.table.p_dimension) if dims == LIKE_P else dims


def features_of(model: Structure, horizon: int) -> set[str]:
    """What a variable may need of a run."""
    features = {
        "borrowing": model.table.borrows,
        "mixture": model.table.mixture,
        "geometric weights": model.table.mixture and model.weights == "geometric",
        "Dirichlet weights": model.weights == "dirichlet",
        "one normal": not model.table.mixture,
        "initial values": model.initial == "estimate",
        "states": model.has_states,
        "observation": model.observation is not None,
        "normal errors": model.observation == "normal",
        "spare variance": model.observation == "negative_binomial",
        "shared shock": model.shares_shocks,
        "transform": model.transform is not None,
        "pooling": bool(model.members),
        "holdout": model.holdout > 0,
        "truth": model.truth is not None,
        "horizon": horizon > 0,
    }
    return {name for name, present in features.items() if present}


@dataclass(frozen=True)
class Variable:
    group: str
    name: str
    dims: Dims  # after chain and draw
    _: KW_ONLY
    needs: tuple[str, ...] = ()  # of `features_of`; a run without them lacks the variable
    # The axes of its field in a backend's record, which `RecordLayout` in kernels/core/layout.h names too.
    # One that has none is derived from the others.
    recorded: Dims | None = None
    # Given the model and a scalar's labels, whether it is NaN by design. Any other NaN is a failure.
    is_padding: Callable[[Structure, tuple[str, ...]], bool] = lambda model, labels: False
    summarised: bool = False  # in the summary and the export
    judged: bool = False  # by the verdict. It must not depend on how the atoms are numbered

    def dims_in(self, model: Structure) -> Dims:
        return dims_under(model, self.dims)

    def value(self, draws: Draws) -> Floats:
        """In the data's units: what the method of `Draws` with its name gives, or else its record."""
        return getattr(draws, self.name)() if hasattr(draws, self.name) else draws.recorded[self.name]


def _lacks_term(model: Structure, labels: tuple[str, ...]) -> bool:
    return labels[1] not in model.maps[labels[0]].terms


def _group_lacks_term(model: Structure, labels: tuple[str, ...]) -> bool:
    return labels[1] not in model.designs[model.members[labels[0]][0]].map.terms


def _lacks_lag(model: Structure, labels: tuple[str, ...]) -> bool:
    return int(labels[1]) > model.maps[labels[0]].lag


def _has_no_forecast(model: Structure, labels: tuple[str, ...]) -> bool:
    step = int(labels[1])
    return bool(
        reach_of(model, 2 ** step.bit_length())[model.position[labels[0]]] < step
    )  # few horizons are worked out


_TERMS, _PAIRS, _ATOMS, _STEPS = ("series", "term"), ("series", "partner"), ("measure", "atom"), ("series", "step")

_LINKS, _POOLED, _QUANTILES = ("series", "link"), ("group", "term"), ("series", "quantile")
_sampled = partial(Variable, "posterior")
_estimate = partial(_sampled, summarised=True)
_of_pool = partial(_estimate, needs=("pooling",), recorded=("population",), is_padding=_group_lacks_term, judged=True)
_forecast = partial(Variable, "predictions", is_padding=_has_no_forecast, summarised=True)
_statistic = partial(Variable, "sample_stats")

VARIABLES = (
    _estimate("theta", _TERMS, recorded=("parameter",), is_padding=_lacks_term, judged=True),
    _sampled("theta_scaled", _TERMS),
    _of_pool("theta_population", _POOLED),
    _of_pool("theta_spread", _POOLED),
    _estimate("leaning", ("series",), needs=("pooling",), recorded=("member",)),
    _estimate("p", LIKE_P, needs=("borrowing",), recorded=_LINKS, judged=True),
    _estimate("boi", ("series",), needs=("borrowing",)),
    _estimate("shared", LIKE_SHARED, needs=("borrowing",), recorded=_PAIRS),
    _estimate("lam", ("measure",), needs=("geometric weights",), recorded=("lambda",)),
    _estimate("concentration", ("measure",), needs=("Dirichlet weights",), recorded=("concentration",)),
    _sampled("atom_weight", _ATOMS, needs=("mixture",), recorded=_ATOMS),
    _sampled("atom_precision", _ATOMS, needs=("mixture",), recorded=_ATOMS),
    _estimate("noise_quantile", _QUANTILES, needs=("mixture",), recorded=_QUANTILES, judged=True),
    _estimate("precision", (), needs=("one normal",), judged=True),
    _estimate("x0", ("series", "lag"), needs=("initial values",), recorded=("initial",), is_padding=_lacks_lag),
    _sampled("state", ("series", "index"), needs=("states",), recorded=("position",)),
    _estimate("observation_sd", (), needs=("normal errors",), recorded=("latent",), judged=True),
    _estimate("dispersion", (), needs=("spare variance",), judged=True),
    _estimate("process_sd", (), needs=("observation",), recorded=("latent",), judged=True),
    _sampled("shock", ("time",), needs=("shared shock",), recorded=("time",)),
    _estimate("loading", ("series",), needs=("shared shock",), recorded=("shocked",), judged=True),
    _estimate("shock_share", ("series",), needs=("shared shock",), recorded=("shocked",)),
    _forecast("forecast", _STEPS, needs=("horizon",)),
    _forecast("forecast_state", _STEPS, needs=("horizon", "observation")),
    _forecast("forecast_original", _STEPS, needs=("horizon", "transform")),
    Variable("predictions", "held_out_forecast", ("series", "held_out"), needs=("holdout",)),
    Variable("predictions", "noise", ("series",), summarised=True),
    _statistic("link_count", LIKE_P, needs=("borrowing",), recorded=_LINKS),
    _statistic("log_likelihood_total", (), recorded=()),
    _statistic("occupied_atoms", (), recorded=()),
    _statistic("atom_overflow", (), recorded=()),
    _statistic("acceptance", ("move",), recorded=("move",)),
    _statistic("cap_hits", (), recorded=()),
)
BY_NAME = {variable.name: variable for variable in VARIABLES}
JUDGED = tuple(variable.name for variable in VARIABLES if variable.judged)


def variables_of(model: Structure, horizon: int) -> list[Variable]:
    features = features_of(model, horizon)
    return [variable for variable in VARIABLES if features.issuperset(variable.needs)]
