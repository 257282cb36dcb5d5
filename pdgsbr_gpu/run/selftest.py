"""Checks that a user can run on their own hardware."""

import itertools
import time
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.special import betaln, gammaln, softmax

from ..analysis.simulation.simulate import simulate
from ..arrays import Floats
from ..engine.backends import Machine, backend_here, wave_of, why_not
from ..engine.batch import Batch
from ..engine.draws import draws_in_memory
from ..engine.problem import problem_of
from ..errors import Notice
from ..model.examples import ALPHAS
from ..model.maps import Polynomial
from ..model.model import Model, resolved
from ..model.priors.prior import Prior

_LIMIT = 5.0  # standard errors: a sound backend fails about one run in 10,000
_ATOMS = 7  # enumerated for each measure; under Beta(6, 1), the rest hold too little to show
_CHAINS = 128  # or as many as fill a GPU
_SWEEPS = {"numpy": 250, "native": 1000, "cuda": 250}  # that are kept


def _mixture_case() -> tuple[Model, dict[str, Floats]]:
    """Four residuals of a map pinned to zero. E[p] comes from enumerating their allocations."""
    residuals, series = np.array([0.01, -0.9, 0.015, 0.6]), np.array([0, 0, 1, 1])
    alpha, shape, rate = np.array([[1, 2], [1, 1]]), 0.3, 1e-3
    partner, k = np.divmod(np.array(list(itertools.product(range(2 * _ATOMS), repeat=4))), _ATOMS)
    measure = np.where(partner == series, series, 2)
    counts = np.empty((len(k), 2, 2))  # (allocation, series, partner)
    for j, l in np.ndindex(2, 2):
        counts[:, j, l] = ((partner == l) & (series == j)).sum(1)
    density = gammaln(alpha + counts).sum((1, 2))
    for m in range(3):
        density += betaln(6 + (measure == m).sum(1), 1 + (k * (measure == m)).sum(1))
        for atom in range(_ATOMS):
            on = (measure == m) & (k == atom)
            half = shape + on.sum(1) / 2
            density += (
                shape * np.log(rate) - gammaln(shape) + gammaln(half) - half * np.log(rate + on @ residuals**2 / 2)
            )
    mean = np.tensordot(softmax(density), (alpha + counts) / (alpha + counts).sum(2, keepdims=True), 1)
    prior = Prior(alpha=alpha, lam=(6, 1), tau=(shape, rate), theta_sd=1e-9)
    model = Model([[0, *residuals[:2]], [0, *residuals[2:]]], Polynomial(0), prior=prior, initial="condition")
    return model, {"p": mean}


def _regression_case() -> tuple[Model, dict[str, Floats]]:
    """Under Gaussian noise and flat coefficients, E[theta] is least squares and tau is Gamma."""
    values = simulate(2, lengths=60)["C1"].to_numpy()
    theta, misfit, *_ = np.linalg.lstsq(np.vander(values[:-1], 4, increasing=True), values[1:])
    model = Model([values], Polynomial(3), noise="gaussian", prior=Prior.paper(), initial="condition")
    return model, {"theta": theta[None], "precision": (1e-3 + (59 - 4) / 2) / (1e-3 + misfit[0] / 2)}


def _pooled_case() -> tuple[Model, dict[str, Floats]]:
    """Under complete pooling, E[theta] is least squares on all the series' transitions."""
    series = simulate(2, lengths=60)["C1"].to_numpy().reshape(6, 10)
    theta = np.linalg.lstsq(np.vander(series[:, :-1].ravel(), 4, increasing=True), series[:, 1:].ravel())[0]
    with warnings.catch_warnings(action="ignore", category=Notice):  # that the pieces' spreads differ
        model = Model(list(series), Polynomial(3), noise="gaussian", pooling="complete", initial="condition")
    return model, {"theta_population": theta}


def _example(number: int) -> Model:
    return Model(simulate(number), prior=Prior.paper(ALPHAS[number]["weak"]), initial="condition")


def _chains(backend: str, machine: Machine) -> int:
    return max(_CHAINS, wave_of(backend, machine.device))


def _chain_means(backend: str, model: Model, names: list[str], machine: Machine) -> tuple[Floats, float]:
    """(chain, scalar), and the sweeps made a second."""
    chains, kept, burn_in = _chains(backend, machine), _SWEEPS[backend], 150
    began = time.perf_counter()
    [draws] = draws_in_memory(
        backend,
        Batch([problem_of(resolved(model), replicas=1)], chains, 0, 0, thin=10),
        (burn_in + kept) // 10,
        machine,
    )
    speed = chains * (burn_in + kept) / (time.perf_counter() - began)
    means = [draws[name][:, burn_in // 10 :].mean(1).reshape(chains, -1) for name in names]
    return np.hstack(means), speed


def _line(what: str, difference: Floats, *samples: Floats) -> tuple[str, bool]:
    distance = np.max(abs(difference) / np.sqrt(sum(means.var(0, ddof=1) / len(means) for means in samples)))
    return (
        f"  {'ok    ' if distance < _LIMIT else 'FAILED'} {what}: at most {distance:.1f} standard errors apart",
        bool(distance < _LIMIT),
    )


def _exact_cases() -> dict[str, tuple[Model, dict[str, Floats]]]:
    return {
        "E[p] by enumeration": _mixture_case(),
        "E[theta] and E[tau] in closed form": _regression_case(),
        "the pooled E[theta] in closed form": _pooled_case(),
    }


def _compared_cases() -> dict[str, tuple[Model, list[str]]]:
    # Two short, noisy series mix within the burn-in on every backend, and use every step.
    data = simulate(
        maps=Polynomial(1),
        theta=[[0.1, 0.7], [0, -0.6]],
        measures={"x1": [(0.8, 0.1), (0.2, 0.5)], "x2": 0.2},
        lengths=[40, 15],
    )
    shared = Model(data, Polynomial(1), prior=Prior(tau=(1, 0.05), lam=(3, 1), alpha=8))
    pooled = Model(
        data,
        Polynomial(2),
        noise="common",
        pooling="partial",
        initial="condition",
        prior=Prior(tau=(1, 0.05), lam=(3, 1), alpha=8, shrink=True),
    )
    dirichlet = Model(data, Polynomial(1), weights="dirichlet", prior=Prior(tau=(1, 0.05), alpha=8))
    return {
        "theta, p, x0 and lambda": (shared, ["theta", "p", "x0", "lam"]),
        "pooled theta, leaning and p": (pooled, ["theta", "leaning", "p"]),
        "Dirichlet weights": (dirichlet, ["theta", "p", "concentration"]),
    }


def models_checked() -> list[Model]:
    return [_example(2), *(model for model, _ in [*_exact_cases().values(), *_compared_cases().values()])]


def check_backends(only: str | None, machine: Machine) -> Iterator[tuple[str, bool]]:
    """Lines to print, each with whether it is free of failure."""
    if only:
        backend_here(only, 1, machine)
    exact, compared = _exact_cases(), _compared_cases()
    references = {what: _chain_means("numpy", *case, machine)[0] for what, case in compared.items() if only != "numpy"}

    for backend in [only] if only else ["numpy", "native", "cuda"]:
        if reason := why_not(backend, machine.device):
            yield f"{backend}: not tested, since {reason}.", True
            continue
        yield f"{backend}:", True
        for what, (model, answers) in exact.items():
            means, _ = _chain_means(backend, model, list(answers), machine)
            yield _line(what, means.mean(0) - np.hstack([np.ravel(answer) for answer in answers.values()]), means)
        for what, reference in references.items() if backend != "numpy" else []:
            means, _ = _chain_means(backend, *compared[what], machine)
            yield _line(f"agreement with numpy on {what}", means.mean(0) - reference.mean(0), means, reference)
        _, speed = _chain_means(backend, _example(2), ["p"], machine)
        yield (
            f"  {speed:,.0f} sweeps a second on the paper's example 2, over {_chains(backend, machine):,} chains",
            True,
        )
