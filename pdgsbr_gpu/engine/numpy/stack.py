"""Problems of one shape, stacked so that each replica of each chain is a row of every array."""

from collections.abc import Sequence
from dataclasses import is_dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...arrays import Array, Floats, Ints
from ...model.noise.base_measure import BaseMeasure
from ..problem import Problem


class Stacked(SimpleNamespace):
    """The fields of one part's arrays, with a first axis of rows. `shape` is one of them, for its sizes and indices."""

    def but(self, **changes: Floats) -> "Stacked":
        return Stacked(**vars(self) | changes)


def _varies(name: str, value: Any) -> bool:
    """Real numbers may differ between the problems of a stack. Sizes and indices may not, but for `influential`."""
    return name == "influential" or (not isinstance(value, list) and np.asarray(value).dtype.kind == "f")


def _shape_of(name: str, value: Any) -> object:
    if is_dataclass(value):
        return tuple(_shape_of(*field) for field in vars(value).items())
    if isinstance(value, list):
        return tuple(_shape_of(name, item) for item in value)
    return np.shape(value) if _varies(name, value) else (np.shape(value), np.ravel(value).astype(float).tobytes())


def shape_of(problem: Problem) -> tuple[object, ...]:
    """Problems stack if these are equal."""
    model, parts = problem.model, [problem.series, problem.pools, problem.latent, problem.shock, problem.jump_unit]
    return (
        model.noise,
        model.weights,
        model.pooling,
        model.prior.shrink,
        problem.replicas,
        problem.paper,
        _shape_of("", parts),
    )


class Stack:
    """Rows are ordered by problem, then chain, then rung."""

    def __init__(self, problems: Sequence[Problem], chains: int) -> None:
        first = problems[0]
        self.table, self.replicas, self.paper = first.table, first.replicas, first.paper
        self._copies = chains * self.replicas
        self.rows: Ints = np.arange(len(problems) * self._copies)
        self.alpha = self._by_row([problem.model.prior.alpha for problem in problems])  # (row, series, link)
        self.link_chance = self._by_row([problem.link_chance for problem in problems])  # (row, series, link)
        self.dirichlet = first.model.weights == "dirichlet"
        self.of_weights = self._by_row([problem.model.prior.of_weights for problem in problems])  # (row, measure, 2)
        self.base = BaseMeasure(*np.concatenate([np.tile(problem.ladder, chains) for problem in problems], axis=1))
        self.base_log_mass = self.base.log_mass()
        self.series: list[Stacked] = self._stacked([problem.series for problem in problems])
        self.pools: list[Stacked] = self._stacked([problem.pools for problem in problems])
        self.latent: Stacked = self._stacked([problem.latent for problem in problems])
        self.shock: Stacked | None = self._stacked([problem.shock for problem in problems])
        self.jump_unit = self._by_row([problem.jump_unit for problem in problems])
        self.blocks, self.block_of = first.model.blocks, first.model.block_of
        self.pool_of, self.observation = first.pool_of, first.model.observation

    def _stacked(self, like: Sequence[Any]) -> Any:
        if like[0] is None:
            return None
        if is_dataclass(like[0]):
            fields = {name: self._stacked([getattr(one, name) for one in like]) for name in vars(like[0])}
            return Stacked(**fields, shape=like[0])
        if isinstance(like[0], list):
            return [self._stacked(items) for items in zip(*like, strict=True)]
        return self._by_row(list(like))

    def _by_row(self, values: list[Array]) -> Floats:
        stacked = np.ascontiguousarray(values, float)
        if len(values) == 1:
            return np.broadcast_to(stacked, (self._copies, *stacked.shape[1:]))
        return stacked.repeat(self._copies, axis=0)
