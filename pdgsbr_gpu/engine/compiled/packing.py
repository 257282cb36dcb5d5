"""A batch as the memory that the kernels read, the same on a CPU and on a GPU."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array, Floats
from ...model.maps.table import TermTable
from ...model.parts.maps import SeriesProblem
from ...model.parts.pooling import PoolProblem
from ...model.parts.weights import RECORDED_ATOMS
from ..batch import Batch, Saved
from ..constants import (
    ABREAST,
    BINS,
    FINE_BINS,
    KINDS,
    LEAST_SHARE,
    MOST_SHARES,
    RUNGS,
    STRIP,
    SUMMED_ATOMS,
    TRIALS,
    WINDOW,
)
from ..problem import Problem
from ..record import Record
from ..schedule import Schedule
from .latent import latent_problem, latent_replica, latent_tuning, latent_working_memory
from .layout import Bytes, Packed, Zeros, aligned_zeros, dtype_of, fields_from, padded_length
from .shock import offsets_replica, shock_problem, shock_working_memory

MOST_CLUSTERS = 256  # occupied at once by one series, beyond the window's


class PackedBatch:
    """Rows are ordered by problem, then by chain."""

    def __init__(self, batch: Batch, saved: Sequence[Saved] | None) -> None:
        self.batch = batch
        scratches = [_scratch(problem) for problem in batch.problems]
        problems = [_problem(problem, scratch) for problem, scratch in zip(batch.problems, scratches, strict=True)]
        chains = [_chain(problem) for problem in batch.problems]
        self.scratch_bytes = max(scratch.size for scratch in scratches)
        self.table_bytes = max(map(_table_bytes, batch.problems))
        self.record_bytes = np.repeat([8 * Record(problem).size for problem in batch.problems], batch.chains)  # (row)
        self.problem_starts = _starts([problem.size for problem in problems])
        self.state_starts = _starts(np.repeat([chain.size for chain in chains], batch.chains))

        self.problems = aligned_zeros(self.problem_starts[-1])
        self.states = aligned_zeros(self.state_starts[-1])
        for s, (problem, chain) in enumerate(zip(problems, chains, strict=True)):
            problem.write(self.problems[self.problem_starts[s] :])
            states = self._states_of(s)
            chain.write(states[0])
            states[:] = states[0] if saved is None else saved[s]["state"]

    @property
    def row_count(self) -> int:
        return len(self.record_bytes)

    def rows(self, draws: int) -> Array:
        """The `Row` of each row, for a call that records `draws` draws."""
        rows = np.zeros(self.row_count, dtype_of("Row"))
        rows["problem"] = np.repeat(self.problem_starts[:-1], self.batch.chains)
        rows["state"] = self.state_starts[:-1]
        rows["record"] = _starts(self.record_bytes * draws)[:-1]
        rows["key"] = self.batch.keys.ravel()
        rows["start_key"] = self.batch.start_keys.ravel()
        return rows

    def plan(self, first_sweep: int, sweeps: int, first_draw: int) -> Array:
        fields = first_sweep, sweeps, self.batch.tune, self.batch.thin, first_draw, self.table_bytes
        return np.array([fields], dtype_of("Plan"))

    def records_by_problem(self, records: Bytes, draws: int) -> list[Floats]:
        chains = self.batch.chains
        sizes = self.record_bytes[::chains] // 8
        pieces = np.split(records.view(np.float64), _starts(sizes * chains * draws)[1:-1])
        return [piece.reshape(chains, draws, size) for piece, size in zip(pieces, sizes, strict=True)]

    def save(self) -> list[Saved]:
        return [{"state": self._states_of(s).copy()} for s in range(len(self.batch.problems))]

    def _states_of(self, s: int) -> Bytes:
        chains = self.batch.chains
        return self.states[self.state_starts[s * chains] : self.state_starts[(s + 1) * chains]].reshape(chains, -1)


def state_bytes(problem: Problem) -> int:
    return _chain(problem).size


def row_bytes(problem: Problem) -> int:
    """All that a GPU holds for a chain that runs alone: problem, state, working memory, tables, a record and a Row."""
    scratch = _scratch(problem)
    held = _problem(problem, scratch).size + state_bytes(problem) + scratch.size + _table_bytes(problem)
    return held + 8 * Record(problem).size + dtype_of("Row").itemsize


def _starts(sizes: Any) -> Array:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def _padded(series: SeriesProblem) -> int:
    return padded_length(len(series.target))


def _capacity(problem: Problem, series: SeriesProblem) -> int:
    return min(len(series.target), MOST_CLUSTERS) + problem.table.width * WINDOW


def _degree(series: SeriesProblem) -> int:
    return int(series.table.powers_of(series.lag - 1).max(initial=0))  # in the oldest lag


def _pool_places(problem: Problem) -> tuple[list[dict[str, int]], int]:
    """Each pool's part of `Workspace::pooled`, as kernels/map/pool/ divides it, and the length of the whole."""
    places, size = [], 0
    for pool in problem.pools:
        terms, members = pool.terms, [problem.series[j] for j in pool.members]
        rows = max(terms if len(one.first) else min(one.body, terms) for one in members)
        abreast, rows = (ABREAST, rows) if pool.is_partial else (1, -(-rows // 8) * 8)
        filled_up = -(-len(members) // abreast) * abreast
        stride = (filled_up * rows // 8 | 1) * 8  # an odd number of cache lines, so that the columns share no set
        figures = size + stride * (terms + 2 + pool.is_partial * (1 + max(terms + 1 + rows, KINDS + 1)))
        sums = figures + pool.is_partial * filled_up * (2 + KINDS + terms)
        starts = {"stack": size, "figures": figures, "sums": sums}
        places.append({"abreast": abreast, "rows": rows, "stride": stride, **starts})
        shares = min(-(-len(members) // LEAST_SHARE), MOST_SHARES)
        size = padded_length(sums + 2 * terms + 1 + rows + shares * (terms * (terms + 1) + KINDS * (KINDS + 1)))
    return places, size


def _series(problem: Problem, j: int, starts: Array) -> dict[str, Any]:
    series = problem.series[j]
    padded = _padded(series)
    design, target = np.zeros((series.parameters, padded)), np.zeros(padded)
    design[:, : series.body], target[: len(series.target)] = series.design.T, series.target
    links = np.zeros(problem.table.width, dtype_of("Link"))
    links["alpha"] = problem.model.prior.alpha[j]
    links["measure"] = problem.table.measure[j]
    links["chance"] = problem.link_chance[j]
    links["cumulative"] = [*links["chance"].cumsum()[:-1], 1]
    return fields_from(series, "Series") | {
        "initial": len(series.first),
        "padded": padded,
        **dict(zip(["start", "first_parameter", "first_lag"], starts, strict=True)),
        "pool": problem.pool_of.get(j, -1),
        "degree": _degree(series),
        "prior_rows": len(series.prior_rows),
        "influentials": 0 if problem.paper else len(series.influential),
        "capacity": _capacity(problem, series),
        "is_rounded": series.rounding.any(),
        "link": links,
        "design": design,
        "target": target,
        "rounding": np.pad(series.rounding, (0, padded - len(series.rounding))) if series.rounding.any() else Zeros(0),
        "prior_row": series.prior_rows,
        "table": _term_table(series.table),
    }


def _term_table(table: TermTable) -> dict[str, Any]:
    return {
        "monomials": table.monomials,
        "variables": len(table.function),
        "variable": np.rec.fromarrays([table.function, *table.scaling.T], dtype_of("TermVariable")),
        "factor": np.rec.fromarrays(table.factor.T[1:], dtype_of("TermFactor")),
        "first_factor": np.searchsorted(table.factor[:, 0], np.arange(table.monomials + 1)),
    }


def _pool(pool: PoolProblem) -> dict[str, Any]:
    priors = [vars(one) | {"prior_row": one.prior_rows, "prior_rows": len(one.prior_rows)} for one in pool.priors]
    counts = {"members": len(pool.members), "may_wander": len(priors) > 1}
    return fields_from(pool, "Pool") | counts | {"member": pool.members, "prior": priors}


def _problem(problem: Problem, scratch: Packed) -> Packed:
    table, record = problem.table, Record(problem)
    link_of = {(j, m): l for j, measures in enumerate(table.measure.tolist()) for l, m in enumerate(measures)}
    measures = [
        {"a": a, "b": b, "members": len(members), "member": [{"series": j, "link": link_of[j, m]} for j in members]}
        for m, (members, (a, b)) in enumerate(zip(table.members, problem.model.prior.of_weights, strict=True))
    ]
    rungs = zip(*problem.ladder, problem.ladder.log_mass(), strict=True)
    starts = np.cumsum([(0, 0, 0), *((_padded(one), one.parameters, one.lag) for one in problem.series)], axis=0)
    values = fields_from(problem, "Problem") | {
        "series_count": len(problem.series),
        "measure_count": len(measures),
        "pool_count": len(problem.pools),
        "width": table.width,
        "common": -1 if table.common is None else table.common,
        "records_pools": bool(problem.model.members),
        "mixture": table.mixture,
        "dirichlet": problem.model.weights == "dirichlet",
        "partners": table.partners,
        "has_states": len(problem.latent.series) > 0,
        "latent": latent_problem(problem),
        "has_jumps": problem.model.jumps,
        "has_shock": bool(problem.shock),
        "shock": shock_problem(problem.shock) if problem.shock else {},
        "recorded_atoms": RECORDED_ATOMS,
        "record": {**record.starts, "size": record.size},
        "series": [_series(problem, j, starts[j]) for j in range(len(problem.series))],
        "measure": measures,
        "pool": [_pool(pool) | place for pool, place in zip(problem.pools, _pool_places(problem)[0], strict=True)],
        "ladder": np.array(list(rungs), dtype_of("BaseMeasure")),
        "work_header": scratch.header.view(np.int64),
    }
    return Packed("Problem", values)


def _chain(problem: Problem) -> Packed:
    series = [
        {
            "cluster": Zeros(_capacity(problem, one)),
            "link": Zeros(problem.table.width),
            "label": Zeros(_padded(one)),
            "squared": Zeros(_padded(one)),
            "theta": Zeros(one.parameters),
            "x0": Zeros(one.lag),
            **dict.fromkeys(["jump", "residual"], Zeros(problem.model.jumps * _padded(one))),
        }
        for one in problem.series
    ]
    replica: dict[str, Any] = {
        "series": series,
        "measure": Zeros(len(problem.table.members)),
        "pool": [{"mean": Zeros(pool.terms), "scale": Zeros(2 * KINDS)} for pool in problem.pools],
        "tally": Zeros(0 if problem.table.common is None else WINDOW + 1),
    }
    replica |= latent_replica(problem) | offsets_replica(problem)
    schedule = problem.schedule or Schedule()
    chain = {
        "on_rung": np.arange(problem.replicas),
        "replica": [replica] * problem.replicas,
        "tempering": _tempering(problem) if problem.tempered_atoms else {},
        "schedule": fields_from(schedule, "Schedule")
        | {
            "adapts": problem.schedule is None and not problem.paper,
            "series": [fields_from(schedule, "SeriesSchedule")] * len(series),
        },
        "of_states": latent_tuning(problem),
        "history": [{"p": Zeros(problem.table.width), "theta": Zeros(one.parameters)} for one in problem.series],
        "population": Zeros(sum(pool.terms + 2 * KINDS for pool in problem.pools)),
    }
    return Packed("Chain", chain)


def _tempering(problem: Problem) -> dict[str, Any]:
    measures, bins = len(problem.table.members), Zeros(len(problem.series) * BINS)
    return {
        "histogram": {"edge": Zeros(BINS), "count": bins, "rarity": bins},
        "lane_on": np.arange(RUNGS),
        "beta": Zeros(RUNGS),
        "p": Zeros(problem.table.measure.size * RUNGS),
        "lam": Zeros(measures * RUNGS),
        "rest": Zeros(measures * RUNGS * (problem.tempered_atoms if problem.model.weights == "dirichlet" else 1)),
        "log_precision": Zeros(measures * problem.tempered_atoms * RUNGS),
    }


def _table_bytes(problem: Problem) -> int:
    tables = len(problem.table.members) * (problem.tempered_atoms + 1) + TRIALS
    return 4 * (2 * len(problem.series) + tables * BINS) * RUNGS if problem.tempered_atoms else 0


def _scratch(problem: Problem) -> Packed:
    series = problem.series
    longest, parameters = max(map(_padded, series)), max(one.parameters for one in series)
    sticks = len(problem.table.members) * WINDOW if problem.model.weights == "dirichlet" else 0
    of_worker = {
        "proposed": longest,
        "precision": longest,
        "tangent": max(one.rational * (one.parameters + 1) * _padded(one) for one in series),
        "candidate": problem.table.width * WINDOW * (1 + problem.model.jumps),
        "candidate_jump": problem.table.width * WINDOW * 2 * problem.model.jumps,
        "factor": parameters * (parameters + 1),
        "trial": parameters * (parameters + 1),
        "row": parameters + 1,
        "vector": parameters,
        "coefficient": parameters + 1,
        "polynomial": max(map(_degree, series)) + 1,
        "x0": max(one.lag for one in series),
    }
    of_row = {
        "bound": sum(map(_padded, series)),
        "log_precision": len(problem.table.members) * WINDOW,
        "log_weight": sticks,
        "stick": sticks,
        "potential": RUNGS,
        "proposed_law": problem.model.jumps * len(problem.model.blocks),
        "on_common": problem.is_large_panel * (sum(map(_padded, series)) + STRIP),
        "fine_bins": problem.is_large_panel * (SUMMED_ATOMS + 3) * FINE_BINS,
        "part": max(len(series), len(problem.table.members)),
        "pooled": _pool_places(problem)[1],
    }
    for for_worker, for_row in (latent_working_memory(problem), shock_working_memory(problem.shock)):
        of_worker, of_row = of_worker | for_worker, of_row | for_row
    return Packed("Workspace", {"scratch": _zeros(of_worker), **_zeros(of_row)})


def _zeros(lengths: dict[str, int]) -> dict[str, Zeros]:
    return {name: Zeros(length) for name, length in lengths.items()}
