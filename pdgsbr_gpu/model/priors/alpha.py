"""The Dirichlet weights, from each form of `Prior.alpha` to a number for every link."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, listing, unknown
from ..noise.table import NoiseTable
from .prior import EditedAlpha, numbers

_UNDER_SHRINKAGE = 3.0  # the default of both weights of common noise; see docs/reference/pooling.md
_KINDS = {"own": np.s_[:, :1], "shared": np.s_[:, 1:]}


def resolve_alpha(given: Any, names: Sequence[str], table: NoiseTable, shrink: bool) -> Floats:
    """(series, link)."""
    alpha = np.ones((len(names), table.width))
    if not table.borrows:
        return alpha
    if given is None and table.kind == "common":
        return alpha * (_UNDER_SHRINKAGE if shrink else 1)
    partners = max(table.width - 1, 1)
    if given is None:  # the more series, the more of the total falls on empty measures; see docs/reference/priors.md
        alpha[:] = np.clip(3 / partners, 0.5, partners)
        alpha[:, 1:] /= partners
        return alpha
    alpha[:, 0] = partners  # beside shared weights of 1, for what a partial alpha leaves out
    base, edits = (given.base, given.weights) if isinstance(given, EditedAlpha) else (given, ())
    if isinstance(base, Mapping):
        edits = (*base.items(), *edits)
    elif base is not None:
        alpha[:] = _by_link(numbers("alpha", base), names, table)

    for key, weight in edits:
        if key in _KINDS:
            alpha[_KINDS[key]] = weight
    for key, weight in edits:  # a single entry overrides its kind
        if key not in _KINDS:
            alpha[_entry(key, names, table)] = weight
    return alpha


def _entry(key: str, names: Sequence[str], table: NoiseTable) -> tuple[int, int]:
    """The series and the link that a key such as "B,A" names."""
    columns = table.p_labels(names)
    entries = {f"{name},{columns[c]}": (j, l) for j, name in enumerate(names) for l, c in enumerate(table.column[j])}
    for label, entry in entries.items():
        if label.replace(", ", ",") == key.replace(", ", ","):
            return entry
    raise unknown("entry", f"alpha[{key}]", [f"alpha[{label}]" for label in entries])


def _by_link(given: Floats, names: Sequence[str], table: NoiseTable) -> Floats:
    if given.ndim == 0:
        return given
    if given.shape != table.p_shape:
        raise InputError(
            f"alpha has shape {given.shape}, but the series {listing(names)} need {table.p_shape}: a row for each "
            f"series and a column for each {table.p_dimension}. Or give one number, or own and shared."
        )
    by_link = table.to_links(given)
    for name, row in zip(names, by_link, strict=True):
        if not (np.isfinite(row) & (row > 0)).all():
            worst = row[~(np.isfinite(row) & (row > 0))][0]
            raise InputError(f"alpha holds {worst:g} in the row of series {name!r}. Make every weight positive.")
    return by_link
