"""A reweighted sweep, from its scenarios to its store."""

import contextlib
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ...analysis.results import joined, results_of
from ...analysis.threads import in_threads
from ...arrays import Array
from ...engine.settings import Settings
from ...engine.threads import one_blas_thread
from ...engine.variables import BY_NAME, variables_of
from ...errors import one_of
from ...model.structure import ResolvedModel
from ...progress import say, shown_if_slow
from ...run.driver import KEEPS, start
from ...run.models import store_models
from ...run.scenarios import Scenarios
from ...run.signals import Interruption
from ...run.workers import Workers
from ...store.create import building, check_free
from ...store.location import Location, StoreLike
from ...trace.anchors import ANCHORS, LOG_MIXTURE, REDRAWN, Anchors
from ...trace.opening import Trace, trace_of
from ...trace.plan import Plan
from ...trace.results import ANCHOR, ASSESSED, CHECK, REWEIGHTED
from ...trace.status import COMPLETE, all_ended
from ...trace.stored_run import StoredRun
from .cells import alphas_of, with_alpha
from .search import Anchor, Found, Variables, search

_CELLS_IN_A_CHUNK = 256
_ANCHOR_DRAWS = 2000  # of each chain, by default
_ROW_DRAWS = 2000  # resampled for a cell's row of results. They are nearly independent
_LEAST_DRAWS = 500  # of each chain, for R-hat
_CELLS_AT_ONCE = 8


def reweighted_sweep(
    scenarios: Scenarios,
    settings: Settings,
    workers: Callable[[], Workers],
    store: StoreLike | None,
    *,
    keep: str = "draws",
    overwrite: bool = False,
    progress: bool = True,
) -> Trace:
    """Like `start`. The store appears only once it is complete."""
    one_of("choice of keep", keep, KEEPS)
    alphas, model, location = alphas_of(scenarios), scenarios.build(0), Location(store)
    check_free(location, overwrite)
    sampler = _AnchorSampler(scenarios, with_fixed_length(settings), workers, location, progress)
    with one_blas_thread():
        found = search(alphas, model.table, sampler.fit)

    say(progress, sampler.note)
    schema = scenarios.schema(settings.horizon).reweighted()
    names = _names_of(found.anchors, scenarios)
    settings, size = sampler.settings, min(len(scenarios), _CELLS_IN_A_CHUNK)
    plan = Plan(schema, settings, settings.draws, size, 1, scenarios.names, scenarios.axes, "reweighting")
    plan = replace(plan, keep=keep, note=sampler.note, anchors=names)
    anchors = Anchors(model, found.variables | {LOG_MIXTURE: found.log_mixture})
    with building(location, overwrite) as site:
        plan.create(site)
        stored = StoredRun(site)
        store_models(stored, scenarios, plan.constant_batch)
        for name, values in anchors.variables.items() if keep == "draws" else []:
            stored.store.arrays[f"{ANCHORS}/{name}"].values[...] = values
        with one_blas_thread():
            _write_results(stored, anchors, [with_alpha(model, alpha) for alpha in alphas], found, progress)
    return trace_of(StoredRun(location).store, plan.labels)


def _names_of(anchors: Sequence[Anchor], scenarios: Scenarios) -> list[str]:
    """Each has its cell's name, or is a bridge. A name that comes again is numbered."""
    names = ["bridge" if anchor.cell is None else scenarios.name_of(anchor.cell) for anchor in anchors]
    return [f"{name} ({names[: i + 1].count(name)})" if name in names[:i] else name for i, name in enumerate(names)]


def with_fixed_length(settings: Settings) -> Settings:
    """All the anchors need the same number of draws, so `target_ess` sets that beforehand."""
    if settings.target_ess is None:
        return settings
    draws = min(
        max(
            settings.draws, _ANCHOR_DRAWS * (not settings.has_own_limit), -(-3 * settings.target_ess // settings.chains)
        ),
        settings.most_draws,
    )
    return replace(settings, draws=draws, max_draws=draws)


class _AnchorSampler:
    def __init__(
        self, scenarios: Scenarios, settings: Settings, workers: Callable[[], Workers], store: Location, progress: bool
    ) -> None:
        self._scenarios, self._workers, self._store, self._progress = scenarios, workers, store, progress
        self.settings, self.note, self._sampled = settings, "", 0

    def fit(self, anchors: Sequence[Anchor]) -> Variables:
        purpose = "to bridge a gap" if anchors[0].cell is None else "as a check" if self._sampled else "at the corners"
        say(self._progress, f"Sampling {len(anchors)} anchor(s) {purpose}.")
        first, workers = self._scenarios.build(0), self._workers()
        models = [with_alpha(first, anchor.alpha) for anchor in anchors]
        some = Scenarios(
            _names_of(anchors, self._scenarios), {}, [first], models.__getitem__, "anchors", range(len(models))
        )
        settings = replace(self.settings, horizon=0, seed=self.settings.seed + self._sampled)
        self._sampled += len(anchors)
        with contextlib.ExitStack() as stack:
            scratch = None
            if not (workers.share_memory or self._store.in_memory):  # other machines see only where the store lies
                scratch = f"{self._store.beside().url}/.pdgsbr-anchors-{uuid.uuid4().hex[:8]}"
                stack.callback(Location(scratch).clear)
            trace = start(some, settings, workers, scratch, progress=self._progress)
            if Interruption.was_requested or not all_ended(trace["run"]["status"].values):
                raise KeyboardInterrupt
            self.settings = replace(self.settings, backend=trace.attrs["backend"])  # the later rounds keep to it
            self.note = self.note or trace.attrs["backend_note"]
            kept = [one for one in variables_of(first, horizon=0) if one.name not in REDRAWN]
            return {one.name: trace[one.group][one.name].values for one in kept}


def _write_results(
    stored: StoredRun, anchors: Anchors, models: list[ResolvedModel], found: Found, progress: bool
) -> None:
    truth, estimates = stored.truth([0]), found.estimates._asdict()
    source = np.full(len(models), REWEIGHTED, object)
    source[[anchor.cell for anchor in found.anchors if anchor.cell is not None]] = ANCHOR
    source[found.confirmed] = CHECK
    sets = [(models[first : first + _CELLS_AT_ONCE],) for first in range(0, len(models), _CELLS_AT_ONCE)]
    rows = in_threads(partial(_rows, anchors, stored, truth), sets)
    results = joined(list(shown_if_slow(rows, len(sets), "Reweighting", "sets of cells", shown=progress)))
    results |= estimates | {"source": source, "converged": results["converged"] & found.is_reliable}
    cells = list(stored.scenarios)
    stored.write_results(cells, results)
    stored.count(cells, stored.settings.draws)
    stored.mark(cells, COMPLETE)


def _rows(
    anchors: Anchors, stored: StoredRun, truth: Mapping[str, Array], models: list[ResolvedModel]
) -> dict[str, Array]:
    """The results that a direct sweep would find from these cells' resampled draws."""
    settings = stored.settings
    count = min(max(max(_ROW_DRAWS, 3 * (settings.target_ess or 0)) // settings.chains, _LEAST_DRAWS), settings.draws)
    drawn = [anchors.resampled(model, settings, count, ASSESSED) for model in models]
    draws = {
        name: (("scenario", "chain", "draw", *BY_NAME[name].dims_in(models[0])), np.stack([one[name] for one in drawn]))
        for name in drawn[0]
        if name in ASSESSED
    }
    return results_of(xr.Dataset(draws), models, stored, truth)
