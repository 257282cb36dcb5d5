"""The constants that Python shares with the kernels. They are read from those, where each has its reason."""

import json
import re
from typing import Any

from .compiled.sources import source_of


def _constant(name: str) -> Any:
    [number] = re.findall(rf"constexpr [^;]*\b{name} = ([-\d.e]+)[,;]", source_of("cuda.cu"))
    return json.loads(number)


WINDOW, STRIP, KINDS, ABREAST, DEALT = map(_constant, ["WINDOW", "STRIP", "KINDS", "ABREAST", "DEALT"])
BINS, RUNGS, TRIALS, LONG_SERIES = map(_constant, ["BINS", "RUNGS", "TRIALS", "LONG_SERIES"])
LOWEST_LOG_PRECISION, HIGHEST_LOG_PRECISION = map(_constant, ["LOWEST_LOG_PRECISION", "HIGHEST_LOG_PRECISION"])
FARTHEST_MOVE, RESIDENT_WARPS = map(_constant, ["FARTHEST_MOVE", "RESIDENT_WARPS"])
PATH_ROWS, OF_NOISE, WEIGHT_PRECISION = map(_constant, ["PATH_ROWS", "OF_NOISE", "WEIGHT_PRECISION"])
MOST_SHARES, LEAST_SHARE, CREW_BYTES = map(_constant, ["MOST_SHARES", "LEAST_SHARE", "CREW_BYTES"])
SUMMED_ATOMS, FINE_BINS = map(_constant, ["SUMMED_ATOMS", "FINE_BINS"])
MOST_UPDATES, MOST_SCANS = map(_constant, ["MOST_UPDATES", "MOST_SCANS"])
MOST_CYCLES, STEPS_IN_A_CYCLE = map(_constant, ["MOST_CYCLES", "STEPS_IN_A_CYCLE"])
CALM_TRANSITIONS, JUMP_SIZE, SURVEY_SPREAD = map(_constant, ["CALM_TRANSITIONS", "JUMP_SIZE", "SURVEY_SPREAD"])
LEAST_JUMP = _constant("LEAST_JUMP")
