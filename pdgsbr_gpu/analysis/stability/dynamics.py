"""Whether the fitted maps are chaotic, and where they come to rest."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Bools, Floats
from ...errors import notify
from ...model.maps import Polynomial
from ...model.model import Model
from ...model.structure import ResolvedModel
from ...progress import shown_if_slow
from ...trace.attributes import fitted_model
from ...trace.opening import Trace
from ..checks.check import BETWEEN_SERIES, checks_of, failures
from ..diagnostics.scalars import quantiles
from ..draws import Part, parts_of
from ..returns import chance_of_return
from ..scoring.compare import ALL
from .equilibria import aligned, equilibria, responses
from .findings import SURE, in_words
from .lyapunov import lyapunov, stretches_and_folds
from .system import System, systems_of

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # whose multiples fill the unit interval evenly


def dynamics(trace: Trace, *, model: Model | None = None) -> xr.Dataset:
    """Say whether the fitted maps are chaotic, and where they come to rest.

    Series that feed each other are one system, and have the same exponent and eigenvalues. At an equilibrium,
    covariates and other series that drive the system are held at their means.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        model: The `Model` that was fitted. It is needed only for a `Basis`, whose functions a trace cannot hold.

    Returns:
        Draws, by chain, draw and series, which `summary` takes.

        - `lyapunov`: the largest Lyapunov exponent, for each step of time.
        - `chaotic`: 1 where that is positive, and the maps also fold a bounded orbit. Its mean is the probability of
            chaos.
        - `stable`: 1 where the series returns to a level, and some equilibrium is stable.
        - `equilibrium`: by `point`, each within the data's range, in the transformed units. NaN in a draw that lacks
            it.
        - `eigenvalue`: the modulus of the leading one there. Below 1 the equilibrium is stable.
        - `period`: of the oscillation about it, in steps. It is infinite where there is none to speak of.
        - `finding`: a coordinate with all that in words, and any failed checks that put it in doubt.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> float(pg.dynamics(trace)["chaotic"].sel(series="C1").mean()) > 0.95
        True
    """
    fitted = fitted_model(trace, model)
    checks = checks_of(trace, model)
    for failure in doubts_of(checks):
        notify(failure)
    return dynamics_of(trace, fitted, checks, len(fitted.names))


def doubts_of(checks: pd.DataFrame | None) -> list[str]:
    bearing = [] if checks is None else failures(_bearing_on_maps(checks))
    return [f"The dynamics are in doubt. {failure}" for failure in bearing]


def dynamics_of(trace: Trace, fitted: ResolvedModel, checks: pd.DataFrame | None, count: int) -> xr.Dataset:
    """Of the first `count` series, from every draw."""
    posterior, systems = trace["posterior"], [system for system in systems_of(fitted) if system.members[0] < count]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    pieces: list[list[dict[str, Floats]]] = [[] for _ in systems]
    parts = parts_of(trace, fitted, len(fitted.names) * len(fitted.terms))
    work = ((part, i) for part in parts for i in range(len(systems)))
    total = len(systems) * shape[1]
    for part, i in shown_if_slow(work, total, "Following the maps", "draws", lambda item: len(item[0].draws)):
        system = replace(systems[i], states=part.states[systems[i].members[0]])
        found = _of_draws(system, part, _returns(fitted, part, system.members[0], shape[0]))
        pieces[i].append({name: values.reshape(shape[0], -1, *values.shape[1:]) for name, values in found.items()})

    by_series: dict[int, dict[str, Floats]] = {}
    failed: dict[int, list[str]] = {}
    for system, own in zip(systems, pieces, strict=True):
        whole = {name: np.concatenate([piece[name] for piece in own], axis=1) for name in own[0]}
        by_series |= _of_members(system, {name: one.reshape(-1, *one.shape[2:]) for name, one in whole.items()})
        failed |= dict.fromkeys(system.members, _failed(checks, system))
        own.clear()

    names = [name for name in by_series[0] if name not in ("drift", "returns")]
    variables = {name: _by_series([by_series[j][name] for j in range(count)], shape) for name in names}
    coordinates = {dim: posterior[dim].values for dim in ("chain", "draw")}
    coordinates |= {"series": posterior["series"].values[:count], "point": np.arange(variables["period"].shape[3]) + 1}
    findings = [in_words(by_series[j], failed[j]) for j in range(count)]
    return xr.Dataset(variables, coordinates).assign_coords(finding=("series", findings))


def _bearing_on_maps(checks: pd.DataFrame) -> pd.DataFrame:
    """Shocks that the series share leave each one's map as it is. Any other fault may have bent it."""
    return checks[~checks["passed"] & (checks["check"] != BETWEEN_SERIES)]


def _failed(checks: pd.DataFrame | None, system: System) -> list[str]:
    """The checks that fail for one of its members, or for all the series together."""
    if checks is None:
        return []
    rows = _bearing_on_maps(checks)
    return list(rows["check"][rows["series"].isin([ALL, *(design.name for design in system.designs)])].unique())


def _by_series(parts: list[Floats], shape: tuple[int, int]) -> xr.Variable:
    """Each part is (draw), or (draw, point) with as many points as that series has."""
    if parts[0].ndim > 1:
        points = max(part.shape[1] for part in parts)
        parts = [np.pad(part, [(0, 0), (0, points - part.shape[1])], constant_values=np.nan) for part in parts]
    values = np.stack(parts, axis=1)
    return xr.Variable(
        ("chain", "draw", "series", "point")[: values.ndim + 1], values.reshape(*shape, *values.shape[1:])
    )


def _returns(model: ResolvedModel, part: Part, j: int, chains: int) -> Bools:
    """(draw). A map that was not asked whether it wanders returns in an even share of its draws."""
    block = model.block_of[j]
    if part.returns is not None and model.prior.pools and model.prior.pools[block].wandering:
        return part.returns[:, block] > 0
    evenly = (np.arange(chains)[:, None] + chains * part.draws).ravel() * _GOLDEN_RATIO % 1
    return evenly < chance_of_return(model, block)


def _of_draws(system: System, part: Part, returns: Bools) -> dict[str, Floats]:
    """Each has a first axis of draws. Their equilibria are in no common order yet."""
    theta_scaled = [part.theta_scaled[j] for j in system.members]
    exponent, found = lyapunov(system, theta_scaled), equilibria(system, theta_scaled)
    # A line cannot fold, and where the data never come back, there is no bounded orbit to fold.
    is_linear = all(isinstance(design.map, Polynomial) and design.map.is_linear for design in system.designs)
    is_chaotic = (exponent > 0) & returns & (not is_linear)
    if is_chaotic.any():
        is_chaotic[is_chaotic] = stretches_and_folds(
            system.of_draws(is_chaotic), [theta[:, is_chaotic] for theta in theta_scaled], exponent[is_chaotic]
        )
    found[~returns] = np.nan  # a walk has none
    modulus, period = responses(system, theta_scaled, found)
    return {
        "lyapunov": exponent,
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


def _of_members(system: System, found: dict[str, Floats]) -> dict[int, dict[str, Floats]]:
    """By series, with each equilibrium at the same point in every draw."""
    order = aligned(found["equilibrium"], system.spreads)

    def by_point(values: Floats) -> Floats:
        return np.where(order >= 0, np.take_along_axis(values, order, axis=1), np.nan)

    modulus = by_point(found["eigenvalue"])
    is_stable = (modulus < 1).any(1)
    return {
        j: {
            "lyapunov": found["lyapunov"],
            "chaotic": found["chaotic"],
            "stable": is_stable.astype(float),
            "returns": found["returns"],
            "equilibrium": by_point(found["equilibrium"][..., i]),
            "eigenvalue": modulus,
            "period": by_point(found["period"][..., i]),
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
