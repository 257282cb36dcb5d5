"""What a model with states can be combined with."""

from collections.abc import Mapping

import numpy as np

from ...arrays import Bools
from ...errors import InputError, option
from ...series.observed import Observed
from ..data.inputs import Catalogue
from ..maps import Map, Polynomial, Radial
from ..options import Options
from ..structure import Structure


def obstacle_to_states(catalogue: Catalogue, maps: Mapping[str, Map]) -> str | None:
    """Why these maps cannot have their states sampled, and what to do."""
    for one in catalogue.kept:
        law = maps[one.name]
        if isinstance(law, Radial):
            return (
                f"the kernels work out only powers and functions at new states, and {one.name!r} has bumps. A Radial "
                "averages errors away over its lags instead, so fit it without states"
            )
        if not isinstance(law, Polynomial):
            return (
                f"the kernels work out only a Polynomial at new states, and {one.name!r} has {law!r}. Write it as a "
                "Polynomial, whose terms may have functions such as exp(x[t-1])"
            )
        for slot in law.slots:
            if (other := catalogue.find(one, str(slot.name)).name) in catalogue.series:
                return (
                    f"each series' states are drawn on their own, and {one.name!r} takes in the series {other!r}. "
                    "Make that a covariate, whose values count as exact"
                )
    return None


def obstacle_in(model: Structure) -> str | None:
    return obstacle_to_states(Catalogue([design.series for design in model.designs], model.covariates), model.maps)


def check_states(options: Options, catalogue: Catalogue, maps: Mapping[str, Map]) -> None:
    asked = option("observation", options.observation) if options.observation else option("gaps", "fill")
    if obstacle := obstacle_to_states(catalogue, maps):
        raise InputError(f"{asked} cannot be used here: {obstacle}.")
    if options.initial == "estimate":
        raise InputError(f"With {asked}, a series' first states take the place of x0. Leave out {option('initial')}.")
    if options.has_counts and options.transform:
        raise InputError(
            f"With {asked}, the state is already the logarithm of the mean count. Leave out {option('transform')}."
        )
    for one in catalogue.kept if options.has_counts else []:
        check_counts(one)


def _is_no_count(series: Observed) -> Bools:
    values = np.nan_to_num(series.values, posinf=0, neginf=0)
    return (values < 0) | (values % 1 != 0)


def has_only_counts(series: Observed) -> bool:
    return not _is_no_count(series).any()


def is_mostly_zero(series: Observed) -> bool:
    """Whether it is of counts that no smooth noise can stand in for."""
    return has_only_counts(series) and np.count_nonzero(series.values == 0) > np.isfinite(series.values).sum() / 2


def check_counts(series: Observed) -> None:
    if not has_only_counts(series):
        at = int(_is_no_count(series).argmax())
        raise InputError(
            f"Series {series.name!r} is {series.values[at]:.10g} at time {series.time_of(at)}, which is no count. "
            f"Give whole numbers from 0; or use {option('observation', 'normal')}, perhaps with a transform."
        )
