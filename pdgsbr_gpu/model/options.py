"""A model's options, each declared once. Its argument, flag, key in a spec, axis and stored form follow from this."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, NamedTuple

from .. import limits
from ..errors import InputError, one_of, true_or_false, unknown, whole_number


class Option(NamedTuple):
    help: str
    choices: tuple[str, ...] = ()  # or else it is a switch or a count, as its default is
    preset: Any = None  # its default under maps="auto", if that is another
    coordinate: str = ""  # its name as an axis of a sweep, if a variable has its own
    default: Any = None
    check: Callable[[Any], Any] | None = None  # of a value of another kind, which may come as text

    @property
    def is_switch(self) -> bool:
        return isinstance(self.default, bool)

    @property
    def is_count(self) -> bool:
        return type(self.default) is int

    def checked(self, name: str, value: Any) -> Any:
        if self.check:
            return self.check(value)
        if self.choices:
            return one_of(f"kind of {name}", value, self.choices)
        if self.is_switch:
            return true_or_false(name, value)
        return whole_number(name, value, 0, limits.HORIZON) if self.is_count else value


def _checked_season(given: Any) -> float | tuple[float, ...] | str:
    if isinstance(given, str | Real) and given in ("auto", "none", 0, 1, "0", "1"):
        return "auto" if given == "auto" else "none"
    with contextlib.suppress(TypeError, ValueError):
        listed = given.split(",") if isinstance(given, str) else [given] if isinstance(given, Real) else given
        periods = sorted(set(map(float, listed)))
        if periods and all(2 <= steps <= limits.POINTS for steps in periods):
            found = tuple(int(steps) if steps.is_integer() else steps for steps in periods)
            return found if len(found) > 1 else found[0]
    raise InputError(
        f"season is the number of steps in a cycle, from 2, or several such; or 'auto' or 'none'. It is not {given!r}."
    )


def _option(default: Any, help: str, *choices: str, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(help, choices, default=default, **more)})


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    noise: str = _option(
        "pairwise",
        "Which series may share their noise",
        *("pairwise", "common", "independent", "gaussian", "independent_gaussian", "subsets"),
        preset="common",
        coordinate="noise_model",
    )
    weights: str = _option("geometric", "The weights of a measure's atoms", "geometric", "dirichlet")
    pooling: str = _option("none", "How far the series share their coefficients", "none", "partial", "complete")
    groups: Any = _option(None, "{series: group}, to pool within each. By default there is one")
    observation: str | None = _option(
        None,
        "How a value comes from its state, if it is not that state itself",
        *("normal", "poisson", "negative_binomial"),
    )
    error_units: str = _option(
        "fitted",
        "Whether known errors are on the scale that is fitted, after any transform, or in the data's units",
        "fitted",
        "data",
    )
    gaps: str | None = _option(
        None,
        "Whether missing values are states (the default with observation), or their transitions are passed over",
        *("fill", "skip"),
    )
    shocks: str = _option(
        "independent",
        "Whether the series' shocks are unrelated, correlated in forecasts alone, or in part one shock that is fitted",
        *("independent", "correlated", "shared"),
        preset="correlated",
    )
    jumps: bool = _option(False, "Allow for rare large shocks in one direction, such as die-offs", preset=True)
    season: Any = _option(
        None,
        "The steps in a cycle, or in each of several; auto to read those from the calendar, or none",
        preset="auto",
        check=_checked_season,
    )
    initial: str | None = _option(
        None,
        "Whether to estimate the values before each series (the default, where the map allows), or take its first",
        *("estimate", "condition"),
        preset="condition",
    )
    transform: str | None = _option(None, "Of the values, before they are fitted", "log", "log10", "log1p", "sqrt")
    standardize: bool = _option(False, "Share noise, and pool, in units of each series' spread", preset=True)
    holdout: int = _option(0, "How many last steps to keep back, to score forecasts")

    @property
    def has_states(self) -> bool:
        return self.observation is not None or self.gaps == "fill"

    @property
    def shares_shocks(self) -> bool:
        return self.shocks == "shared"

    @property
    def transform_of_states(self) -> str | None:
        return "log" if self.has_counts else self.transform

    @property
    def has_counts(self) -> bool:
        return self.observation in ("poisson", "negative_binomial")


OPTIONS: dict[str, Option] = {one.name: one.metadata["option"] for one in fields(Options)}
PRESET = {name: option.preset for name, option in OPTIONS.items() if option.preset is not None}


def checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that are None, which take their defaults."""
    for name in given.keys() - OPTIONS.keys():
        raise unknown(
            "option of a model", name, [*OPTIONS, "covariates", "errors", "exposure", "same_state", "inputs", "prior"]
        )
    return {name: OPTIONS[name].checked(name, value) for name, value in given.items() if value is not None}


def options_of(model: Options) -> dict[str, Any]:
    return {name: getattr(model, name) for name in OPTIONS}


def help_on(option: Option) -> str:
    choices = ", ".join(f"{one} (default)" if one == option.default else one for one in option.choices)
    return f"{option.help}: {choices}." if choices else f"{option.help}."
