"""The likely cause of a failed check, and what to try. Only what these data and this model allow is offered."""

from collections.abc import Sequence

import numpy as np

from ...errors import option
from ...model.data.seasons import has_calendar, periods_in
from ...model.data.transforms import advice_on_transforms
from ...model.maps import Rational
from ...model.observation.checks import has_only_counts, obstacle_in
from ...model.structure import ResolvedModel
from .residuals import Residuals

_FLOOR_SHOWS = 0.25  # the share by which the prior's rate must widen the noise, to be blamed


def on(
    model: ResolvedModel, residuals: Sequence[Residuals], check: str, is_positive: bool, period: float | None
) -> str:
    """`is_positive` is of the check's value."""
    if period:
        periods = sorted({*periods_in(model.season), period})
        season = option("season", ",".join(map(str, periods)) if periods[1:] else period)
        return f"The residuals repeat every {period} steps, as a season would. Try {season}."
    if check == "beats a random walk":
        return (
            "Out of sample, the last value predicts better than the map does. The map has more terms than the data "
            f"bear, or the series drifts beyond its past range. {_to_try(_simpler(model))}"
        )
    if check == "mean of the residuals":
        return (
            f"A few large shocks, mostly {'upward' if is_positive else 'downward'}, decide where the series goes. The "
            f"noise is symmetric, so its growth and its risks are wrong. Allow for them with {option('jumps', True)}."
        )
    if check == "uniform quantiles":
        return _floor(model, residuals) or _on_the_shape(model)
    if check == "serial correlation":
        richer = "inputs that drive the series" if model.auto else f"more lags or terms, or {option('maps', 'auto')}"
        return (
            "One residual tells of the next, so the map lacks something, and intervals are too sure. Try "
            f"{richer}.{_on_observation(model, 'does this too, and flattens the map')}"
        )
    stronger, milder = _transforms(model, stronger=True), _transforms(model, stronger=False)
    if check == "skew":
        side, fixes = (
            ("up", [stronger, _cause("outbreaks", model)])
            if is_positive
            else ("down", [milder, _cause("crashes", model)])
        )
        return f"Large shocks are mostly {side}ward, more than the noise allows. {_to_try(fixes)}"
    if check == "growth with level":
        fixes = [stronger if is_positive else milder, "a map with other terms"]
        where = "high" if is_positive else f"low{', as for small counts' * _has_small_counts(model)}"
        return f"Shocks are larger where the series is {where}. {_to_try(fixes)}{_on_observation(model, 'can do this')}"
    is_coupled = any(source.is_series for design in model.designs for source in design.sources)
    others = "" if is_coupled else f", or the other series with {option('inputs', 'all')}"
    driver = f"add the driver with {option('covariates')}{others}"
    if model.shares_shocks:
        return f"One shared shock does not explain how the series move together. Fit fewer at once, or {driver}."
    effect = (
        "Forecasts allow for that, but pooled estimates are"
        if model.shocks == "correlated"
        else ("The model denies that, so pooled estimates and sums over series are")
    )
    return (
        f"The series' shocks move together. {effect} too sure. A shared driver, such as the weather, or a shared "
        f"observation error is likely: allow for it with {option('shocks', 'shared')}, or {driver}."
    )


def _on_observation(model: ResolvedModel, effect: str) -> str:
    """The option that allows for error, where the model lacks it and can have it."""
    if model.observation:
        return ""
    if obstacle_in(model):
        return f" Observation error {effect}."
    are_counts = not model.transform and all(map(has_only_counts, (design.series for design in model.designs)))
    kinds = ["poisson", "normal"] if are_counts else ["normal"]
    return f" Observation error {effect}: allow for it with {' or '.join(option('observation', one) for one in kinds)}."


def _has_small_counts(model: ResolvedModel) -> bool:
    series = [design.series for design in model.designs]
    return any(has_calendar(one) and has_only_counts(one) and np.nanmin(one.values) < 10 for one in series)


def _to_try(fixes: Sequence[str]) -> str:
    return f"Try {'; or '.join(filter(None, fixes))}."


def _cause(what: str, model: ResolvedModel) -> str:
    jumps = (
        ""
        if model.jumps or any(isinstance(law, Rational) for law in model.maps.values())
        else f"{option('jumps', True)}; or "
    )
    what = what if any(has_calendar(design.series) for design in model.designs) else "large shocks"
    return f"{jumps}a covariate for what causes the {what}"


def _transforms(model: ResolvedModel, stronger: bool) -> str:
    if model.has_counts:
        return option("observation", "negative_binomial") if model.observation == "poisson" else ""
    return advice_on_transforms([design.series.values for design in model.designs], model.transform, stronger)


def _simpler(model: ResolvedModel) -> list[str]:
    is_curved = any(getattr(law, "degree", 1) > 1 for law in model.maps.values())
    return [
        "a lower degree" if is_curved else "",
        "fewer lags" if model.longest_lag > 1 else "",
        "" if model.auto else option("maps", "auto"),
        "pooling within groups of like series" if model.members and len(model.names) > 2 else "",
        "for a trend, a model of the changes",
    ]


def _on_the_shape(model: ResolvedModel) -> str:
    if not model.table.mixture:
        return f"The shocks are not one normal of one size. Use mixture noise, such as {option('noise', 'common')}."
    may_standardize = len(model.names) > 1 and not model.standardize and model.noise != "independent"
    fixes = [
        _transforms(model, stronger=True),
        f"{option('standardize', True)}, if series of unlike sizes share their noise" if may_standardize else "",
        "a map with other terms",
    ]
    return (
        "The shocks have a shape or a size that the noise misses, so intervals are off. They may be bounded, "
        f"or have two modes{', as small counts do' * _has_small_counts(model)}. {_to_try(fixes)}"
    )


def _floor(model: ResolvedModel, residuals: Sequence[Residuals]) -> str:
    """A Gamma prior adds twice its rate to the squares of each component's residuals, however small those are."""
    base = model.prior.base
    if np.isfinite(base.ceiling):
        return ""
    floor = np.sqrt(base.rate / (base.shape + sum(len(one.positions) for one in residuals) / 2))
    typical = min(np.median(abs(one.raw).mean(0)) / one.design.noise_scale for one in residuals)
    if np.hypot(floor, typical) < (1 + _FLOOR_SHOWS) * typical:
        return ""
    return (
        f"The prior of the precisions, Gamma({base.shape:g}, {base.rate:g}), puts a floor of about {floor:.2g} under "
        f"the noise's standard deviation, and half of a series' shocks are smaller than {typical:.2g}. So "
        f"intervals are too wide. Leave out {option('tau')}, for a prior that scales with the data; or lower its rate."
    )
