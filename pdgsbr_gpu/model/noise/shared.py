"""What a model must be like, to have a shared shock or jumps."""

from collections.abc import Mapping, Sequence

from ...errors import InputError, option
from ...series.observed import Observed
from ..data.inputs import check_times_match
from ..data.matching import position_on
from ..maps import Map, Rational
from ..options import Options


def check_offsets(asked: str, options: Options, maps: Mapping[str, Map]) -> None:
    """For what the kernels take from the values before they fit the maps: a shared shock, or jumps."""
    if options.initial == "estimate":
        raise InputError(f"{asked} conditions on each series' first values. Leave out {option('initial')}.")
    if any(isinstance(law, Rational) for law in maps.values()):
        raise InputError(f"{asked} needs maps that are linear in their coefficients, and a Rational is not.")


def check_shared_shock(options: Options, series: Sequence[Observed], maps: Mapping[str, Map]) -> None:
    asked = option("shocks", "shared")
    if len(series) < 2:
        raise InputError(f"{asked} needs two series or more to share the shock. Leave it out.")
    check_offsets(asked, options, maps)
    for one in series:
        check_times_match(series[0], one)
        position_on(series[0], one)  # which raises unless they have one calendar
