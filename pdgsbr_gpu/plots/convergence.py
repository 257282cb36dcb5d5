"""Figures that show whether chains have converged."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, ScalarFormatter
from scipy.stats import rankdata

from ..analysis.diagnostics.convergence import LEAST_ESS, R_HAT_LIMIT
from ..analysis.diagnostics.study import by_length, judged_scalars, worst_by_length
from ..errors import one_of, unknown
from ..trace.attributes import fitted_model
from ..trace.opening import Trace
from .common import COLOURS, TRUTH, Traces, axes, legend, overlaid, padded, plain, series_index, truth_of

_MOST_CHAINS = 8


def ergodic_averages(traces: Traces, series: str | int = 0, term: str = "x[t-1]", *, ax: Axes | None = None) -> Axes:
    """Each chain's running mean of one coefficient, for up to eight chains of each scenario.

    Args:
        traces: A fit; or {name: fit}, or a small sweep, to overlay them.
        series: Its name, or its position from 0.
        term: The coefficient's term.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.ergodic_averages(trace, "C2", "x[t-1]^3")
    """
    ax, scenarios, settled = axes(ax), overlaid(traces), []
    first = scenarios[0][1]
    j, name = series_index(first, series)
    one_of("term", term, fitted_model(first).designs[j].map.terms)
    for label, trace, colour in scenarios:
        if term not in fitted_model(trace).designs[j].map.terms:
            continue
        draws = trace["posterior"]["theta"].sel(term=term).variable[:_MOST_CHAINS, :, j].values
        counts = np.unique(np.linspace(1, draws.shape[1], 400).astype(int))
        means = draws.cumsum(1)[:, counts - 1] / counts
        ax.plot(counts, means.T, color=colour, linewidth=0.8, alpha=0.8, label=[label] * len(means))
        settled += [means[:, len(counts) // 20 :].min(), means[:, len(counts) // 20 :].max()]
    if (truth := truth_of(first, "theta")) is not None and not np.isnan(truth[j]).all():
        settled.append(truth[j, fitted_model(first).terms.index(term)])
        ax.axhline(settled[-1], **TRUTH)
    ax.set(
        title=f"{name}: {plain(term)}",
        xlabel="draws",
        ylabel="running mean",
        ylim=padded(min(settled), max(settled), 0.2),
    )
    ax.locator_params(nbins=5)
    legend(ax)
    return ax


def ranks(trace: Trace, quantity: str, *, ax: Axes | None = None) -> Axes:
    """Where each chain's draws of a quantity rank among all the draws. Mixed chains look even.

    Args:
        trace: A fit, from `sample`, `open_trace` or `select`.
        quantity: A row of the `summary`.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.ranks(trace, "p[C2, C1]")
    """
    draws = next((draws for name, draws in judged_scalars(trace) if name == quantity), None)
    if draws is None:
        raise unknown("quantity", quantity, [name for name, _ in judged_scalars(trace)])
    ax = axes(ax)
    bins = 20
    which = ((rankdata(draws).reshape(draws.shape) - 0.5) * bins / draws.size).astype(int)
    shares = np.array([np.bincount(chain, minlength=bins) for chain in which]) * bins / draws.shape[1]
    extent = 0, 1, len(draws) - 0.5, -0.5
    image = ax.imshow(shares, cmap="RdBu_r", vmin=0, vmax=2, aspect="auto", extent=extent, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="draws, over an even share", extend="max")
    ax.set(title=plain(quantity), xlabel="rank among all draws", ylabel="chain")
    ax.locator_params(axis="y", integer=True)
    return ax


def run_length(trace: Trace | pd.DataFrame, statistic: str = "r_hat", *, ax: Axes | None = None) -> Axes:
    """The worst diagnostic of any quantity, against the number of draws.

    Args:
        trace: A fit or a study.
        statistic: "r_hat", "ess" or "mcse".
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> trace = pg.sample(pg.Model(pg.simulate(2), pg.Polynomial(3)))
        >>> ax = pg.plots.run_length(trace, "ess")
    """
    curves = {
        "r_hat": {"r_hat": "R-hat", "nested_r_hat": "nested R-hat"},
        "ess": {"ess_bulk": "bulk ESS", "ess_tail": "tail ESS"},
        "mcse": {"mcse": "MCSE of the mean"},
    }
    one_of("statistic", statistic, curves)
    ax, worst = axes(ax), worst_by_length(trace if isinstance(trace, pd.DataFrame) else by_length(trace))
    for (column, label), colour in zip(curves[statistic].items(), COLOURS, strict=False):
        if worst[column].notna().any():
            ax.plot(worst.index, worst[column], "o-", color=colour, label=label)
    if statistic != "mcse":
        ax.axhline(R_HAT_LIMIT if statistic == "r_hat" else LEAST_ESS, color="black", linestyle=":", label="limit")
    ax.set(
        xscale="log",
        yscale="linear" if statistic == "r_hat" else "log",
        xlabel="draws of each chain",
        xticks=worst.index,
    )
    ax.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    legend(ax)
    return ax
