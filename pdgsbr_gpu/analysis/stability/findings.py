"""One series' dynamics in words, which claim no more than its draws bear."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Floats
from ...errors import listing

SURE, _LIKELY = 0.95, 0.75


def in_words(found: Mapping[str, Floats], fault: str, failed_checks: Sequence[str], has_dt: bool) -> str:
    """`found` has the variables of `dynamics` with `returns` and `drift`, each with a first axis of draws."""
    if fault:
        return f"Cannot tell: {fault}."
    sentences = [_of_chaos(found), _of_rest(found, "units of time" if has_dt else "steps"), _of_drift(found)]
    if failed_checks:
        sentences.append(f"In doubt: the fit fails the check{'s' * (len(failed_checks) > 1)} {listing(failed_checks)}.")
    return " ".join(filter(None, sentences))


def claim(probability: float, yes: str, no: str, either: str) -> str:
    words, chance = (yes, probability) if probability > 0.5 else (no, 1 - probability)
    return either if chance < _LIKELY else words if chance >= SURE else f"probably {words}"


def _of_chaos(found: Mapping[str, Floats]) -> str:
    chance = found["chaotic"].mean()
    if np.isnan(chance):
        return "Its series are never observed together, so chaos cannot be judged."
    words, reason = claim(chance, "chaotic", "not chaotic", "chaos is undecided"), ""
    if np.mean(found["lyapunov"] > 0) >= _LIKELY and chance < 0.5 and found["returns"].mean() < 0.5:
        reason = ": small changes grow, but the fitted map does not go on folding them within the data's range"
    return f"{words.capitalize()} (P(chaos) = {chance:.2f}){reason}."


def _of_rest(found: Mapping[str, Floats], unit: str) -> str:
    chance, modulus, period = found["stable"].mean(), found["eigenvalue"], found["period"]
    words, more = claim(chance, "a stable equilibrium", "no stable equilibrium in range", "stability is undecided"), ""
    is_damped = (modulus < 1) & np.isfinite(period)
    swings = (is_damped.any(1) * found["stable"]).mean() / (chance or 1)  # the share of the stable draws that do
    if chance >= _LIKELY and swings >= SURE:
        more = f", with damped cycles of {np.median(period[is_damped]):.3g} {unit}"
    elif chance < SURE and found["returns"].mean() < SURE:
        more = ": the data cannot rule out a random walk"
    return f"{words.capitalize()} (P(stable) = {chance:.2f}){more}."


def _of_drift(found: Mapping[str, Floats]) -> str:
    """Only a series that goes nowhere in particular has a drift: not one that is at rest, swings, or is chaotic."""
    is_held = (found["eigenvalue"] < 1) | np.isfinite(found["period"])
    is_free = ~is_held.any(1) & (found["chaotic"] == 0)
    for word, sign in (("growing", 1), ("declining", -1)):
        if np.mean(is_free & (sign * found["drift"] > 0)) >= SURE:
            return f"The series is {word}."
    return ""
