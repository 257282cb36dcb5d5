"""The likely cause of a failed check, and what to try."""

from ...errors import option
from ...model.resolved import ResolvedModel


def on(check: str, value: float, model: ResolvedModel) -> str:
    richer = f"more lags or terms, or {option('maps', 'auto')}" if not model.auto else "inputs that drive the series"
    transform = f"another {option('transform')}" if model.transform else f"{option('transform', 'log')}, or sqrt"
    is_log = (model.transform or "").startswith("log")
    milder = f"The logarithm may be too strong: try {option('transform', 'sqrt')}, or " if is_log else "If you can, "
    if check == "beats a random walk":
        simpler = (
            "pool within groups of like series" if model.auto else f"lower the degree, or use {option('maps', 'auto')}"
        )
        return (
            "Out of sample, the last value predicts better than the map does. The map has more terms than the data "
            f"bear, or the series drifts beyond its past range: {simpler}; for a trend, model the changes."
        )
    if check == "uniform quantiles":
        if model.noise == "gaussian":
            return f"The shocks are not one normal of one size. Use mixture noise, such as {option('noise', 'common')}."
        return (
            "The shocks have a shape or a size that the noise misses, so intervals are off. They may be bounded, have "
            f"two modes, or be small counts; or series of unlike sizes share noise. Try {transform}, or "
            f"{option('standardize', True)}."
        )
    if check == "serial correlation":
        return (
            "One residual tells of the next, so the map lacks something, and intervals are too sure. Try "
            f"{richer}. Observation error does this too: the model takes each value as exact, which flattens the map, "
            "and more lags make up for that only in part."
        )
    if check == "skew":
        if value > 0:
            return f"Large shocks are mostly upward, where the noise is symmetric. Try {transform}."
        return f"Large shocks are mostly downward, where the noise is symmetric. {milder}add what causes the crashes."
    if check == "growth with level":
        if value > 0:
            return f"Shocks are larger where the series is high, as for counts or growth. Try {transform}."
        return (
            "Shocks are larger where the series is low, as when small counts carry observation error, which the model "
            f"lacks. {milder}leave out the series that come near 0."
        )
    return (
        "The series' shocks move together, which the model denies. Each map may still hold, but pooled estimates and "
        "sums over series are too sure. A shared driver, such as the weather, or a shared observation error is likely: "
        f"add the driver with {option('covariates')}, or the other series with {option('inputs', 'all')}."
    )
