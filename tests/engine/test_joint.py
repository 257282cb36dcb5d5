"""The whole sweep, against the joint distribution of parameters and data.

Draw parameters from the prior and data from them. A posterior draw given those data is then as good
a draw of the parameters as the true ones, so any function of parameters and data has the same mean
under both (Geweke, 2004). Data sets may be dropped for any reason that depends on the data alone.
"""

import functools
import warnings

import numpy as np
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.schedule import Schedule
from pdgsbr_gpu.model.noise.base_measure import BaseMeasure
from tests.helpers import assert_mean, draws_of, under_base

ALPHA, LAM, THETA_SD, BOUND, LENGTHS = np.array([[1.0, 2.0], [1.5, 1.0]]), (2.0, 1.5), 0.5, 1.5, (6, 4)
CASES = {
    "quadratic, Gamma": (pg.Polynomial(2), BaseMeasure(0.7, 0.01, np.inf), 1, "geometric"),
    "two lags, bounded noise, replicas": (
        pg.Polynomial(terms=["1", "x[t-1]^2", "x[t-2]"]),
        BaseMeasure(-0.4, 1e-3, 0.3, 0.5),
        2,
        "geometric",
    ),
    "Dirichlet weights": (pg.Polynomial(2), BaseMeasure(0.7, 0.01, np.inf), 1, "dirichlet"),
}
FIRST, SECOND, DIRICHLET = CASES
OF_WEIGHTS = {"geometric": {"lam": LAM}, "dirichlet": {"concentration": (1.5, 0.8)}}


def terms_at(law, history):
    """`history` is (..., time), oldest first."""
    lagged = [history[..., law.lag - 1 - l : history.shape[-1] - 1 - l] for l in range(law.lag)]
    return np.stack(
        [np.prod([x**e for x, e in zip(lagged, powers, strict=True)], axis=0) for powers in law.exponents], -1
    )


def draw_precision(base, rng):
    if base.ceiling == np.inf:
        return rng.gamma(base.shape, 1 / base.rate)
    tau = np.exp(rng.uniform(-30, 12, 1000))  # by rejection, and not as the package draws it
    density = (tau * base.ceiling) ** base.shape * (np.exp(-base.rate * tau) - np.exp(-base.ceiling * tau))
    return tau[rng.uniform(size=1000) < density][0] * (rng.uniform() < base.live)


def seat(measure, concentration, seated, rng):
    """The Chinese restaurant: join an earlier observation of the measure, or else open an atom."""
    earlier = [atom for atom in seated if atom[0] == measure]
    pick = int(rng.uniform() * (len(earlier) + concentration))
    return earlier[pick] if pick < len(earlier) else (measure, len(earlier))


def draw_world(law, base, weights, rng):
    [(name, (a, b))], atoms, seated = OF_WEIGHTS[weights].items(), {}, []
    p = np.array([rng.dirichlet(row) for row in ALPHA])
    own = rng.beta(a, b, 3) if name == "lam" else rng.gamma(a, 1 / b, 3)
    theta, x0 = rng.normal(0, THETA_SD, (2, len(law.terms))), rng.uniform(-BOUND, BOUND, (2, law.lag))
    series = []
    for j, length in enumerate(LENGTHS):
        history = list(x0[j, ::-1])
        for _ in range(length):
            measure = j if rng.choice(2, p=p[j]) == j else 2
            atom = (measure, rng.geometric(own[measure])) if name == "lam" else seat(measure, own[measure], seated, rng)
            seated.append(atom)
            if atom not in atoms:
                atoms[atom] = draw_precision(base, rng)
            if not atoms[atom]:
                return None
            history.append(
                terms_at(law, np.array([*history[-law.lag :], 0]))[0] @ theta[j] + rng.normal() / np.sqrt(atoms[atom])
            )
            if abs(history[-1]) > 5:
                return None
        series.append(np.array(history[law.lag :]))
    return series, {"p": p, name: own, "theta": theta, "x0": x0, "occupied_atoms": np.array(len(atoms))}


@functools.cache
def worlds(case, count):
    (law, base, _, weights), rng, found = CASES[case], np.random.default_rng(0), []
    prior = pg.Prior(alpha=ALPHA, theta_sd=THETA_SD, x0_bounds=(-BOUND, BOUND), **OF_WEIGHTS[weights])
    while len(found) < count:
        if (world := draw_world(law, base, weights, rng)) is not None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pg.Notice)
                model = pg.Model(world[0], law, weights=weights, prior=prior)
            found.append((under_base(model, base), *world))
    return found


def statistics(law, series, values):
    """Means over the first axis of `values`."""
    count = len(values["p"])
    parts = [values[name].reshape(count, -1) ** power for name in values for power in (1, 2)]
    for j, data in enumerate(series):
        history = np.hstack([values["x0"][:, j, ::-1], np.tile(data, (count, 1))])
        residuals = data - (terms_at(law, history) * values["theta"][:, j, None]).sum(-1)
        parts += [
            np.log(abs(residuals)),
            values["x0"][:, j] * data[0],
            values["p"][:, j, :1] * np.log(residuals.std(1))[:, None],
        ]
    return np.hstack(parts).mean(0)


@pytest.mark.parametrize("case", [FIRST, *(pytest.param(one, marks=pytest.mark.slow) for one in (SECOND, DIRICHLET))])
@pytest.mark.slow_in_numpy
def test_joint_distribution(backend, case, options=None):
    (law, _, replicas, _), found = CASES[case], worlds(case, 300 if backend == "numpy" else 1200)
    options = {"burn_in": 120, "replicas": replicas} | (options or {})
    runs = draws_of(backend, [model for model, _, _ in found], chains=1, draws=15, thin=4, **options)
    differences = [
        statistics(law, series, {name: run[name][0] for name in truth})
        - statistics(law, series, {name: v[None] for name, v in truth.items()})
        for (_, series, truth), run in zip(found, runs, strict=True)
    ]
    assert_mean(differences, 0, what=case)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_joint_distribution_with_extra_updates_and_tempering(compiled, case):
    updates = Schedule(extra_updates=0.5, brief_updates=0.7, cycles=1)
    test_joint_distribution(compiled, case, {"schedule": updates, "tune": 128, "burn_in": 60})


LAGGED = np.array([0.5, 0.9, 1.4, 2.0, 2.6, 3.5])
RATIONAL_TAU = (3.0, 0.3)


def rational_world(rng):
    """y = beta x / (1 + phi (x - mean x)) + noise, at fixed x. The prior is flat wherever there is no pole.

    Beta is drawn within 40 of 0. Values below 3 put it within about 15, so they cannot tell that from flat.
    """
    centred = LAGGED - LAGGED.mean()
    while True:
        beta, phi, lam = rng.uniform(-40, 40), rng.uniform(-1 / centred.max(), -1 / centred.min()), rng.beta(*LAM)
        _, atom = np.unique(rng.geometric(lam, len(LAGGED)), return_inverse=True)
        precision = rng.gamma(RATIONAL_TAU[0], 1 / RATIONAL_TAU[1], atom.max() + 1)
        fitted = beta * LAGGED / (1 + phi * centred)
        y = fitted + rng.normal(size=len(LAGGED)) / np.sqrt(precision[atom])
        if abs(y).max() < 3:
            return y, (fitted[None], np.array([phi]), np.array([lam]), np.array([len(precision)]))


def rational_statistics(y, fitted, phi, lam, atoms):
    size, fading = np.log(abs(y - fitted)), np.log(abs(y[:3]).sum() / abs(y[3:]).sum())
    of_the_map = [phi, phi**2, (phi - 0.2) * (fading + 0.5), size, size.mean(1), fitted * y]
    return np.column_stack([*of_the_map, lam, atoms, lam * atoms, atoms * size.std(1)]).mean(0)


@pytest.mark.slow
def test_joint_distribution_of_a_rational_map_with_mixture_noise(backend):
    rng, law = np.random.default_rng(0), pg.Rational(pg.Polynomial(terms=["x[t-1]"]), 1)
    found = [rational_world(rng) for _ in range(300 if backend == "numpy" else 1200)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pg.Notice)
        series = [np.column_stack([LAGGED, y, y * np.nan]).ravel() for y, _ in found]
        models = [
            pg.Model([one], law, prior=pg.Prior(lam=LAM, tau=RATIONAL_TAU), initial="condition") for one in series
        ]
    differences = []
    for (y, truth), run in zip(found, draws_of(backend, models, chains=1, draws=15, burn_in=200, thin=4), strict=True):
        a, _, b = run["theta"][0, :, 0].T  # y = a x / (1 + b x)
        fitted, phi = a[:, None] * LAGGED / (1 + b[:, None] * LAGGED), b / (1 + b * LAGGED.mean())
        drawn = fitted, phi, run["lam"][0, :, 0], run["occupied_atoms"][0]
        differences.append(rational_statistics(y, *drawn) - rational_statistics(y, *truth))
    assert_mean(differences, 0)
