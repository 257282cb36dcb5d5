"""A weighted regression in triangular form."""

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, triangle_of
from ....streams import Stream


def weighted_rows(columns: Floats, target: Floats, weight: Floats) -> Floats:
    return np.concatenate([columns, target[..., None]], axis=2) * np.sqrt(weight)[..., None]


class Triangle(NamedTuple):
    """The precision is R'R, and the mean solves R m = z."""

    cells: Floats  # (row, term, term + 1): R, then z
    misfit: Floats  # (row): the weighted sum of squared residuals

    @classmethod
    def of(cls, *rows: Floats) -> "Triangle":
        """From blocks of `weighted_rows`."""
        count, _, size = rows[0].shape
        factor = triangle_of(np.concatenate([*rows, np.zeros((count, 1, size))], axis=1))
        return cls(factor[:, :-1], factor[:, -1, -1] ** 2)

    @classmethod
    def of_regression(cls, columns: Floats, target: Floats, weight: Floats, prior_rows: Floats) -> "Triangle":
        """By the normal equations, which are quicker but give no misfit."""
        terms = columns.shape[2]
        weighted = np.multiply(columns.transpose(0, 2, 1), weight[:, None], order="C")
        products = np.concatenate([weighted @ columns, weighted @ target[..., None]], axis=2)
        if prior_rows.size:
            products += prior_rows[..., :terms].transpose(0, 2, 1) @ prior_rows
        triangle, cell = np.zeros(products.shape), np.moveaxis(products, 0, 2).copy()
        for a in range(terms):  # Cholesky's method
            line = cell[a, a:] / np.sqrt(cell[a, a])
            cell[a + 1 :, a + 1 :] -= line[1:-1, None] * line[1:]
            triangle[:, a, a:] = line.T

        # Where cancellation has left a pivot fewer than eight digits, QR is slower, and stable.
        sound = triangle.diagonal(axis1=1, axis2=2) ** 2 > 1e-8 * products.diagonal(axis1=1, axis2=2)
        if (stiff := np.flatnonzero(~sound.all(1))).size:
            rows = weighted_rows(columns[stiff], target[stiff], weight[stiff])
            triangle[stiff] = cls.of(prior_rows[stiff], rows).cells
        return cls(triangle, np.full(len(triangle), np.nan))

    def log_root(self) -> Floats:
        """Half the log determinant of the precision."""
        return np.log(abs(self.cells.diagonal(axis1=1, axis2=2).copy())).sum(1)

    def times(self, vector: Floats) -> Floats:
        return (self.cells[..., :-1] @ vector[..., None])[..., 0]

    @property
    def pull(self) -> Floats:
        return self.cells[..., -1]

    def solve(self, vector: Floats) -> Floats:
        solved = vector.copy()
        for a in reversed(range(vector.shape[1])):
            solved[:, a] /= self.cells[:, a, a]
            solved[:, :a] -= self.cells[:, :a, a] * solved[:, a, None]
        return solved

    def solve_transposed(self, vector: Floats) -> Floats:
        solved = vector.copy()
        for a in range(vector.shape[1]):
            solved[:, a] /= self.cells[:, a, a]
            solved[:, a + 1 :] -= self.cells[:, a, a + 1 : -1] * solved[:, a, None]
        return solved

    def normals(self, random: Stream) -> Floats:
        return random.spread(self.cells.shape[1]).normal()
