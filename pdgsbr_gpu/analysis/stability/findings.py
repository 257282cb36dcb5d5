"""One series' dynamics in words, which claim no more than its draws bear."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Floats
from ...errors import listing

SURE, _LIKELY = 0.95, 0.75
_SURE_OF_DRIFT = 0.995  # higher, since only series that already seem to trend are asked
# Over the length: how far below 1 the fitted slope of one random walk in twenty falls (Dickey and Fuller, 1979).
_WALK_BIAS = 14
_LEAST_OF_A_WALK = 0.7  # for short series, where that would take in any return at all


def in_words(found: Mapping[str, Floats], transitions: int, failed_checks: Sequence[str]) -> str:
    """`found` has the variables of `dynamics` and the drift, each with a first axis of draws."""
    sentences = [_of_chaos(found, bool(failed_checks)), _of_rest(found, transitions), _of_drift(found)]
    if failed_checks:
        sentences.append(f"In doubt: the fit fails the check{'s' * (len(failed_checks) > 1)} {listing(failed_checks)}.")
    return " ".join(filter(None, sentences))


def _claim(probability: float, yes: str, no: str, either: str) -> str:
    claim, chance = (yes, probability) if probability > 0.5 else (no, 1 - probability)
    return (either if chance < _LIKELY else claim if chance >= SURE else f"probably {claim}").capitalize()


def _of_chaos(found: Mapping[str, Floats], is_in_doubt: bool) -> str:
    chance = found["chaotic"].mean()
    if np.isnan(chance):
        return "Its series are never observed together, so chaos cannot be judged."
    claim, reason = _claim(chance, "chaotic", "not chaotic", "chaos is undecided"), ""
    if np.mean(found["lyapunov"] > 0) >= _LIKELY and chance < 0.5:
        reason = ": small changes grow, but the fitted map does not go on folding them within the data's range"
        if is_in_doubt and chance > 0:  # measurement error flattens a chaotic map in just this way
            claim = "Chaos is undecided"
    return f"{claim} (P(chaos) = {chance:.2f}){reason}."


def _of_rest(found: Mapping[str, Floats], transitions: int) -> str:
    chance, modulus, period = found["stable"].mean(), found["eigenvalue"], found["period"]
    claim, more = _claim(chance, "a stable equilibrium", "no stable equilibrium in range", "stability is undecided"), ""
    is_damped = (modulus < 1) & np.isfinite(period)
    like_a_walk = max(1 - _WALK_BIAS / transitions, _LEAST_OF_A_WALK)
    swings = is_damped.any(1).mean() / (chance or 1)  # the share of the stable draws that do
    if chance >= _LIKELY and swings >= SURE:
        more = f", with damped cycles of {np.median(period[is_damped]):.1f} steps"
    elif chance >= _LIKELY and swings < 0.5 and np.median(modulus[modulus < 1]) > like_a_walk:
        claim, more = "Stability is undecided", ": the return is so slow that a random walk this long could show it"
    return f"{claim} (P(stable) = {chance:.2f}){more}."


def _of_drift(found: Mapping[str, Floats]) -> str:
    if np.mean(found["drift"] > 0) >= _SURE_OF_DRIFT:
        return "The series is growing."
    return "The series is declining." if np.mean(found["drift"] < 0) >= _SURE_OF_DRIFT else ""
