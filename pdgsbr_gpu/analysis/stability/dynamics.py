"""Whether the fitted maps are chaotic, and where they come to rest."""

from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Bools, Floats
from ...errors import InputError, notify
from ...model.model import Model
from ...model.structure import ResolvedModel
from ...progress import shown_if_slow
from ...trace.attributes import fitted_model
from ...trace.opening import Trace
from ..checks.check import checks_of, failures
from ..diagnostics.scalars import quantiles
from ..draws import Part, parts_of, thinned
from ..returns import chance_of_return
from ..scoring.compare import ALL
from .equations import equations_of
from .equilibria import aligned, equilibria, responses
from .fidelity import Fidelity
from .findings import SURE, in_words
from .lyapunov import kaplan_yorke, spectrum, stretches_and_folds
from .system import System, systems_of

# With the first, a probability of 0.95 is known within 0.01. Long series have fewer: their draws are nearly alike.
_MOST_DRAWS, _FEWEST_DRAWS, _DRAWS_TIMES_STEPS = 500, 200, 200_000
_BEARING = ("beats a random walk", "serial correlation", "season", "mean of the residuals")  # faults of the map itself
_SMALL_ERROR = 0.15  # of the spread
_LAST_DIM = {"period": "point", "spectrum": "exponent"}
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # whose multiples fill the unit interval evenly


def dynamics(trace: Trace, *, dt: float | None = None, model: Model | None = None) -> xr.Dataset:
    """Say whether the fitted maps are chaotic, and where they come to rest.

    Series that feed each other are one system, and have the same exponent and eigenvalues. At an equilibrium,
    covariates and other series that drive the system are held at their means.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        dt: The time between two values. Exponents and periods are then in its units, and not in steps.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        Up to 500 of the draws, by chain, draw and series, which `summary` takes.

        - `lyapunov`: the largest Lyapunov exponent. `spectrum` has the largest eight, by `exponent`, and `dimension`
            is Kaplan and Yorke's.
        - `chaotic`: 1 where that is positive, and the maps also fold a bounded orbit. Its mean is the probability of
            chaos.
        - `stable`: 1 where the series returns to a level, and stays near a stable equilibrium. Both are NaN if the
            maps do not reproduce the data's behaviour.
        - `equilibrium`: by `point`, each within the data's range, in the transformed units. NaN in a draw that lacks
            it.
        - `eigenvalue`: the modulus of the leading one there. Below 1 the equilibrium is stable.
        - `period`: of the oscillation about it. It is infinite where there is none to speak of.
        - `finding`: a coordinate with all that in words, and any failed checks that put it in doubt.
        - `equation`: with `dt`, a coordinate with the differential equations of coupled polynomials of one lag.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> float(pg.dynamics(trace)["chaotic"].sel(series="C1").mean()) > 0.95
        True
    """
    fitted = fitted_model(trace, model)
    found = dynamics_of(trace, fitted, checks_of(trace, model), len(fitted.names), dt)
    for doubt in found.attrs["doubts"]:
        notify(doubt)
    return found


def dynamics_of(
    trace: Trace, fitted: ResolvedModel, checks: pd.DataFrame | None, count: int, dt: float | None = None
) -> xr.Dataset:
    """Of the first `count` series."""
    if dt is not None and not (isinstance(dt, Real) and 0 < dt < np.inf):
        raise InputError(f"dt is the time between two values, so it must be a positive number, not {dt!r}.")
    longest = max(len(design.values) for design in fitted.designs)
    trace = thinned(trace, int(np.clip(_DRAWS_TIMES_STEPS // longest, _FEWEST_DRAWS, _MOST_DRAWS)))
    posterior, systems = trace["posterior"], [system for system in systems_of(fitted) if system.members[0] < count]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    parts = list(parts_of(trace, fitted, len(fitted.names) * len(fitted.terms)))
    by_series: dict[int, dict[str, Floats]] = {}
    findings, equations, doubts = {}, dict[int, str](), set[int]()
    for system in shown_if_slow(systems, len(systems), "Following the maps", "systems"):
        pieces = [_of_draws(system, part, shape[0]) for part in parts]
        found = {name: _joined([piece[name] for piece in pieces], shape[0]) for name in pieces[0]}
        fidelity = Fidelity(
            system, [np.hstack([part.theta_scaled[j] for part in parts]).mean(1) for j in system.members]
        )
        is_at_rest = (found["eigenvalue"] < 1) & fidelity.is_visited(found["equilibrium"])
        found["stable"] = 1.0 * (is_at_rest.any(1) & (found["chaotic"] != 1))
        fault, members = (
            fidelity.fault(found["lyapunov"], found["chaotic"]),
            _of_members(system, found, (dt or 1) * system.stride),
        )
        # A map that leaves little to the noise, and keeps moving as the data do, has earned its verdict.
        is_safe = fidelity.error < _SMALL_ERROR and found["stable"].mean() < 1 - SURE
        failed = None if checks is None or fault or is_safe else _failed(checks, system)
        doubts |= set() if failed is None else set(failed.index)
        for j, own in members.items():
            findings[j] = in_words(own, fault, [] if failed is None else list(failed["check"].unique()), bool(dt))
            by_series[j] = own | {name: np.nan * own[name] for name in ("chaotic", "stable") if fault}
        equations |= dict(zip(system.members, equations_of(system, posterior["theta"], dt), strict=True)) if dt else {}

    names = [name for name in by_series[0] if name not in ("drift", "returns")]
    variables = {name: _by_series(name, [by_series[j][name] for j in range(count)], shape) for name in names}
    coordinates = {dim: posterior[dim].values for dim in ("chain", "draw")} | {"series": list(fitted.names[:count])}
    coordinates |= {dim: np.arange(variables[name].shape[3]) + 1 for name, dim in _LAST_DIM.items()}
    texts = {"finding": findings} | ({"equation": equations} if any(equations.values()) else {})
    coordinates |= {name: ("series", [own[j] for j in range(count)]) for name, own in texts.items()}
    in_doubt = [] if checks is None else failures(checks.loc[sorted(doubts)])
    attributes = {"doubts": [f"The dynamics are in doubt. {one}" for one in in_doubt]} | ({"dt": dt} if dt else {})
    return xr.Dataset(variables, coordinates, attributes)


def _joined(pieces: list[Floats], chains: int) -> Floats:
    """The parts' draws, chain by chain."""
    whole = np.concatenate([piece.reshape(chains, -1, *piece.shape[1:]) for piece in pieces], axis=1)
    return whole.reshape(-1, *whole.shape[2:])


def _failed(checks: pd.DataFrame, system: System) -> pd.DataFrame:
    """The checks of the map that fail for one of its members, or for all the series together."""
    is_own = checks["series"].isin([ALL, *(design.name for design in system.designs)])
    return checks[is_own & ~checks["passed"] & checks["check"].isin(_BEARING)]


def _by_series(name: str, parts: list[Floats], shape: tuple[int, int]) -> xr.Variable:
    """Each part is (draw), or has one more axis, as long as that series needs."""
    if parts[0].ndim > 1:
        points = max(part.shape[1] for part in parts)
        parts = [np.pad(part, [(0, 0), (0, points - part.shape[1])], constant_values=np.nan) for part in parts]
    values = np.stack(parts, axis=1)
    return xr.Variable(
        ("chain", "draw", "series", _LAST_DIM.get(name, "point"))[: values.ndim + 1],
        values.reshape(*shape, *values.shape[1:]),
    )


def _returns(part: Part, j: int, chains: int) -> Bools:
    """(draw). A map that was not asked whether it wanders returns in an even share of its draws."""
    model, block = part.model, part.model.block_of[j]
    if part.returns is not None and model.prior.pools and model.prior.pools[block].wandering:
        return part.returns[:, block] > 0
    evenly = (np.arange(chains)[:, None] + chains * part.draws).ravel() * _GOLDEN_RATIO % 1
    return evenly < chance_of_return(model, block)


def _of_draws(system: System, part: Part, chains: int) -> dict[str, Floats]:
    """Each has a first axis of draws. Their equilibria are in no common order yet."""
    system, returns = replace(system, states=part.states[system.members[0]]), _returns(part, system.members[0], chains)
    theta_scaled = [part.theta_scaled[j] for j in system.members]
    exponents, found = spectrum(system, theta_scaled), equilibria(system, theta_scaled)
    exponent = exponents[:, 0]
    # A line cannot fold, and where the data never come back, there is no bounded orbit to fold.
    is_chaotic = (exponent > 0) & (returns | system.comes_back) & (not system.is_linear)
    if is_chaotic.any():
        is_chaotic[is_chaotic] = stretches_and_folds(
            system.of_draws(is_chaotic), [theta[:, is_chaotic] for theta in theta_scaled], exponent[is_chaotic]
        )
    found[~returns] = np.nan  # a walk has none
    modulus, period = responses(system, theta_scaled, found)
    return {
        "lyapunov": exponent,
        "spectrum": exponents,
        "chaotic": np.where(np.isnan(exponent), np.nan, is_chaotic),
        "equilibrium": found,
        "eigenvalue": modulus,
        "period": period,
        "returns": 1.0 * returns,
        "drift": np.column_stack([_drift(part, j) for j in system.members]),
    }


def _drift(part: Part, j: int) -> Floats:
    """(draw): the mean change that the map and the jumps expect, over the series' last quarter."""
    design = part.model.designs[j]
    arguments = design.lagged(design.positions[-min(len(design.positions) // 4 + 1, 256) :], part.states[j])
    expected = design.map.evaluate(part.theta_scaled[j][..., None], arguments, design.scaling)
    return (expected - arguments[0]).mean(1) + part.noise.mean_jump(j)


def _of_members(system: System, found: dict[str, Floats], dt: float) -> dict[int, dict[str, Floats]]:
    """By series, with each equilibrium at the same point in every draw."""
    order = aligned(found["equilibrium"], system.spreads)

    def by_point(values: Floats) -> Floats:
        return np.where(order >= 0, np.take_along_axis(values, order, axis=1), np.nan)

    modulus = by_point(found["eigenvalue"])
    return {
        j: {
            "lyapunov": found["lyapunov"] / dt,
            "spectrum": found["spectrum"] / dt,
            "dimension": kaplan_yorke(found["spectrum"]),
            "chaotic": found["chaotic"],
            "stable": found["stable"],
            "returns": found["returns"],
            "equilibrium": by_point(found["equilibrium"][..., i]),
            "eigenvalue": modulus,
            "period": by_point(found["period"][..., i]) * dt,
            "drift": found["drift"][:, i],
        }
        for i, j in enumerate(system.members)
    }


def equilibrium_table(found: xr.Dataset, prob: float = 0.95) -> pd.DataFrame:
    """By series and point: in what share of the draws it exists, and its figures in those."""
    rows = {}
    for j, point in np.ndindex(found.sizes["series"], found.sizes["point"]):
        value, modulus, period = (
            found[name].values[:, :, j, point] for name in ("equilibrium", "eigenvalue", "period")
        )
        if (exists := ~np.isnan(value)).any():
            rows[str(found["series"].values[j]), point + 1] = {
                "exists": exists.mean(),
                **dict(
                    zip(
                        ("median", "low", "high"),
                        quantiles(value[exists], [0.5, (1 - prob) / 2, (1 + prob) / 2]),
                        strict=True,
                    )
                ),
                "eigenvalue": np.median(modulus[exists]),
                "stable": np.mean(modulus[exists] < 1),
                "period": np.median(period[exists]) if np.isfinite(period[exists]).mean() >= SURE else np.inf,
            }
    columns = ["exists", "median", "low", "high", "eigenvalue", "stable", "period"]
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["series", "point"]), columns)
