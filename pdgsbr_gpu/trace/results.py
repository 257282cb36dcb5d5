"""What a sweep keeps of each scenario beside its draws: the group `results`."""

from typing import NamedTuple

from ..engine.variables import BY_NAME, JUDGED, is_present
from ..model.parts.part import Dims, Needs, dims_under
from ..model.structure import Structure
from .schema import HELD_OUT

PROB = 0.95  # of the intervals
VERDICT = {"converged": bool, "r_hat": float, "ess_bulk": float}
SCORES = ("crps", "rmse", "coverage")  # of the values held out
_HOLDS_OUT = BY_NAME["held_out_forecast"].needs


class Result(NamedTuple):
    name: str
    dims: Dims
    needs: Needs | None
    centre: str | None = None  # "mean" or "median" of the variable of this name; None if it is no estimate
    has_interval: bool = False

    @property
    def columns(self) -> list[str]:
        return [self.name, f"{self.name}_low", f"{self.name}_high"] if self.has_interval else [self.name]


def _estimate(name: str, centre: str, has_interval: bool = True) -> Result:
    return Result(name, BY_NAME[name].dims, BY_NAME[name].needs, centre, has_interval)


# In the order of the table's columns.
RESULTS = (
    _estimate("boi", "mean"),
    Result("boi_prior", ("series",), BY_NAME["boi"].needs),
    _estimate("shared", "mean", has_interval=False),
    Result("pare", ("series",), lambda model: model.truth),
    *(Result(name, ("series",), _HOLDS_OUT) for name in SCORES),
    _estimate("leaning", "mean", has_interval=False),
    _estimate("forecast", "median"),
    _estimate("theta", "mean"),
    _estimate("theta_population", "mean"),
    _estimate("theta_spread", "median", has_interval=False),
)
# Not in the table: a backtest is scored from these.
QUANTILES = Result("held_out_quantile", ("series", HELD_OUT, "level"), _HOLDS_OUT)
TOTAL_QUANTILES = Result("held_out_total_quantile", (HELD_OUT, "level"), _HOLDS_OUT)  # in the data's units
# Nor these: the share of the draws that are below the truth.
RANKS = [Result(f"{name}_rank", BY_NAME[name].dims, lambda model: model.truth) for name in ("theta", "forecast")]
# How a reweighted sweep came by a cell. A check is an anchor whose BoI had been rightly foretold.
REWEIGHTED, ANCHOR, CHECK = "reweighted", "anchor", "check"
OF_REWEIGHTING: dict[str, tuple[Dims, type]] = {
    "source": ((), object),
    "log_marginal_likelihood": ((), float),
    "log_marginal_likelihood_mcse": ((), float),
    "boi_mcse": (("series",), float),
}
RESULT_NAMES = {
    *VERDICT,
    *OF_REWEIGHTING,
    *(result.name for result in RANKS),
    QUANTILES.name,
    TOTAL_QUANTILES.name,
    *(column for result in RESULTS for column in result.columns),
}
# The variables whose draws the results come from.
ASSESSED = {*JUDGED, "held_out_forecast", *(result.name for result in RESULTS if result.centre)}


def result_variables(model: Structure, horizon: int) -> dict[str, tuple[Dims, type]]:
    """By path."""
    present = [one for one in (*RESULTS, *RANKS, QUANTILES, TOTAL_QUANTILES) if is_present(one, model, horizon)]
    found: dict[str, tuple[Dims, type]] = {
        column: (dims_under(model, one.dims), float) for one in present for column in one.columns
    }
    found |= {name: ((), kind) for name, kind in VERDICT.items()}
    return {f"results/{name}": variable for name, variable in found.items()}
