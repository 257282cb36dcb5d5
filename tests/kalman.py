"""Kalman's filter for x[t] = b x[t-1] + drift[t] + shock, over arrays of parameters."""

import numpy as np


def first_state(values):
    """The mean and the sd of its prior: the first value, and twice the usual change."""
    known = np.flatnonzero(~np.isnan(values))
    return values[0], 2 * np.sqrt(np.mean(np.diff(values[known]) ** 2 / np.diff(known)))


def kalman(values, b, drift, shock_variance, error_variance, start):
    """For each time: the log density of its value given the earlier ones, and the state's mean and variance after it.

    `drift` and `error_variance` have a first axis of time. `start` is the first state's mean and sd.
    """
    mean, variance, found = start[0], start[1] ** 2, []
    for t, value in enumerate(values):
        if t:
            mean, variance = b * mean + drift[t], b**2 * variance + shock_variance
        total, log_density = variance + error_variance[t], 0
        if not np.isnan(value):
            log_density = -(np.log(2 * np.pi * total) + (value - mean) ** 2 / total) / 2
            mean, variance = mean + variance / total * (value - mean), variance * error_variance[t] / total
        found.append((log_density, mean, variance))
    return found
