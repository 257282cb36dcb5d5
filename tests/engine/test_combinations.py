"""The model's parts together, under each kind of sweep, against the joint distribution (see test_joint.py)."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.engine.schedule import Schedule
from tests.engine.test_joint import ALPHA, LAM, draw_precision
from tests.engine.test_shock import WEIGHT_SD
from tests.engine.test_states import BASE, SIGMA_SCALE, START, TUNED, state_prior
from tests.helpers import assert_mean, draws_of, under_base

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
SIZES, MEAN, SD = [0.5, 0.3], [0.2, 0.3, -0.1], [0.3, 0.3, 0.1]
OPTIONS = {
    "shock": {"shocks": "shared"},
    "errors": {"observation": "normal"},
    "gaps": {"gaps": "fill"},
    "jumps": {"jumps": True},
}
SWEEPS = {
    "plain": TUNED,
    "replicas": TUNED | {"replicas": 2},
    "large panel": {"tune": 128, "is_large_panel": True, "schedule": Schedule(extra_updates=0.5, brief_updates=0.3)},
    "tempering": {"tune": 128, "schedule": Schedule(cycles=1)},
}


def draw_world(parts, rng):
    """Under common noise. The second series begins a step after the first."""
    p, lam, theta = np.array([rng.dirichlet(row) for row in ALPHA]), rng.beta(*LAM, 3), rng.normal(MEAN, SD, (2, 3))
    loading, shock = abs(rng.normal()) * rng.normal(1, WEIGHT_SD, 2) * SIZES, rng.normal(size=6)
    atoms, states, sigma = {}, rng.normal(*START, (2, 6)), rng.rayleigh(SIGMA_SCALE)
    truth = {"p": p, "lam": lam, "theta": theta} | ({"loading": loading, "shock": shock} if "shock" in parts else {})
    chance, size = rng.beta(1, 8, 2), rng.normal(0, 2.5, 2)
    chance, size = chance * (abs(size) >= 2), size * (abs(size) >= 2) * SIZES
    truth |= {"jump_chance": chance, "jump_size": size} if "jumps" in parts else {}
    for j, t in np.ndindex(2, 5):
        measure = j if rng.choice(2, p=p[j]) == 0 else 2
        precision = atoms.setdefault((measure, rng.geometric(lam[measure])), draw_precision(BASE, rng))
        states[j, t + 1] = np.polyval(theta[j, ::-1], states[j, t]) + rng.normal() / np.sqrt(precision)
        states[j, t + 1] += loading[j] * shock[t + j] * ("shock" in parts)
        states[j, t + 1] += size[j] * rng.normal(1, 0.5) * (rng.uniform() < chance[j]) * ("jumps" in parts)
    truth |= {"occupied_atoms": np.array(len(atoms))}
    values = rng.normal(states, sigma * ("errors" in parts))
    truth |= {"state": states} if {"errors", "gaps"} & {*parts} else {}
    truth |= {"observation_sd": np.array(sigma)} if "errors" in parts else {}
    if "gaps" in parts:
        values[[0, 1, 1], [3, 1, 2]] = np.nan
    return values, truth


@functools.cache
def worlds(parts, count):
    rng, law, found = np.random.default_rng(0), pg.Polynomial(2), []
    by_term = [{series: dict(zip(law.terms, one, strict=True)) for series in "AB"} for one in (MEAN, SD)]
    prior = pg.Prior(alpha=ALPHA, lam=LAM, theta_mean=by_term[0], theta_sd=by_term[1])
    options = {name: value for part in parts for name, value in OPTIONS[part].items()}
    while len(found) < count:
        values, truth = draw_world(parts, rng)
        if np.nanmax(abs(values)) < 4:
            data = {name: pd.Series(values[j], range(j + 1, j + 7)) for j, name in enumerate("AB")}
            model = under_base(pg.Model(data, law, prior=prior, noise="common", initial="condition", **options), BASE)
            fixed = replace(
                model.prior,
                loading_sizes=SIZES,
                jump_units=SIZES * ("jumps" in parts),
                **state_prior("errors" in parts),
            )
            found.append((model.under(fixed), values, truth))
    return found


def statistics(values, drawn):
    """Means over the first axis of what was `drawn`."""
    states = drawn.get("state", values[None])
    mapped = sum(drawn["theta"][..., power, None] * states[..., :-1] ** power for power in range(3))
    parts = [one**power for one in drawn.values() for power in (1, 2)]
    if "shock" in drawn:
        shared = drawn["loading"][..., None] * np.stack([drawn["shock"][:, :5], drawn["shock"][:, 1:]], axis=1)
        parts += [shared * np.nan_to_num(values[:, 1:]), np.log(abs(drawn["loading"]))]
        mapped = mapped + shared
    if "jump_size" in drawn:
        parts += [
            np.arctan(drawn[name][..., None] * (states[..., 1:] - mapped)) for name in ("jump_size", "jump_chance")
        ]
    parts.append(np.log(abs(states[..., 1:] - mapped)))
    return np.hstack([part.reshape(len(mapped), -1) for part in parts]).mean(0)


def assert_joint(backend, parts, sweep):
    found = worlds(tuple(parts.split()), 300 if backend == "numpy" else 700)
    options = {"burn_in": 300} if backend == "numpy" else {"burn_in": 40} | SWEEPS[sweep]
    runs = draws_of(backend, [model for model, _, _ in found], chains=1, draws=15, thin=4, **options)
    differences = [
        statistics(values, {one: run[one][0] for one in truth})
        - statistics(values, {one: own[None] for one, own in truth.items()})
        for (_, values, truth), run in zip(found, runs, strict=True)
    ]
    assert_mean(differences, 0, 1e-9, what=f"{parts}, {sweep}")


@pytest.mark.parametrize(
    ("parts", "sweep"),
    [
        ("shock", "replicas"),
        ("jumps", "replicas"),
        *(pytest.param(parts, "plain", marks=pytest.mark.slow) for parts in ("shock errors", "jumps shock errors")),
    ],
)
@pytest.mark.slow_in_numpy
def test_on_every_backend(backend, parts, sweep):
    assert_joint(backend, parts, sweep)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "sweep"),
    [
        *((parts, "large panel") for parts in ("shock", "errors", "gaps", "jumps", "jumps shock errors gaps")),
        *((parts, "tempering") for parts in ("shock", "gaps", "jumps", "jumps shock gaps")),
    ],
)
def test_under_the_kernels_own_sweeps(compiled, parts, sweep):
    assert_joint(compiled, parts, sweep)
