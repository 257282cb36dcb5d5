"""Noise structures: tables that say which measures each series may draw from."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import limits
from ...arrays import Floats, Ints
from ...errors import InputError

EVERYONE = "(all)"  # the label of the common measure


@dataclass(frozen=True, eq=False)
class NoiseTable:
    """A series' *links* are its measures in order, so link 0 is its own wherever it has one."""

    kind: str
    members: tuple[tuple[int, ...], ...]  # the series of each measure
    measure: Ints  # (series, link)
    column: Ints  # (series, link): where the link stands in a row of p or alpha

    @property
    def width(self) -> int:
        return self.measure.shape[1]

    @property
    def mixture(self) -> bool:
        return not self.kind.endswith("gaussian")

    @property
    def borrows(self) -> bool:
        """Whether the model has p."""
        return self.kind in ("pairwise", "subsets", "common")

    @property
    def common(self) -> int | None:
        """The measure that common noise gives to all the series."""
        return len(self.measure) if self.kind == "common" and self.width > 1 else None

    @property
    def partners(self) -> int:
        """The length of a series' record of what it shares."""
        return 0 if not self.borrows else 1 if self.kind == "common" else len(self.measure)

    @property
    def p_dimension(self) -> str:
        return {"subsets": "measure", "common": "link"}.get(self.kind, "partner")

    @property
    def p_shape(self) -> tuple[int, int]:
        series = len(self.measure)
        return series, {"measure": len(self.members), "link": self.width, "partner": series}[self.p_dimension]

    @property
    def link_labels(self) -> list[str]:
        """Under common noise."""
        return ["own", "common"][: self.width]

    def labels(self, names: Sequence[str]) -> list[str]:
        own = ["+".join(names[j] for j in members) for members in self.members[: self.common]]
        return own if self.common is None else [*own, EVERYONE]

    def p_labels(self, names: Sequence[str]) -> list[str]:
        """Of the columns of p."""
        if self.kind == "common":
            return self.link_labels
        return self.labels(names) if self.kind == "subsets" else list(names)

    def to_matrix(self, by_link: Floats) -> Floats:
        """From (..., series, link) to the shape of p, with 0 where a series is no member."""
        matrix = np.zeros(by_link.shape[:-2] + self.p_shape)
        matrix[..., np.arange(len(self.column))[:, None], self.column] = by_link
        return matrix

    def to_links(self, matrix: Floats) -> Floats:
        return matrix[..., np.arange(len(self.column))[:, None], self.column]


def noise_table(kind: str, series: int) -> NoiseTable:
    if kind == "subsets" and series > limits.SUBSET_SERIES:
        raise InputError(
            f"noise='subsets' needs {2**series - 1:,} measures for {series} series, and its limit is "
            f"{limits.SUBSET_SERIES} series. Use noise='pairwise', or fewer series."
        )
    if kind == "pairwise" and series > limits.PAIRWISE_SERIES:
        raise InputError(
            f"There are {series:,} series, and with a measure for each pair the limit is {limits.PAIRWISE_SERIES}. "
            "Use --noise common or --map auto, or choose some with --series. "
            "If each row of a file is a series, pass --layout rows."
        )
    return _build(kind, series)


@functools.cache
def _build(kind: str, series: int) -> NoiseTable:
    sizes = {
        "pairwise": [1, 2],
        "independent": [1],
        "gaussian": [series],
        "independent_gaussian": [1],
        "subsets": list(range(1, series + 1)),
        "common": sorted({1, series}),
    }[kind]
    members = tuple(subset for size in sizes for subset in itertools.combinations(range(series), size))
    links: list[list[int]] = [[] for _ in range(series)]
    for m, subset in enumerate(members):
        for j in subset:
            links[j].append(m)
    measure = column = np.array(links)
    if kind == "common":
        column = np.tile(np.arange(measure.shape[1]), (series, 1))
    elif kind != "subsets":
        column = np.array([[next((l for l in members[m] if l != j), j) for m in links[j]] for j in range(series)])
    return NoiseTable(kind, members, measure, column)
