"""The chance that series return to a level and do not wander, for a fit whose own map takes that for granted.

It is that of `maps="auto"`, in closed form.
"""

import functools
from dataclasses import replace

from scipy.special import expit

from ..errors import InputError
from ..model.maps.auto import Auto
from ..model.priors.evidence import cost_of_correlation, log_odds_of_return
from ..model.request import Request
from ..model.structure import Structure

_MOST_MEMBERS = 40  # more would hardly change the answer


@functools.lru_cache(maxsize=4096)
def chance_of_return(model: Structure, block: int) -> float:
    designs = [model.designs[j] for j in model.blocks[block][:_MOST_MEMBERS]]
    observed = [replace(one.series, values=one.levels, errors=None, variable=None) for one in designs]
    options = {"gaps": "skip", "season": model.season or "none"}
    try:
        auto = Request(observed, Auto({"clip": True}), [], options, {}).structure()  # which adds no bumps
    except InputError:  # too few values to tell
        return 0.5
    members = tuple(range(len(auto.designs)))
    return float(expit(log_odds_of_return(auto, members) - cost_of_correlation(auto, members)))
