"""Matplotlib figures of a trace. Each function draws on the axes given, or on new ones, and returns them.

Those that take `traces` also take {name: trace}, or a sweep, and overlay the scenarios.
"""

from .change import trend
from .convergence import ergodic_averages, ranks, run_length
from .densities import future_density, initial_density, measure_densities, noise_density
from .dynamics import fitted_map, forecast_fan, series, shared_shock, states
from .effects import input_effect
from .matrices import borrowing, heat_map
from .orbits import attractor
from .recovery import coverage, error_by_length, truth_ranks

__all__ = [
    "attractor",
    "borrowing",
    "coverage",
    "ergodic_averages",
    "error_by_length",
    "fitted_map",
    "forecast_fan",
    "future_density",
    "heat_map",
    "initial_density",
    "input_effect",
    "measure_densities",
    "noise_density",
    "ranks",
    "run_length",
    "series",
    "shared_shock",
    "states",
    "trend",
    "truth_ranks",
]
