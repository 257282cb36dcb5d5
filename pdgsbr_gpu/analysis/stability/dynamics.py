"""Whether the fitted maps are chaotic, and where they come to rest."""

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Floats
from ...model.model import Model
from ...progress import shown_if_slow
from ...trace.facts import fitted_model
from ...trace.opening import Trace
from ..diagnostics import quantiles
from ..draws import parts_of
from .equilibria import aligned, equilibria, leading_eigenvalues
from .lyapunov import lyapunov
from .system import System, systems_of

_SURE, _LIKELY = 0.95, 0.75


def dynamics(trace: Trace, *, model: Model | None = None) -> xr.Dataset:
    """For each draw, the largest Lyapunov exponent, and the equilibria within the data's range.

    lyapunov:    (chain, draw, series), for each step of time, from the Jacobians along the observed states.
    chaotic:     1 where that is positive, so that its mean is the probability of chaos.
    stable:      1 where some equilibrium is stable.
    equilibrium: (chain, draw, series, point), in the transformed units; NaN in a draw that lacks it.
    eigenvalue:  the modulus of the leading one there. Below 1 the equilibrium is stable.
    period:      of the oscillation about it, in steps; infinite where there is none.
    finding:     a coordinate along the series: all that in words.

    Series that feed each other are one system, and have the same exponent and eigenvalues. At an equilibrium,
    covariates and other series that drive the system are held at their means. `model` is needed only for a `Basis`.
    """
    fitted, posterior = fitted_model(trace, model), trace["posterior"]
    shape, systems = (posterior.sizes["chain"], posterior.sizes["draw"]), systems_of(fitted)
    theta = [np.empty((len(design.map.terms), *shape)) for design in fitted.designs]
    for part in parts_of(trace, fitted):
        for whole, own in zip(theta, part.theta_scaled, strict=True):
            whole[:, :, part.at] = own.reshape(len(own), shape[0], -1)

    by_series: dict[int, dict[str, Floats]] = {}
    for system in shown_if_slow(systems, len(systems), "Following the maps", "systems"):
        found = _of_system(system, [theta[j].reshape(len(theta[j]), -1) for j in system.members])
        by_series |= {j: found | {"equilibrium": found["equilibrium"][..., i]} for i, j in enumerate(system.members)}

    variables = {name: _by_series([by_series[j][name] for j in range(len(theta))], shape) for name in by_series[0]}
    points = variables["period"].sizes["point"]
    coordinates = {dim: posterior[dim].values for dim in ("chain", "draw", "series")} | {"point": np.arange(points) + 1}
    result = xr.Dataset(variables, coordinates)
    return result.assign_coords(finding=("series", [_in_words(result.isel(series=j)) for j in range(len(theta))]))


def _by_series(parts: list[Floats], shape: tuple[int, int]) -> xr.Variable:
    """Each part is (draw), or (draw, point) with as many points as that series has."""
    if parts[0].ndim > 1:
        points = max(part.shape[1] for part in parts)
        parts = [np.pad(part, [(0, 0), (0, points - part.shape[1])], constant_values=np.nan) for part in parts]
    values = np.stack(parts, axis=1)
    return xr.Variable(
        ("chain", "draw", "series", "point")[: values.ndim + 1], values.reshape(*shape, *values.shape[1:])
    )


def _of_system(system: System, theta_scaled: list[Floats]) -> dict[str, Floats]:
    exponent, found = lyapunov(system, theta_scaled), equilibria(system, theta_scaled)
    order = aligned(found, system.spreads)
    found = np.where(order[..., None] >= 0, np.take_along_axis(found, order[..., None], axis=1), np.nan)
    leading = leading_eigenvalues(system, theta_scaled, found)
    with np.errstate(divide="ignore"):
        period = 2 * np.pi / abs(np.angle(leading))
    return {
        "lyapunov": exponent,
        "chaotic": np.where(np.isnan(exponent), np.nan, exponent > 0),
        "stable": (abs(leading) < 1).any(1).astype(float),
        "equilibrium": found,
        "eigenvalue": abs(leading),
        "period": period,
    }


def _claim(probability: float, yes: str, no: str, either: str) -> str:
    claim, chance = (yes, probability) if probability > 0.5 else (no, 1 - probability)
    return (either if chance < _LIKELY else claim if chance >= _SURE else f"probably {claim}").capitalize()


def _in_words(one: xr.Dataset) -> str:
    chaos, stability = float(one["chaotic"].mean()), float(one["stable"].mean())
    of_chaos = f"{_claim(chaos, 'chaotic', 'not chaotic', 'chaos is undecided')} (P(chaos) = {chaos:.2f})."
    if np.isnan(chaos):
        of_chaos = "Its series are never observed together, so chaos cannot be judged."
    of_rest = _claim(stability, "a stable equilibrium", "no stable equilibrium in range", "stability is undecided")
    periods, cycles = one["period"].values[one["eigenvalue"].values < 1], ""
    if stability > 0.5 and np.isfinite(periods).mean() > _LIKELY:
        cycles = f", with damped cycles of {np.median(periods[np.isfinite(periods)]):.1f} steps"
    return f"{of_chaos} {of_rest} (P(stable) = {stability:.2f}){cycles}."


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
                "period": float(quantiles(period[exists], 0.5)),
            }
    columns = ["exists", "median", "low", "high", "eigenvalue", "stable", "period"]
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["series", "point"]), columns)
