"""A weighted regression in triangular form."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, triangle_of
from ...streams import Stream


def weighted_rows(columns: Floats, target: Floats, weight: Floats) -> Floats:
    return np.concatenate([columns, target[..., None]], axis=2) * np.sqrt(weight)[..., None]


class Factor(NamedTuple):
    """The precision is R'R, and the mean solves R m = z."""

    triangle: Floats  # (row, term, term + 1): R, then z
    misfit: Floats  # (row): the weighted sum of squared residuals

    @classmethod
    def of(cls, *rows: Floats) -> "Factor":
        """From blocks of `weighted_rows`."""
        count, _, size = rows[0].shape
        factor = triangle_of(np.concatenate([*rows, np.zeros((count, 1, size))], axis=1))
        return cls(factor[:, :-1], factor[:, -1, -1] ** 2)

    def log_root(self) -> Floats:
        """Half the log determinant of the precision."""
        return np.log(abs(self.triangle.diagonal(axis1=1, axis2=2).copy())).sum(1)

    def times(self, vector: Floats) -> Floats:
        return (self.triangle[..., :-1] @ vector[..., None])[..., 0]

    @property
    def pull(self) -> Floats:
        return self.triangle[..., -1]

    def solve(self, vector: Floats) -> Floats:
        solved = vector.copy()
        for a in reversed(range(vector.shape[1])):
            solved[:, a] /= self.triangle[:, a, a]
            solved[:, :a] -= self.triangle[:, :a, a] * solved[:, a, None]
        return solved

    def solve_transposed(self, vector: Floats) -> Floats:
        solved = vector.copy()
        for a in range(vector.shape[1]):
            solved[:, a] /= self.triangle[:, a, a]
            solved[:, a + 1 :] -= self.triangle[:, a, a + 1 : -1] * solved[:, a, None]
        return solved

    def normals(self, random: Stream) -> Floats:
        return random.spread(self.triangle.shape[1]).normal()
