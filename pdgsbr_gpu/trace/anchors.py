"""The draws of a reweighted sweep's anchors, and those of any of its cells, which are resampled from them.

Alpha enters the posterior only through the probability of each series' counts on its links. See
docs/internals/reweighting.md.
"""

from collections.abc import Collection, Mapping

import numpy as np
from scipy.special import gammaln, softmax

from ..arrays import Floats, Ints
from ..engine.settings import Settings
from ..engine.variables import VARIABLES, variables_of
from ..model.noise.quantiles import size_quantiles
from ..model.structure import ResolvedModel
from ..prediction.forecast import predictions_of
from ..prediction.parameters import PARAMETERS, Parameters
from ..streams import PREDICTIONS, RESAMPLED_P, draw_streams

ANCHORS = "anchors"  # their group in a store
LOG_MIXTURE = "log_mixture"  # of each draw: ln of the sum, over the anchors, of its density there, less a constant
# For each cell, and not stored.
REDRAWN = ("p", "boi", "noise_quantile", *(one.name for one in VARIABLES if one.group == "predictions"))


class LinkCounts:
    """The distinct counts among many draws. With a few series there are far fewer of those."""

    def __init__(self, counts: Floats) -> None:
        """`counts` is (..., series, link)."""
        rows = np.ascontiguousarray(counts.reshape(-1, counts.shape[-2] * counts.shape[-1]), np.int32)
        _, first, which = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_index=True, return_inverse=True)
        self.which: Ints = which.reshape(counts.shape[:-2])  # of the distinct ones, each draw's
        self.distinct = rows[first].reshape(-1, *counts.shape[-2:])
        self._totals = self.distinct[0].sum(1)
        self._values = np.arange(self._totals.max() + 1)
        self._in_table = np.ascontiguousarray(rows[first].T + len(self._values) * np.arange(rows.shape[1])[:, None])

    def log_probability(self, alpha: Floats) -> Floats:
        """(distinct): of the allocations to links, with p integrated out."""
        table = gammaln(alpha[..., None] + self._values) - gammaln(alpha[..., None])
        constant = (gammaln(alpha.sum(1)) - gammaln(alpha.sum(1) + self._totals)).sum()
        return table.take(self._in_table).sum(0) + constant

    def mean_boi(self, alpha: Floats) -> Floats:
        """(series, distinct): given the counts."""
        return 1 - (alpha[:, :1] + self.distinct[:, :, 0].T) / (alpha.sum(1) + self._totals)[:, None]


class Anchors:
    def __init__(self, model: ResolvedModel, variables: Mapping[str, Floats]) -> None:
        """Each variable is (anchor, chain, draw, ...). `model` is that of any cell."""
        self.variables = variables
        self._counts = LinkCounts(model.table.to_links(variables["link_count"]))
        self._log_mixture = np.empty(len(self._counts.distinct))
        self._log_mixture[self._counts.which] = variables[LOG_MIXTURE]
        chains = self._counts.which.shape[1]
        self._in_time = self._counts.which.transpose(1, 2, 0).reshape(chains, -1)

    def resampled(
        self, model: ResolvedModel, settings: Settings, draws: int, wanted: Collection[str] | None = None
    ) -> dict[str, Floats]:
        """One cell's variables, (chain, draw, ...). Without the functions of a `Basis` there are no predictions."""
        chains, seed, horizon = settings.chains, settings.seed, settings.horizon
        picks, labels = self._picks(model.prior.alpha, draws), (np.arange(chains), np.arange(draws))
        needed = {*PARAMETERS, *(wanted or self.variables)} - {LOG_MIXTURE}
        found = {
            name: values.reshape(-1, *values.shape[3:]).take(picks, axis=0)
            for name, values in self.variables.items()
            if name in needed
        }
        shapes = model.prior.alpha + self._counts.distinct[self._counts.which.take(picks)]
        random = draw_streams(seed, RESAMPLED_P, *labels).spread(shapes.shape[1]).spread(shapes.shape[2])
        p = softmax(random.log_gamma(shapes), axis=2)
        found |= {"p": model.table.to_matrix(p), "boi": 1 - p[:, :, 0]}
        if wanted is None:  # they would take longer than all else in a cell's results
            quantiles = size_quantiles(model.table, p, found["atom_weight"], found["atom_precision"])
            found["noise_quantile"] = quantiles * np.array([design.noise_scale for design in model.designs])[:, None]
        if model.can_forecast:
            random = draw_streams(seed, PREDICTIONS, *labels)
            predicted = predictions_of(Parameters.of(model, found), random, horizon)
            found |= {one.name: predicted[one.name] for one in variables_of(model, horizon) if one.name in predicted}
        return {name: values.reshape(chains, draws, *values.shape[1:]) for name, values in found.items()}

    def _picks(self, alpha: Floats, count: int) -> Ints:
        """Each chain comes from that chain of every anchor, in the order of time. So R-hat and ESS keep their sense."""
        anchors, chains, draws = self._counts.which.shape
        running = softmax(self._counts.log_probability(alpha) - self._log_mixture).take(self._in_time).cumsum(1)
        evenly = (np.arange(count) + 0.5) / count
        draw, anchor = np.divmod([np.searchsorted(own, evenly * own[-1]) for own in running], anchors)
        return ((anchor * chains + np.arange(chains)[:, None]) * draws + draw).ravel()
