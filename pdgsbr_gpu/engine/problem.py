"""A model's arrays, with the schedule by which a backend is to sample them."""

from dataclasses import dataclass
from functools import cached_property

from ..arrays import Floats
from ..errors import InputError
from ..model.noise.base_measure import BaseMeasure
from ..model.noise.table import NoiseTable
from ..model.parts import Arrays
from ..model.structure import ResolvedModel
from .constants import BINS, MOST_CYCLES, MOST_SCANS, MOST_UPDATES, STEPS_IN_A_CYCLE
from .schedule import Schedule, is_large_panel, ladder, tempered_atoms
from .threads import one_blas_thread


@dataclass(frozen=True, eq=False)
class Problem(Arrays):
    ladder: BaseMeasure  # arrays over the rungs, the model's own first
    paper: bool
    tempered_atoms: int  # of each measure; 0 where the kernels never try tempering
    is_large_panel: bool  # see kernels/noise/large_panel/
    schedule: Schedule | None = None  # in place of the one that tuning would choose

    @property
    def table(self) -> NoiseTable:
        return self.model.table

    @property
    def replicas(self) -> int:
        return len(self.ladder.shape)

    @cached_property
    def pool_of(self) -> dict[int, int]:
        """By series, for those that are in one."""
        return {j: p for p, pool in enumerate(self.pools) for j in pool.members.tolist()}

    @cached_property
    def link_chance(self) -> Floats:
        """(series, link): where moves propose to put a group. Half follows alpha, and half is even."""
        return (self.model.prior.mean_p + 1 / self.table.width) / 2

    @property
    def most_work(self) -> float:
        """Like `work`, for the dearest sweep that tuning may ask for."""
        passes = MOST_SCANS if self.model.has_states else 1 + MOST_UPDATES * (1 + bool(self.pools))
        fits = self.table.measure.size / len(self.table.members) * self.table.width  # that a step of tempering redoes
        step = BINS * (10 + self.tempered_atoms + 2 * fits) if self.tempered_atoms else 0
        return passes * self.work + MOST_CYCLES * STEPS_IN_A_CYCLE * step

    @property
    def work(self) -> float:
        """A rough count of the nanoseconds that one CPU core needs for a sweep of one chain."""
        width = self.table.width
        each = (
            len(s.target) * (3 + width + s.parameters**2 / 10) + s.lag**2 * s.parameters**2 * 4 for s in self.series
        )
        pooled = sum(len(pool.members) * pool.terms**3 for pool in self.pools)
        of_states = sum(
            len(one.guess) * (100 + 10 * len(self.series[j].table.factor)) for j, one in enumerate(self.latent.series)
        )
        return self.replicas * (
            sum(each) * (4 if self.shock else 1) + pooled + of_states + len(self.series) * (1000 + 400 * width)
        )


@one_blas_thread()
def problem_of(model: ResolvedModel, replicas: int | str = "auto", sampler: str = "collapsed") -> Problem:
    paper = sampler == "paper"
    if paper and (model.prior.pools or model.has_states or model.shares_shocks or model.jumps):
        raise InputError(
            "The paper's sampler has no step for pooled or shrunk coefficients, for states, shared shocks or jumps. "
            "Use the default sampler; or, where no map is named, name the paper's: Polynomial(5), or --degree 5."
        )
    if paper and model.weights == "dirichlet":
        raise InputError("The paper's sampler is for geometric weights. Use the default sampler with Dirichlet ones.")
    arrays = Arrays.of(model)
    series, base = arrays.series, model.prior.base.in_units_of(arrays.unit)
    wanted = 1 if replicas == "auto" and (paper or not model.table.mixture) else replicas
    rungs = ladder(base, wanted, max(one.pilot_variance for one in series), len(series))
    # Tempering's histogram is of residuals that stay much the same, and those of states with error do not.
    atoms = 0 if paper or model.observation else tempered_atoms(model, max(len(one.target) for one in series))
    return Problem(
        **vars(arrays),
        ladder=rungs,
        paper=paper,
        tempered_atoms=atoms,
        is_large_panel=is_large_panel(model) and not paper,
    )
