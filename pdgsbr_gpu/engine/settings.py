"""The options that decide a run's draws. A store keeps them, so that the run can go on."""

import json
import math
import secrets
from dataclasses import MISSING, asdict, dataclass, fields, replace
from typing import Any, NamedTuple

from .. import limits
from ..errors import InputError, one_of, whole_number

BACKENDS = ("cuda", "native", "numpy")
_DEFAULT_BUDGET = 32  # times `draws`
# Of a run whose length is left open: its least draws and its tuning, and the tuning of any other.
LEAST_DRAWS, _OPEN_TUNE, _FIXED_TUNE, LEAST_ESS = 500, 500, 1000, 400
_OPEN_BYTES, _OPEN_DRAWS = 2**33, 2000  # it is stopped once a fit's draws fill the first, but not before the second


class Thinning(NamedTuple):
    """After `tune` sweeps, every `thin`-th makes a draw."""

    tune: int
    thin: int

    def draws_after(self, sweeps: int) -> int:
        return max(sweeps - self.tune, 0) // self.thin

    def sweeps_for(self, draws: int) -> int:
        return self.tune + draws * self.thin


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See `sample`."""

    chains: int
    draws: int
    tune: int
    thin: int
    horizon: int
    seed: int
    backend: str
    replicas: int | str
    sampler: str
    target_ess: int | None
    max_draws: int | None
    superchains: int | None
    has_own_limit: bool = True  # whether `draws` or `max_draws` was given

    @classmethod
    def asked(cls, *, draws: Any, tune: Any, target_ess: Any, max_draws: Any, **others: Any) -> "Settings":
        """From the arguments of `sample`."""
        has_own_limit = draws is not None or max_draws is not None
        tune = (_OPEN_TUNE if draws is None else _FIXED_TUNE) if tune is None else tune
        if draws is None:
            draws = LEAST_DRAWS if max_draws is None else min(LEAST_DRAWS, whole_number("max_draws", max_draws, 1))
            target_ess = LEAST_ESS if target_ess is None else target_ess
        lengths = {"draws": draws, "tune": tune, "target_ess": target_ess, "max_draws": max_draws}
        return cls(**lengths, has_own_limit=has_own_limit, **others).checked()

    def for_draws_of(self, size: int) -> "Settings":
        """With a limit that suits draws of this many bytes."""
        if self.has_own_limit:
            return self
        return replace(self, max_draws=min(max(_OPEN_BYTES // (size * self.chains), _OPEN_DRAWS), self.most_draws))

    @classmethod
    def from_text(cls, text: str) -> "Settings":
        return cls(**json.loads(text))

    def as_text(self) -> str:
        return json.dumps(asdict(self))

    def checked(self) -> "Settings":
        """With plain numbers throughout, and a seed and a budget where there was none."""
        least = {"chains": 1, "draws": 1, "tune": 0, "thin": 1, "horizon": 0}
        most = {"chains": limits.CHAINS, "horizon": limits.HORIZON, "replicas": limits.REPLICAS, "seed": None}
        optional = {"seed": 0, "target_ess": 1, "max_draws": self.draws, "superchains": 2}
        least |= {name: bound for name, bound in optional.items() if getattr(self, name) is not None}
        least |= {} if self.replicas == "auto" else {"replicas": 1}
        numbers = {
            name: whole_number(name, getattr(self, name), bound, most.get(name, limits.DRAWS))
            for name, bound in least.items()
        }
        one_of("backend", self.backend, ["auto", *BACKENDS])
        one_of("sampler", self.sampler, ["collapsed", "paper"])
        if self.superchains is not None and self.chains % self.superchains:
            raise InputError(f"{self.chains} chains do not divide into {self.superchains} superchains. Change one.")
        if self.target_ess is None and self.max_draws is not None:
            raise InputError("max_draws is the budget of target_ess. Give target_ess too, or leave draws out.")
        if self.target_ess is not None:
            numbers.setdefault("max_draws", _DEFAULT_BUDGET * numbers["draws"])
        numbers.setdefault("seed", secrets.randbits(32))
        return replace(self, **numbers)  # type: ignore[arg-type]

    @property
    def most_draws(self) -> int:
        return self.max_draws or self.draws

    @property
    def same_start(self) -> int:
        return self.chains // (self.superchains or self.chains)

    @property
    def thinning(self) -> Thinning:
        return Thinning(self.tune, self.thin)

    def goal_from(self, draws_done: int) -> int:
        """The next length, from `draws_done` on, at which convergence is judged: `draws`, and four to each doubling."""
        doubled = self.draws
        while 2 * doubled < draws_done:
            doubled *= 2
        step = math.ceil(doubled / 4)
        steps = max(math.ceil((draws_done - doubled) / step), 0)
        return min(doubled + steps * step, 2 * doubled, self.most_draws)


SAMPLING = [field.name for field in fields(Settings) if field.default is MISSING]  # the options that a user gives
