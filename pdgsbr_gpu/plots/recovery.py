"""The figures of a simulation study."""

import numpy as np
from matplotlib.axes import Axes
from scipy.stats import binom

from ..analysis.scoring.recovery import estimates, recovery
from ..errors import InputError
from ..trace.opening import Trace
from .common import COLOURS, axes, legend, plain

_MOST_LABELS = 30


def coverage(result: Trace, *, ax: Axes | None = None) -> Axes:
    """How often each quantity's 95% interval held its truth, with two standard errors.

    Args:
        result: What `sweep` gave, for `data` from `simulate`.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> sets = pg.simulate(2, replicates=8)
        >>> ax = pg.plots.coverage(pg.sweep(pg.Model(sets[0], pg.Polynomial(3)), data=sets, draws=200))
    """
    table, ax = recovery(result), axes(ax)
    quantities = table.index.unique("quantity")
    for i, (scenario, own) in enumerate(table.groupby("scenario", sort=False)):
        places = quantities.get_indexer(own.index.get_level_values("quantity")) + 0.1 * i
        ax.errorbar(own["coverage"], places, xerr=2 * own["coverage_mcse"], fmt="none", color=COLOURS[i % len(COLOURS)])
        ax.plot(own["coverage"], places, "o", markersize=3, color=COLOURS[i % len(COLOURS)], label=plain(scenario))
    ax.axvline(0.95, color="black", linestyle=":")
    shown = range(0, len(quantities), len(quantities) // _MOST_LABELS + 1)
    ax.set_yticks(shown, [plain(quantities[i]) for i in shown], fontsize="x-small")
    ax.set(xlabel="share of 95% intervals that hold the truth")
    legend(ax)
    return ax


def truth_ranks(result: Trace, quantity: str | None = None, *, ax: Axes | None = None) -> Axes:
    """How far the ranks of the truth among the draws are from uniform, with the band that holds 99% at each rank.

    Args:
        result: What `sweep` gave, for `data` from `simulate`.
        quantity: As `recovery` names it. By default, the one that is covered least.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> sets = pg.simulate(2, replicates=8)
        >>> ax = pg.plots.truth_ranks(pg.sweep(pg.Model(sets[0], pg.Polynomial(3)), data=sets, draws=200))
    """
    found, quantity = estimates(result), quantity or recovery(result)["coverage"].idxmin()[1]
    if "rank" not in found or not (found["quantity"] == quantity).any():
        raise InputError(f"This sweep has no ranks of {quantity!r}. Name a quantity as pg.recovery does.")
    ax, grid, groups = (
        axes(ax),
        np.linspace(0, 1, 101),
        found[found["quantity"] == quantity].groupby("scenario", sort=False),
    )
    count = groups.size().min()
    ax.fill_between(grid, *(binom.ppf(level, count, grid) / count - grid for level in (0.005, 0.995)), color="0.9")
    for i, (scenario, own) in enumerate(groups):
        below = (own["rank"].to_numpy()[:, None] <= grid).mean(0)
        ax.plot(grid, below - grid, color=COLOURS[i % len(COLOURS)], label=plain(scenario))
    ax.set(title=plain(quantity), xlabel="rank of the truth", ylabel="share of data sets below, less the rank")
    legend(ax)
    return ax


def error_by_length(result: Trace, *, ax: Axes | None = None) -> Axes:
    """The error of the estimates, against the length of the shortest series. Each line is a quantity.

    Args:
        result: What `sweep` gave, for `data` from `simulate` with several lengths.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> sets = [one for length in (15, 60) for one in pg.simulate(2, lengths=[200, length], replicates=4)]
        >>> ax = pg.plots.error_by_length(pg.sweep(pg.Model(sets[0], pg.Polynomial(3)), data=sets, draws=200))
    """
    found, ax = estimates(result), axes(ax)
    ends = (result["observed_data"]["value"].notnull() * (result["observed_data"]["index"] + 1)).max("index")
    lengths = ends.where(ends > 0).min("series").values[found["fit"]]
    squares = found.assign(length=lengths, square=(found["estimate"] - found["truth"]) ** 2)
    errors = (
        squares.groupby(["quantity", "length"], sort=False)["square"].mean().unstack("quantity").sort_index() ** 0.5
    )
    ax.plot(errors.index, errors / errors.iloc[0], "o-", color=COLOURS[0], alpha=0.5, markersize=3)
    ax.set(xlabel="values of the shortest series", ylabel="error, over that at the least length", yscale="log")
    return ax
