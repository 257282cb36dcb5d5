"""The prior as its user states it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats
from ...errors import InputError, true_or_false, unknown

_PAPERS_TAU = (1e-3, 1e-3)


@dataclass(frozen=True)
class EditedAlpha:
    """A form of `Prior.alpha`: another form, with some of its weights replaced. A grid's priors have it."""

    base: Any
    weights: tuple[tuple[str, float], ...]  # by "own", "shared" or an entry such as "B,A"


class Unstated(tuple[float, float]):
    """The default of `Prior.lam`, which Dirichlet weights must tell from the same numbers when a user gives them."""


@dataclass(frozen=True, kw_only=True)
class Prior:
    """The priors of a model. Whatever is left out is worked out from the data.

    Args:
        alpha: The Dirichlet weights of p: a number, {"own": 10, "shared": 1}, or a matrix shaped like p.
        lam: (a, b) of the Beta prior of each lambda. Each is a number, or one for each measure.
        concentration: In place of `lam`, under weights="dirichlet": a number, or the (shape, rate) of a Gamma prior.
            The default is (1, 1).
        tau: (shape, rate) of a Gamma prior of each precision, or "paper". The default prior scales with the data.
        theta_mean: The mean of a normal prior of each coefficient: a number, or {series: {term: value}}.
        theta_sd: Its standard deviation, in the same form. By default the prior is flat.
        x0_bounds: (low, high) of the uniform prior of the initial values, or {series: (low, high)}.
        shrink: Whether to draw later lags and higher degrees towards 0, by a prior that suits any units. It is on by
            default under maps="auto", and where no map is named.
        observation_sd: Fixes that of observation="normal". With 0, the known `errors` are the only ones.

    Examples:
        >>> prior = pg.Prior(alpha={"own": 1, "shared": 10}, theta_sd=5)
        >>> model = pg.Model(pg.simulate(2), pg.Polynomial(3), prior=prior)
    """

    alpha: Any = None
    lam: Any = Unstated((0.5, 0.5))  # noqa: RUF009
    concentration: Any = None
    tau: Any = None
    theta_mean: Any = 0.0
    theta_sd: Any = None
    x0_bounds: Any = None
    shrink: bool | None = None
    observation_sd: float | None = None

    @classmethod
    def paper(cls, alpha: Any = None, **others: Any) -> "Prior":
        """The paper's prior: tau ~ Gamma(0.001, 0.001), in the data's units."""
        return cls(alpha=alpha, **{"tau": "paper", **others})

    def __post_init__(self) -> None:
        if isinstance(self.tau, str) and self.tau == "paper":
            object.__setattr__(self, "tau", _PAPERS_TAU)
        if isinstance(self.alpha, Mapping):
            for key, value in self.alpha.items():
                if key not in ("own", "shared"):
                    raise unknown("key of alpha", key, ["own", "shared"])
                positive(f"alpha[{key!r}]", value, ndim=0)
        elif not isinstance(self.alpha, EditedAlpha | None) and numbers("alpha", self.alpha).ndim == 0:
            positive("alpha", self.alpha)
        for part in pair("lam", self.lam, "(a, b)"):
            positive("lam", part)
        concentration_prior(self.concentration)
        if self.tau is not None:
            for part in pair("tau", self.tau, "(shape, rate)"):
                positive("tau", part, ndim=0)
        if not (self.theta_sd is None or isinstance(self.theta_sd, Mapping)):
            positive("theta_sd", self.theta_sd, ndim=0)
        if self.observation_sd is not None and numbers("observation_sd", self.observation_sd, ndim=0) != 0:
            positive("observation_sd", self.observation_sd)
        if self.shrink is not None and true_or_false("shrink", self.shrink) and self._states_theta:
            raise InputError(
                "shrink is a prior of the coefficients, and so are theta_mean and theta_sd. Give one kind."
            )

    @property
    def is_papers(self) -> bool:
        return self.tau is not None and tuple(self.tau) == _PAPERS_TAU

    @property
    def _states_theta(self) -> bool:
        return self.theta_sd is not None or "theta_mean" in stated_parts(self)


def stated_parts(prior: Prior) -> list[str]:
    """The fields that are not at their defaults."""
    has_mean = np.ndim(prior.theta_mean) > 0 or bool(prior.theta_mean)
    is_stated = {"lam": not isinstance(prior.lam, Unstated), "theta_mean": has_mean}
    return [one.name for one in fields(Prior) if is_stated.get(one.name, getattr(prior, one.name) is not None)]


def concentration_prior(given: Any) -> tuple[float, float]:
    """The Gamma's shape and rate. A number that is fixed comes with a rate of 0."""
    values = positive("concentration", (1, 1) if given is None else given)
    if values.shape not in ((), (2,)):
        raise InputError(f"concentration must be a number, or a pair (shape, rate), not {given!r}.")
    shape, rate = values.tolist() if values.ndim else (float(values), 0.0)
    if shape > limits.CONCENTRATION * (rate or 1):
        raise InputError(f"concentration, or its prior mean, is at most {limits.CONCENTRATION:,}. Lower {given!r}.")
    return shape, rate


def numbers(name: str, value: Any, ndim: int | None = None) -> Floats:
    try:
        if value is None or isinstance(value, str | bool):
            raise TypeError
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, in rows of equal length, not {value!r}.") from None
    if ndim is not None and array.ndim != ndim:
        raise InputError(f"{name} must be {'one number' if ndim == 0 else 'a list of numbers'}, not {value!r}.")
    return array


def positive(name: str, value: Any, ndim: int | None = None) -> Floats:
    array = numbers(name, value, ndim)
    if not (np.isfinite(array) & (array > 0)).all():
        raise InputError(f"{name} must be positive and finite, not {value!r}.")
    return array


def pair(name: str, value: Any, form: str) -> tuple[Any, Any]:
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0 or len(value) != 2:
        raise InputError(f"{name} must be a pair {form}, not {value!r}.")
    return value[0], value[1]
