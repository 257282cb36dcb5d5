"""One series prepared for its map: transformed, cut into transitions, and checked."""

from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..series.observed import Observed
from ..series.transforms import TRANSFORMS
from .maps import Map, Rational

_RANK_TOLERANCE = 1e-11


def transitions(values: Floats, lag: int) -> Ints:
    """The positions whose value and `lag` earlier values are all present."""
    missing = np.concatenate([[0], np.cumsum(np.isnan(values))])
    return lag + np.flatnonzero(missing[lag + 1 :] == missing[: max(len(values) - lag, 0)])


def last_values(values: Floats, lag: int) -> Floats:
    """What a forecast starts from, most recent first. It holds NaN if the last run is too short."""
    return np.concatenate([values[::-1][:lag], np.full(max(lag - len(values), 0), np.nan)])


class Design:
    def __init__(self, series: Observed, map: Map, transform: str | None, standardize: bool, holdout: int) -> None:
        self.series, self.name, self.map = series, series.name, map
        whole = _transformed(series, transform)
        kept = max(len(whole) - holdout, 0)
        self.values, self.held_out = whole[:kept], whole[kept:]
        self.positions = transitions(self.values, map.lag)
        if not self.positions.size:
            raise self._too_short(map.free_terms + 2, "Lower the lag")

        self.range = float(np.nanmin(self.values)), float(np.nanmax(self.values))
        if self.range[0] == self.range[1]:
            raise InputError(f"Series {self.name!r} is constant, so it shows nothing of a map. Leave it out.")
        if not 1e-100 < self.range[1] - self.range[0] < 1e100:
            raise InputError(f"Series {self.name!r} has a range too extreme to square. Change its units.")
        self.spread = float(np.nanstd(self.values, ddof=1))
        self.noise_scale = self.spread if standardize else 1.0
        self.resolution = _resolution(series.values[:kept], transform)
        self.scaling = map.scaling(self.values)
        self._identified: set[bytes] = set()

    @cached_property
    def unscaling(self) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            matrix = self.map.unscaling(self.scaling)
        if not (np.isfinite(matrix).all() and matrix.diagonal().all()):
            raise InputError(f"The coefficients of series {self.name!r} would overflow. Change its units.")
        return matrix

    @property
    def first_run(self) -> Floats:
        """The values whose lagged values include x0."""
        head = self.values[: self.map.lag]
        return head[: np.isnan(head).argmax()] if np.isnan(head).any() else head

    @cached_property
    def columns(self) -> Floats:
        """(transition, term), in the scaled basis."""
        lagged = [self.values[self.positions - 1 - l] for l in range(self.map.lag)]
        columns = np.array(self.map.columns(lagged, self.scaling)).T
        if not np.isfinite(columns).all():
            row, term = np.argwhere(~np.isfinite(columns))[0]
            raise InputError(
                f"Term {self.map.terms[term]!r} is not finite for series {self.name!r} at time "
                f"{self.series.time_of(self.positions[row])}. Change the function or the transform."
            )
        return columns

    def check_identified(self, flat: Bools) -> None:
        """Refuse a series that cannot give its `flat` coefficients a posterior mean."""
        if flat.tobytes() in self._identified:
            return
        simpler = "Lower the degree or the lag"
        if not isinstance(self.map, Rational):
            simpler += ", or give the coefficients a prior with theta_sd"
        needed = int(flat.sum()) - (len(self.map.terms) - self.map.free_terms) + 2
        if flat.any() and len(self.positions) < needed:
            raise self._too_short(needed, simpler)

        split = self.map.linear_terms
        columns, unscaling = self.columns, self.unscaling
        linear = columns[:, :split] if flat.all() else columns @ np.linalg.inv(unscaling)[:, flat]
        for part in (linear, columns[:, split:]):
            self._check_rank(part, simpler)
        self._identified.add(flat.tobytes())

    def _check_rank(self, columns: Floats, simpler: str) -> None:
        if not columns.size:
            return
        leverage = _leverage(columns)
        if leverage is None:
            raise InputError(
                f"The terms of the map are collinear on series {self.name!r}, which takes "
                f"{len(np.unique(self.values[self.positions - 1])):,} distinct lagged value(s). {simpler}."
            )
        for row in np.flatnonzero(leverage > 1 - 1e-6):
            if _leverage(np.delete(columns, row, axis=0)) is None:
                raise InputError(
                    f"The terms of the map are collinear on series {self.name!r} but for the one transition at time "
                    f"{self.series.time_of(self.positions[row])}, so a coefficient would rest on it alone. {simpler}."
                )

    def _too_short(self, needed: int, simpler: str) -> InputError:
        held = f" once {len(self.held_out)} are held out" if len(self.held_out) else ""
        return InputError(
            f"Series {self.name!r} has too few points: {len(self.positions)} transition(s) between its values{held}, "
            f"where {self.map!r} needs {needed}. {simpler}, or leave the series out."
        )


def _leverage(columns: Floats) -> Floats | None:
    """Each row's leverage, or None if the columns are dependent."""
    sizes = abs(columns).max(0)
    if not sizes.all():
        return None
    left, singular, _ = np.linalg.svd(columns / sizes, full_matrices=False)
    return (left**2).sum(1) if singular[-1] > _RANK_TOLERANCE * singular[0] else None


def _transformed(series: Observed, transform: str | None) -> Floats:
    if np.isinf(series.values).any():
        time = series.time_of(int(np.isinf(series.values).argmax()))
        raise InputError(
            f"Series {series.name!r} is infinite at time {time}. Correct the value, or make it a gap (NaN)."
        )
    if transform is None:
        return series.values
    with np.errstate(all="ignore"):
        values = TRANSFORMS[transform].forward(series.values)
    outside = ~np.isfinite(values) & ~np.isnan(series.values)
    if outside.any():
        at = int(outside.argmax())
        fix = "Use the transform log1p or sqrt" if np.nanmin(series.values) == 0 else "Leave the transform out"
        raise InputError(
            f"Series {series.name!r} is {series.values[at]:g} at time {series.time_of(at)}, and {transform} needs "
            f"values {TRANSFORMS[transform].domain}. {fix}, or mark such values as gaps with --missing."
        )
    return values


def _resolution(original: Floats, transform: str | None) -> float:
    """The rounding step of a series that repeats values, in transformed units; otherwise 0."""
    distinct, counts = np.unique(original[~np.isnan(original)], return_counts=True)
    if counts.max() == 1:
        return 0.0
    step = float(np.diff(distinct).min())
    if transform is None:
        return step
    return step * float(np.median(TRANSFORMS[transform].slope(distinct[counts > 1] + step / 2)))
