"""Every variable that has draws, declared once.

The backends' record, the store's schema, the summary, the verdict and the export follow from this table.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from ..arrays import Floats
from ..model.orbits import reach_of
from ..model.resolved import Structure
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
        "transform": model.transform is not None,
        "pooling": bool(model.groups),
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
    convert: Callable[[Draws], Floats] | None = None  # gives it in the data's units, where its field is not
    # Given the model and a scalar's labels, whether it is NaN by design. Any other NaN is a failure.
    is_padding: Callable[[Structure, tuple[str, ...]], bool] = lambda model, labels: False
    summarised: bool = False  # in the summary and the export
    judged: bool = False  # by the verdict. It must not depend on how the atoms are numbered

    def dims_in(self, model: Structure) -> Dims:
        return dims_under(model, self.dims)

    def value(self, draws: Draws) -> Floats:
        return self.convert(draws) if self.convert else draws.recorded[self.name]


def _lacks_term(model: Structure, labels: tuple[str, ...]) -> bool:
    return labels[1] not in model.maps[labels[0]].terms


def _group_lacks_term(model: Structure, labels: tuple[str, ...]) -> bool:
    return labels[1] not in model.designs[model.groups[labels[0]][0]].map.terms


def _lacks_lag(model: Structure, labels: tuple[str, ...]) -> bool:
    return int(labels[1]) > model.maps[labels[0]].lag


def _has_no_forecast(model: Structure, labels: tuple[str, ...]) -> bool:
    step = int(labels[1])
    return bool(
        reach_of(model, 2 ** step.bit_length())[model.position[labels[0]]] < step
    )  # few horizons are worked out


_TERMS, _PAIRS, _ATOMS, _STEPS = ("series", "term"), ("series", "partner"), ("measure", "atom"), ("series", "step")

VARIABLES = (
    Variable(
        "posterior",
        "theta",
        _TERMS,
        recorded=("parameter",),
        convert=Draws.theta,
        is_padding=_lacks_term,
        summarised=True,
        judged=True,
    ),
    Variable("posterior", "theta_scaled", _TERMS, convert=Draws.theta_scaled),
    Variable(
        "posterior",
        "theta_population",
        ("group", "term"),
        needs=("pooling",),
        recorded=("population",),
        convert=Draws.theta_population,
        is_padding=_group_lacks_term,
        summarised=True,
        judged=True,
    ),
    Variable(
        "posterior",
        "theta_spread",
        ("group", "term"),
        needs=("pooling",),
        recorded=("population",),
        convert=Draws.theta_spread,
        is_padding=_group_lacks_term,
        summarised=True,
        judged=True,
    ),
    Variable("posterior", "leaning", ("series",), needs=("pooling",), recorded=("member",), summarised=True),
    Variable(
        "posterior",
        "p",
        LIKE_P,
        needs=("borrowing",),
        recorded=("series", "link"),
        convert=Draws.p,
        summarised=True,
        judged=True,
    ),
    Variable("posterior", "boi", ("series",), needs=("borrowing",), convert=Draws.boi, summarised=True),
    Variable(
        "posterior", "shared", LIKE_SHARED, needs=("borrowing",), recorded=_PAIRS, convert=Draws.shared, summarised=True
    ),
    Variable("posterior", "lam", ("measure",), needs=("geometric weights",), recorded=("lambda",), summarised=True),
    Variable(
        "posterior",
        "concentration",
        ("measure",),
        needs=("Dirichlet weights",),
        recorded=("concentration",),
        summarised=True,
    ),
    Variable("posterior", "atom_weight", _ATOMS, needs=("mixture",), recorded=_ATOMS),
    Variable("posterior", "atom_precision", _ATOMS, needs=("mixture",), recorded=_ATOMS, convert=Draws.atom_precision),
    Variable(
        "posterior", "precision", (), needs=("one normal",), convert=Draws.precision, summarised=True, judged=True
    ),
    Variable(
        "posterior",
        "x0",
        ("series", "lag"),
        needs=("initial values",),
        recorded=("initial",),
        convert=Draws.x0,
        is_padding=_lacks_lag,
        summarised=True,
    ),
    Variable(
        "predictions",
        "forecast",
        _STEPS,
        needs=("horizon",),
        convert=Draws.forecast,
        is_padding=_has_no_forecast,
        summarised=True,
    ),
    Variable(
        "predictions",
        "forecast_original",
        _STEPS,
        needs=("horizon", "transform"),
        convert=Draws.forecast_original,
        is_padding=_has_no_forecast,
        summarised=True,
    ),
    Variable(
        "predictions", "held_out_forecast", ("series", "held_out"), needs=("holdout",), convert=Draws.held_out_forecast
    ),
    Variable("predictions", "noise", ("series",), convert=Draws.shock, summarised=True),
    Variable(
        "sample_stats",
        "link_count",
        LIKE_P,
        needs=("borrowing",),
        recorded=("series", "link"),
        convert=Draws.link_count,
    ),
    Variable("sample_stats", "log_likelihood_total", (), recorded=(), convert=Draws.log_likelihood),
    Variable("sample_stats", "occupied_atoms", (), recorded=()),
    Variable("sample_stats", "atom_overflow", (), recorded=()),
    Variable("sample_stats", "acceptance", ("move",), recorded=("move",)),
    Variable("sample_stats", "cap_hits", (), recorded=()),
)
BY_NAME = {variable.name: variable for variable in VARIABLES}
JUDGED = tuple(variable.name for variable in VARIABLES if variable.judged)


def variables_of(model: Structure, horizon: int) -> list[Variable]:
    features = features_of(model, horizon)
    return [variable for variable in VARIABLES if features.issuperset(variable.needs)]
