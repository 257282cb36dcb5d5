"""Drawing series from the model."""

import inspect
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats, Ints
from ...errors import InputError, one_of, unknown, whole_number
from ...model.build import maps_by_series
from ...model.by_series import for_each_series
from ...model.data.convert import as_observed
from ...model.data.inputs import Catalogue
from ...model.data.seasons import periods_in, with_season
from ...model.data.transforms import to_original
from ...model.examples import EXAMPLES
from ...model.maps import Map
from ...model.maps.auto import full_map
from ...model.noise.table import NoiseTable, noise_table
from ...model.options import OPTIONS, Options, checked_options
from ...model.priors.prior import numbers, positive
from ...model.truth import Simulation, Truth
from ...prediction.observation import draw_values
from ...prediction.orbits import VALUES_AT_ONCE, Law, surviving_orbits
from ...series.observed import OWN_TIMES, Observed, check_size
from ...series.timeaxis import TimeAxis
from ...streams import Stream
from ...trace.attributes import fitted_model
from ...trace.opening import Trace
from .data_sets import IN_A_BLOCK, DataSets
from .like import data_like


def simulate(
    example: int | None = None,
    *,
    like: Trace | None = None,
    replicates: int | None = None,
    maps: Map | Mapping[str, Map] | str | None = None,
    theta: Any = None,
    p: Any = None,
    measures: Any = None,
    lengths: Any = None,
    x0: Any = None,
    noise: str = "pairwise",
    observation: str | None = None,
    observation_sd: float | None = None,
    dispersion: float | None = None,
    covariates: Any = None,
    season: Any = None,
    loading: Any = None,
    transform: str | None = None,
    horizon: int = 20,
    seed: int | None = 0,
) -> Any:
    """Simulate one of the paper's examples, any model, or data like those of a fit.

    Args:
        example: 1, 2 or 3. The other arguments override an example's.
        like: A fit, in place of all below but the lengths, the horizon and the seed. Each data set's truth is one of
            its draws. They keep its first values, calendar, gaps, covariates and kind of observation.
        replicates: How many data sets. The result is then a sequence of them, for `sweep`, each made when it is needed.
        maps: One map for all the series, or {series: map}. "auto" has every term that the preset may choose.
        theta: Each series' coefficients, as a list or {term: value}. A dict's keys name the series.
        p: A matrix shaped like the posterior's. By default each series uses its own measure.
        measures: Each measure's normal mixture, as a list of (weight, sd) or as one sd: {"A": 0.1, "A+B": ...}.
        lengths: A number, or one for each series.
        x0: The initial values, likewise, with lag 1 first. By default, 0.1.
        noise: Which series share measures, as for `Model`.
        observation: "normal", "poisson" or "negative_binomial". The truth then holds each series' `state`.
        observation_sd: Of normal errors.
        dispersion: Of negative binomial counts.
        covariates: As for `Model`. The series take their calendar, and begin at the first time that has every input.
        season: The steps in a cycle. It adds waves to every map, as for `Model`.
        loading: Of a standard normal shock that the series share: a number, or one for each series.
        transform: The maps and the noise are then on that scale, and the series come in the data's units.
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
    arguments = dict(locals())
    seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
    count = 1 if replicates is None else whole_number("replicates", replicates, 1, limits.SCENARIOS)
    if like is not None:
        sets = _like(like, count, seed, arguments)
        return sets[0] if replicates is None else sets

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
    options = Options(**checked_options({"noise": noise, "observation": observation, "transform": transform}))
    if options.has_counts and transform:
        raise InputError("A count's state is already the logarithm of its mean. Leave out transform.")
    sigma, table = _sigma(observation, observation_sd, dispersion), noise_table(options.noise, len(names))
    weights, labels = _link_weights(given["p"], table), table.labels(names)
    mixtures = _mixtures(given["measures"], labels)
    catalogue, by_name = _series_and_maps(names, given["maps"], covariates, season)

    truth = Truth({}, {}, {}, {}, {}, {}, options.has_counts, transform)
    thetas, starts = _each("theta", theta, names), _each("x0", 0.1 if given["x0"] is None else given["x0"], names)
    loadings = numbers("loading", [own or 0 for own in _each("loading", loading, names)], ndim=1)
    stated: dict[str, Callable[..., Law]] = {}
    for j, (name, law) in enumerate(by_name.items()):
        coefficients = _coefficients(name, law, thetas[j])
        truth.theta[name] = dict(zip(law.terms, coefficients.tolist(), strict=True))
        truth.theta[name] |= {f"offset {law.offset}": 1.0} if law.offset else {}
        truth.p[name] = {labels[m]: float(weight) for m, weight in zip(table.measure[j], weights[j], strict=True)}
        truth.x0[name], truth.noise[name] = _start(name, law, starts[j]), _noise_of(name, truth.p[name], mixtures)
        sources = catalogue.sources(catalogue.series[name], law, dict.fromkeys(names, np.zeros(0)))
        stated[name] = partial(Law, law, sources, coefficients, truth.x0[name], sizes[j], truth.noise[name])

    def data_sets(entropy: Any, count: int) -> list[Simulation]:
        *own, shared = map(np.random.default_rng, np.random.SeedSequence(entropy).spawn(len(names) + 1))
        shock = shared.standard_normal((max(sizes) + horizon, count))
        laws = {
            name: stated[name](shared=loading * shock if loading else None, rng=rng)
            for name, loading, rng in zip(names, loadings, own, strict=True)
        }
        (orbits, redrawn), values = surviving_orbits(laws, horizon, count), {}
        for name, law in laws.items():
            random = Stream(law.rng.integers(2**64, size=orbits[name].shape, dtype=np.uint64))
            values[name] = draw_values(observation, orbits[name], sigma, 0.0, random)
        return [_data_set(d, truth, catalogue, laws, orbits, values, redrawn) for d in range(count)]

    if replicates is None:
        return data_sets(seed, 1)[0]
    in_a_block = min(max(VALUES_AT_ONCE // (sum(sizes) + len(names) * horizon), 1), IN_A_BLOCK)
    return DataSets(count, lambda block: data_sets([seed, block + 1], in_a_block), in_a_block)


def _data_set(
    d: int,
    truth: Truth,
    catalogue: Catalogue,
    laws: Mapping[str, Law],
    orbits: Mapping[str, Floats],
    values: Mapping[str, Floats],
    redrawn: Mapping[str, Ints],
) -> Simulation:
    """The d-th of those that were drawn together."""
    series, truth = {}, replace(truth, state={}, future={})
    for name, law in laws.items():
        recorded, future = np.split(values[name][d].copy(), [law.length])
        truth.state[name], truth.future[name] = orbits[name][d, : law.length].copy(), future
        series[name] = replace(catalogue.series[name], values=to_original(truth.transform, recorded)).to_pandas()
    return Simulation(series, truth, {name: int(redrawn[name][d]) for name in laws})


def _like(trace: Trace, count: int, seed: int, arguments: Mapping[str, Any]) -> DataSets:
    for name, parameter in inspect.signature(simulate).parameters.items():
        if (
            name not in ("like", "replicates", "lengths", "horizon", "seed")
            and arguments[name] is not parameter.default
        ):
            raise InputError(f"With like=, the fit says what to simulate. Leave out {name}.")
    model, horizon = fitted_model(trace), whole_number("horizon", arguments["horizon"], 0, limits.HORIZON)
    asked = zip(_each("lengths", arguments["lengths"], model.names), model.designs, strict=True)
    lengths = [len(design.values) if length is None else length for length, design in asked]
    lengths = [whole_number("A length", length, 2, limits.HORIZON - horizon) for length in lengths]
    return data_like(trace, model, count, lengths, horizon, seed)


def _series_and_maps(
    names: tuple[str, ...], maps: Any, covariates: Any, season: Any
) -> tuple[Catalogue, dict[str, Map]]:
    """The series have no values yet. Each map has its inputs and its season spelt out as terms."""
    known = [] if covariates is None else as_observed(covariates)
    axis, times = (known[0].axis, known[0].times) if known else (TimeAxis(start=1), OWN_TIMES)
    catalogue = Catalogue([Observed(name, np.zeros(2), axis, times=times) for name in names], known)
    if isinstance(maps, str):
        one_of("preset of maps", maps, ["auto"])
        maps = {one.name: full_map(catalogue, one) for one in catalogue.kept}
    by_name = {name: catalogue.bound(catalogue.series[name], law) for name, law in maps_by_series(maps, names).items()}
    if (checked := OPTIONS["season"].checked("season", "none" if season is None else season)) == "auto":
        raise InputError("To simulate a season, give the number of steps in its cycle.")
    if periods := periods_in(checked):
        by_name = {name: with_season(name, law, periods) for name, law in by_name.items()}
    blank = dict.fromkeys(names, np.zeros(0))
    sources = [source for one in catalogue.kept for source in catalogue.sources(one, by_name[one.name], blank)]
    later = max([0, *(-source.offset for source in sources if source.name in catalogue.covariates)])
    return Catalogue([replace(one, axis=axis.shifted(later)) for one in catalogue.kept], known), by_name


def _sigma(observation: str | None, sd: float | None, dispersion: float | None) -> Floats:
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
