"""What pooling does for each series."""

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..trace.attributes import fitted_model
from ..trace.opening import Trace
from .common import COLOURS, axes, legend, plain


def leaning(trace: Trace, *, ax: Axes | None = None) -> Axes:
    """How far each series leans on its population, against the transitions that it has of its own."""
    model = fitted_model(trace)
    if not model.members:
        raise InputError("Nothing was pooled, so no series leans on another. Fit with pooling='partial'.")
    ax, mean = axes(ax), trace["posterior"]["leaning"].mean(("chain", "draw")).values
    counts = np.array([len(design.positions) for design in model.designs])
    groups = model.members if 1 < len(model.members) <= len(COLOURS) else {"": tuple(range(len(counts)))}
    for (group, members), colour in zip(groups.items(), COLOURS, strict=False):
        ax.plot(counts[[*members]], mean[[*members]], "o", color=colour, alpha=0.6, markersize=4, label=plain(group))
    ax.set(xlabel="transitions", ylabel="leaning", ylim=(0, 1.03))
    legend(ax)
    return ax
