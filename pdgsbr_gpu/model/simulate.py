"""Drawing series from the model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Bools, Floats
from ..errors import InputError, unknown, whole_number
from ..series.observed import check_size
from ..streams import Stream
from .build import maps_by_series
from .by_series import for_each_series
from .examples import EXAMPLES
from .maps import Map, Scaling
from .noise.table import NoiseTable, noise_table
from .observation.draws import draw_values
from .options import OPTIONS, Options
from .priors.prior import numbers, positive
from .truth import Simulation, Truth

_MOST_STEPS = 200_000_000  # over all the orbits tried for one series


def simulate(
    example: int | None = None,
    *,
    maps: Map | Mapping[str, Map] | None = None,
    theta: Any = None,
    p: Any = None,
    measures: Any = None,
    lengths: Any = None,
    x0: Any = None,
    noise: str = "pairwise",
    observation: str | None = None,
    observation_sd: float | None = None,
    dispersion: float | None = None,
    horizon: int = 20,
    seed: int | None = 0,
) -> Simulation:
    """Simulate one of the paper's examples, or any model.

    Args:
        example: 1, 2 or 3. The other arguments override an example's.
        maps: One map for all the series, or {series: map}.
        theta: Each series' coefficients, as a list or {term: value}. A dict's keys name the series.
        p: A matrix shaped like the posterior's. By default each series uses its own measure.
        measures: Each measure's normal mixture, as a list of (weight, sd) or as one sd: {"A": 0.1, "A+B": ...}.
        lengths: A number, or one for each series.
        x0: The initial values, likewise, with lag 1 first. By default, 0.1.
        noise: Which series share measures, as for `Model`.
        observation: "normal", "poisson" or "negative_binomial". The truth then holds each series' `state`.
        observation_sd: Of normal errors.
        dispersion: Of negative binomial counts.
        horizon: How many future values the truth holds.
        seed: None draws one.

    Returns:
        {name: pandas.Series}, which carries the truth through `Model` into the trace. An orbit that runs off to
        infinity is drawn again, and counted in the attribute `redrawn`.

    Examples:
        >>> data = pg.simulate(maps=pg.Polynomial(2), theta={"A": [1, 0, -1.4]}, measures={"A": 0.01}, lengths=50)
        >>> len(data["A"])
        50
    """
    given = {"maps": maps, "theta": theta, "p": p, "measures": measures, "lengths": lengths, "x0": x0}
    if example is not None:
        if not isinstance(example, int | np.integer) or example not in EXAMPLES:
            raise unknown("example", example, EXAMPLES)
        given = EXAMPLES[int(example)] | {key: value for key, value in given.items() if value is not None}
    if absent := [key for key in ("maps", "theta", "measures", "lengths") if given[key] is None]:
        raise InputError(f"To simulate, give an example's number, or else also {', '.join(absent)}.")

    theta = given["theta"]
    names = tuple(map(str, theta)) if isinstance(theta, Mapping) else tuple(f"x{j + 1}" for j in range(len(theta)))
    sizes = [whole_number("A length", size, 1) for size in _each("lengths", given["lengths"], names)]
    check_size(len(names), sum(sizes))
    whole_number("horizon", horizon, 0, limits.HORIZON)
    by_name = maps_by_series(given["maps"], names)
    if any(law.slots or law.clip or getattr(law, "inputs", None) for law in by_name.values()):
        raise InputError("Only maps of a series' own values are simulated, unclipped. Leave out inputs and clip.")
    table = noise_table(OPTIONS["noise"].checked("noise", noise), len(names))
    weights = _link_weights(given["p"], table)
    mixtures = _mixtures(given["measures"], table.labels(names))
    seeds = np.random.SeedSequence(None if seed is None else whole_number("seed", seed, 0)).spawn(len(names))
    sigma = _sigma(observation, observation_sd, dispersion)

    series, redrawn, truth = {}, {}, Truth({}, {}, {}, {}, {}, {}, Options(observation=observation).has_counts)
    for j, (name, law) in enumerate(by_name.items()):
        coefficients = _coefficients(name, law, _each("theta", theta, names)[j])
        links = {table.labels(names)[m]: float(weight) for m, weight in zip(table.measure[j], weights[j], strict=True)}
        start = _start(name, law, _each("x0", 0.1 if given["x0"] is None else given["x0"], names)[j])
        mixture = _noise_of(name, links, mixtures)
        rng = np.random.default_rng(seeds[j])
        orbit, redrawn[name] = _surviving_orbit(name, law, coefficients, start, mixture, sizes[j], horizon, rng)
        truth.state[name] = orbit[: sizes[j]]
        orbit = draw_values(
            observation, orbit, sigma, 0.0, Stream(rng.integers(2**64, size=len(orbit), dtype=np.uint64))
        )
        series[name] = pd.Series(orbit[: sizes[j]], pd.RangeIndex(1, sizes[j] + 1, name="time"), name=name)
        truth.theta[name] = dict(zip(law.terms, coefficients.tolist(), strict=True))
        truth.theta[name] |= {f"offset {law.offset}": 1.0} if law.offset else {}
        truth.x0[name], truth.future[name], truth.noise[name], truth.p[name] = start, orbit[sizes[j] :], mixture, links
    return Simulation(series, truth, redrawn)


def _sigma(observation: str | None, sd: float | None, dispersion: float | None) -> Floats:
    if observation is not None:
        OPTIONS["observation"].checked("observation", observation)
    for name, value, kind in (("observation_sd", sd, "normal"), ("dispersion", dispersion, "negative_binomial")):
        if (value is None) == (observation == kind):
            raise InputError(f"{name} goes with observation={kind!r}. Give both, or neither.")
    if dispersion is not None:
        return np.sqrt(positive("dispersion", dispersion, ndim=0))
    return positive("observation_sd", sd, ndim=0) if sd else np.zeros(())


def _each(what: str, given: Any, names: Sequence[str]) -> list[Any]:
    if isinstance(given, Mapping):
        return for_each_series(what, given, names)
    if not hasattr(given, "__len__"):
        return [given] * len(names)
    if len(given) != len(names):
        raise InputError(f"{what} has {len(given)} entries for {len(names)} series. Give one for each.")
    return list(given)


def _coefficients(name: str, law: Map, given: Any) -> Floats:
    if isinstance(given, Mapping):
        for term in given:
            if term not in law.terms:
                raise unknown(f"term, for series {name!r},", term, law.terms)
        given = [given.get(term, float(term == "denominator 1")) for term in law.terms]
    values = numbers(f"theta of series {name!r}", given, ndim=1)
    if len(values) != len(law.terms) or not np.isfinite(values).all():
        raise InputError(f"theta of series {name!r} needs a finite value for each of {', '.join(law.terms)}.")
    return values


def _start(name: str, law: Map, given: Any) -> Floats:
    start = numbers(f"x0 of series {name!r}", given)
    if start.shape not in ((), (law.lag,)):
        raise InputError(f"x0 of series {name!r} needs one value, or {law.lag}: one for each lag.")
    return np.broadcast_to(start, law.lag).copy()


def _link_weights(p: Any, table: NoiseTable) -> Floats:
    if p is None or not table.borrows:
        return np.eye(1, table.width).repeat(len(table.measure), axis=0)
    matrix = numbers("p", p)
    if matrix.shape != table.p_shape or (matrix < 0).any() or not np.allclose(table.to_links(matrix).sum(1), 1):
        raise InputError(f"p must have shape {table.p_shape}, with rows of weights that add up to 1.")
    return table.to_links(matrix)


def _mixtures(given: Any, labels: list[str]) -> dict[str, Floats]:
    mixtures = {}
    by_label = given if isinstance(given, Mapping) else dict(zip(labels, _each("measures", given, labels), strict=True))
    for label, parts in by_label.items():
        if label not in labels:
            raise unknown("measure", label, labels)
        if parts is None:
            continue
        mixture = numbers(f"Measure {label!r}", parts)
        mixture = np.array([[1, mixture]]) if mixture.ndim == 0 else mixture
        if mixture.shape[1:] != (2,) or not (mixture >= 0).all() or not np.isclose(mixture[:, 0].sum(), 1):
            raise InputError(f"Measure {label!r} must be one sd, or (weight, sd) pairs whose weights add up to 1.")
        mixtures[label] = mixture
    return mixtures


def _noise_of(name: str, links: dict[str, float], mixtures: dict[str, Floats]) -> Floats:
    for label, weight in links.items():
        if weight > 0 and label not in mixtures:
            raise InputError(f"Series {name!r} draws from measure {label!r}. Give its mixture in `measures`.")
    return np.vstack([mixtures[label] * [weight, 1] for label, weight in links.items() if weight > 0])


def _surviving_orbit(
    name: str, law: Map, theta: Floats, x0: Floats, mixture: Floats, length: int, horizon: int, rng: np.random.Generator
) -> tuple[Floats, int]:
    """The first orbit to stay, with its future, and how many escaped before it."""
    tried, batch = 0, 1
    while tried * length < _MOST_STEPS and tried < 200_000:
        sd = rng.choice(mixture[:, 1], (length, batch), p=mixture[:, 0] / mixture[:, 0].sum())
        orbits = _iterate(law, theta, x0[:, None], sd * rng.standard_normal((length, batch)))
        staying = np.flatnonzero(_stays(orbits))
        if staying.size:
            orbit = orbits[:, staying[0]]
            shocks = rng.choice(mixture[:, 1], horizon, p=mixture[:, 0] / mixture[:, 0].sum())
            last = np.concatenate([orbit[::-1], x0])[: law.lag, None]
            future = _iterate(law, theta, last, (shocks * rng.standard_normal(horizon))[:, None])[:, 0]
            return np.concatenate([orbit, future]), tried + int(staying[0])
        tried, batch = tried + batch, min(8 * batch, max(2_000_000 // length, 1))
    raise InputError(f"All {tried:,} orbits of series {name!r} ran off to infinity. Use less noise, or another x0.")


def _iterate(law: Map, theta: Floats, start: Floats, shocks: Floats) -> Floats:
    """(step, orbit)."""
    lagged = list(np.broadcast_to(start, (law.lag, shocks.shape[1])))
    orbits = np.empty_like(shocks)
    with np.errstate(all="ignore"):
        for step, shock in enumerate(shocks):
            orbits[step] = law.evaluate(theta, lagged, Scaling()) + shock
            lagged = [orbits[step], *lagged[:-1]]
    return np.where(np.isnan(orbits), np.inf, orbits)


def _stays(orbits: Floats) -> Bools:
    """An orbit may end just outside the region that it kept to, but not on its way to infinity."""
    with np.errstate(all="ignore"):
        size = abs(orbits)
        finite = np.asarray((size < 1e100).all(0))
        if len(orbits) < 8:
            return finite
        # Escape from a polynomial is faster than exponential, so it dwarfs all that came before.
        earlier = np.maximum.accumulate(size, axis=0)
        growth = earlier[-3:] / earlier[-4:-1]
        return finite & ~((growth[2] > 3) & (growth[1] > 1) & (growth[2] > growth[1]))
