"""One page on a fit, a study or a sweep: the verdict, the data and the maps, and then the details."""

from collections.abc import Sequence
from functools import partial
from html import escape

import numpy as np
import pandas as pd

from ..analysis.asked import Asked
from ..analysis.checks.check import checks_of
from ..analysis.diagnostics.study import by_length
from ..analysis.diagnostics.verdict import Verdict, judged_rows
from ..analysis.draws import thinned
from ..analysis.forecast import TOTAL, forecast_of
from ..analysis.stability.dynamics import dynamics_of
from ..analysis.summary import table_and_verdict, warnings_on
from ..model.data.embedding import delay_of
from ..model.data.seasons import Wave
from ..model.maps.terms import Factor
from ..model.structure import ResolvedModel
from ..model.warnings import values_used
from ..plots import convergence, densities, dynamics, effects, matrices, orbits, pooling
from ..plots.common import COLOURS, MOST_DRAWS, Traces
from ..trace.attributes import axes_of, fitted_model, has_scenarios, settings_of
from ..trace.opening import Trace
from ..trace.select import select
from ..trace.status import COMPLETE
from . import page
from .finding_tables import check_section, check_verdict, dynamics_sections, prior_section
from .fit_tables import fit_sections, fitted_maps, returns_in_words
from .forecast_tables import forecast_section
from .run_tables import study_sections, sweep_section
from .text import number_shown

_MOST_SERIES = 12  # in figures
_MOST_EFFECTS = 24
_HISTORY = 150  # steps before a forecast
_FOR_AN_ATTRACTOR = 100  # values
_STUDY_CHAINS = 16  # a fit with this many is reported as a study


def report(trace: Trace, asked: Asked | None = None) -> str:
    """`asked` takes the place of the stored forecast."""
    table, verdict = table_and_verdict(trace)
    checks = checks_of(trace)
    kind, body = ("Sweep", _sweep(trace, table)) if has_scenarios(trace) else ("Fit", _fit(trace, table, checks, asked))
    constants = trace["constant_data"]
    names = [
        str(name) for name in dict.fromkeys(constants.get("name", constants["series"]).values.ravel().tolist()) if name
    ]
    subject = ", ".join(names) if len(", ".join(names)) < 70 else f"{len(names)} series"
    return page.page(f"{kind} of {subject}", [*_opening(trace, verdict, checks), *body])


def _opening(trace: Trace, verdict: Verdict, checks: pd.DataFrame | None) -> list[str]:
    settings, done = settings_of(trace), int(trace["run"]["draws_done"].max())
    run = (
        f"{settings.chains:,} chains of {done:,} draws after {settings.tune:,} tuning sweeps; "
        f"{settings.sampler} sampler, "
        f"{settings.backend} backend, seed {settings.seed}, pdgsbr {trace.attrs['package_version']}."
    )
    if not has_scenarios(trace):
        run = f"{values_used(fitted_model(trace))} {run}"
    of_checks, is_sound = ([], True) if checks is None else (check_verdict(checks), checks["passed"].all())
    return [
        page.paragraph(verdict.message, "verdict" if verdict.converged else "verdict doubt"),
        *(page.paragraph(line, "verdict warning" if is_sound else "verdict doubt warning") for line in of_checks),
        *(page.paragraph(warning, "verdict doubt warning") for warning in warnings_on(trace)),
        page.paragraph(run),
    ]


def _fit(trace: Trace, table: pd.DataFrame, checks: pd.DataFrame | None, asked: Asked | None) -> list[page.Piece]:
    model, few = fitted_model(trace), _few_draws(trace)
    is_study = trace["posterior"].sizes["chain"] >= _STUDY_CHAINS or bool(settings_of(trace).superchains)
    body = _study(trace, table) if is_study else []
    states = [partial(dynamics.states, few, j) for j in _shown(model) if model.has_states]
    body += map(page.paragraph, returns_in_words(model, table))
    sections = {one.title: one for one in fit_sections(trace, table, 0.95)}
    stored = sections.pop("Forecast", None)
    body += [_data(trace, model), *([page.table(stored)] if stored else [])] if asked is None else _forecasts(asked)
    body.append(page.Panels("The states", "", states))
    if model.shares_shocks:
        body.append(page.Panels("The shared shock over time", "", [partial(dynamics.shared_shock, few)], columns=1))
    body += _maps(few, model, table)
    if checks is not None:
        found = dynamics_of(trace, model, checks, number_shown(len(model.names)))
        body.append(_attractors(few, model))
        body += map(page.table, [*dynamics_sections(found, model, 0.95), check_section(checks)])
    body += map(page.table, [*sections.values(), prior_section(model)])
    body += [*_borrowing(trace, few, model), *_densities(trace, few, trace)]
    return body if is_study else [*body, _ranks(trace, table)]


def _shown(model: ResolvedModel) -> range:
    return range(min(len(model.names), _MOST_SERIES))


def _attractors(few: Trace, model: ResolvedModel) -> page.Panels:
    """Of series that are long enough to show a shape, and whose orbits need no future inputs."""
    designs = {j: model.designs[j] for j in _shown(model) if len(model.designs[j].values) >= _FOR_AN_ATTRACTOR}
    shown = {
        j: one for j, one in designs.items() if not model.covariates and np.isfinite(one.values[-one.map.lag :]).all()
    }
    panels = [partial(orbits.attractor, few, j, delay_of([one.values])) for j, one in shown.items()]
    return page.Panels("The attractor", "The data, over orbits of the fitted maps with their noise.", panels)


def _study(trace: Trace, table: pd.DataFrame) -> list[page.Piece]:
    lengths = by_length(trace)
    panels = [partial(convergence.run_length, lengths, statistic) for statistic in ("r_hat", "ess", "mcse")]
    return [
        page.Panels("Convergence", "The worst figure of any quantity.", panels),
        *map(page.table, study_sections(lengths)),
        _ranks(trace, table),
    ]


def _data(trace: Trace, model: ResolvedModel) -> page.Panels:
    cut = f"Figures show the first {_MOST_SERIES} series." if len(model.names) > _MOST_SERIES else ""
    if not model.can_forecast:
        return page.Panels("The series", cut, [partial(dynamics.series, trace, j) for j in _shown(model)])
    horizon = max(settings_of(trace).horizon, model.holdout, 5)
    ahead, history = _with_forecast(trace, horizon), max(_HISTORY, 2 * horizon)
    note = f"The median, and the 50%, 80% and 95% bands. {cut}"
    if any(len(model.designs[j].values) > history for j in _shown(model)):
        note += f" A longer series is shown for its last {history} steps."
    panels = [partial(dynamics.forecast_fan, ahead, j, horizon, original=True, history=history) for j in _shown(model)]
    return page.Panels("The series and their forecasts", note, panels, columns=1 if len(panels) == 1 else None)


def _forecasts(asked: Asked) -> list[page.Piece]:
    """Those that were asked for, from any newer values, and their risks."""
    model, table, body = asked.model, asked.table(0.95), list[page.Piece]()
    for name, paths in asked.scenarios.items():
        draws, history = paths["forecast"].values, max(_HISTORY, 2 * paths.sizes["step"])
        fan = partial(dynamics.fan, model, truth=None, original=True, history=history)
        panels = [partial(fan, j, draws[:, :, j]) for j in _shown(model)]
        title = "The series and their forecasts" + (f": {name}" if name else "")
        body.append(
            page.Panels(title, "The median, and the 50%, 80% and 95% bands.", panels, 1 if len(panels) == 1 else None)
        )
    if asked.thresholds:
        at_risk = dict(list(table.dropna(subset="chance_by").groupby("series", sort=False)))
        names = sorted(at_risk, key=lambda name: name != TOTAL)[:_MOST_SERIES]
        panels = [partial(dynamics.risk_curves, at_risk[name]) for name in names]
        body.append(page.Panels("The risk", "Of having been past the threshold by each time.", panels, 2))
    return [*body, page.table(forecast_section(table, model, 0.95))]


def _maps(few: Trace, model: ResolvedModel, table: pd.DataFrame) -> list[page.Piece]:
    panels = [partial(dynamics.fitted_map, few, j) for j in _shown(model) if model.can_forecast]
    dots = "the transitions of the states' medians" if model.has_states else "observed transitions"
    body: list[page.Piece] = [page.Panels("The maps", f"Dots are {dots}.", panels)]
    for title, note, maps in fitted_maps(model, table):
        body.append(page.heading(title, f"With {model.noise} noise. {note}"))
        body += [f"<p><b>{escape(name)}</b>: <code>{escape(text)}</code></p>" for name, text in maps.items()]
    inputs = [(j, str(slot)) for j in _shown(model) for slot in _latest(model.designs[j].map.slots)]
    note = "The map against each input at its latest lag, with its 95% band. All else is held at its mean."
    if len(inputs) > _MOST_EFFECTS:
        note += f" These are the first {_MOST_EFFECTS} of {len(inputs)}."
    panels = [partial(effects.input_effect, few, *one) for one in inputs[:_MOST_EFFECTS]]
    return [*body, page.Panels("The effect of each input", note, panels)]


def _latest(slots: Sequence[Factor]) -> list[Factor]:
    slots = [slot for slot in slots if not Wave.named(slot.name)]
    return [slot for slot in slots if slot.lag == min(other.lag for other in slots if other.name == slot.name)]


def _borrowing(trace: Trace, few: Trace, model: ResolvedModel) -> list[page.Piece]:
    body: list[page.Piece] = []
    if model.pooling == "partial":
        body.append(page.Panels("Leaning on the others", "Each dot is a series.", [partial(pooling.leaning, few)]))
    if model.table.borrows and len(model.names) > 1:
        panels = [partial(matrices.borrowing, trace, name) for name in ("p", "shared")]
        body.append(page.Panels("Who borrows from whom", "", panels, height=min(3 + len(model.names) / 5, 7)))
        note = "The density of each measure that a series draws from, with its weight."
        panels = [partial(densities.measure_densities, few, j, log=True) for j in _shown(model)]
        body.append(page.Panels("The measures", note, panels, height=3.5, legend_height=0.8))
    return body


def _few_draws(trace: Trace) -> Trace:
    """Enough for curves, and read once for all their panels."""
    few = thinned(trace, MOST_DRAWS // 2)
    for group in ("posterior", "predictions"):
        few[group].load()
    return few


def _with_forecast(trace: Trace, horizon: int) -> Trace:
    """The forecast is made once for all the panels."""
    if horizon <= settings_of(trace).horizon:
        return trace
    ahead = thinned(trace, dynamics.FORECAST_DRAWS)
    ahead["predictions"] = forecast_of(ahead, fitted_model(trace), horizon)
    return ahead


def _densities(traces: Traces, few: Traces, first: Trace) -> list[page.Piece]:
    model = fitted_model(first)
    shown = _shown(model)
    # The series with the fewest values is the one that borrowing is meant to help.
    short = min(shown, key=lambda j: len(model.designs[j].positions))
    figures = {
        "The noise": [partial(densities.noise_density, few, j) for j in shown],
        "The tails of the noise": [partial(densities.noise_density, few, j, log=True) for j in shown],
        "The next value": [
            partial(densities.future_density, traces, j) for j in shown if "forecast" in first["predictions"]
        ],
        "The initial value": [
            partial(densities.initial_density, traces, j) for j in shown if "x0" in first["posterior"]
        ],
        "Running means of the shortest series' coefficients": [
            partial(convergence.ergodic_averages, traces, short, term) for term in model.designs[short].map.terms[:9]
        ],
    }
    return [page.Panels(title, "", panels) for title, panels in figures.items()]


def _ranks(trace: Trace, table: pd.DataFrame) -> page.Panels:
    r_hat = judged_rows(table)["r_hat"].dropna()
    note = "The two quantities with the largest R-hat. Chains that have mixed show no pattern."
    return page.Panels(
        "Ranks", note, [partial(convergence.ranks, trace, name) for name in r_hat.nlargest(2).index], height=3.2
    )


def _sweep(result: Trace, table: pd.DataFrame) -> list[page.Piece]:
    varying = matrices.varying_axes(result)
    body: list[page.Piece] = [page.table(sweep_section(table, axes_of(result)))]
    note = "A red cross marks a cell that has not converged."
    if len(varying) > 2:
        note += " Cells are medians over the other axes."
    topics = {
        "Borrowing of information": [column for column in table if column.startswith("boi[")],
        "Error of the coefficients (PARE)": [column for column in table if column.startswith("pare[")],
        "Error of the held-out forecasts (CRPS)": [column for column in table if column.startswith("crps[")],
        "The next value": [column for column in table if column.startswith("forecast[") and column.endswith(", 1]")],
        "Convergence": ["r_hat", "ess_bulk"] if table["r_hat"].notna().any() else [],
    }
    for title, columns in topics.items():
        panels = [partial(matrices.heat_map, result, column) for column in columns[:_MOST_SERIES]]
        body.append(page.Panels(title, note, panels, 2, 4.2 if len(varying) > 1 else 1.8))
    complete = table.index[table["status"] == COMPLETE]
    if "posterior" in result.children and 0 < len(complete) <= len(COLOURS):
        traces = {name: select(result, name) for name in complete}
        names = fitted_model(traces[complete[0]]).names  # another scenario may have left a series out
        traces = {name: trace for name, trace in traces.items() if fitted_model(trace).names == names}
        body += _densities(traces, {name: _few_draws(trace) for name, trace in traces.items()}, traces[complete[0]])
    return body
