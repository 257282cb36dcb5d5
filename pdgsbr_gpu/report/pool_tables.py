"""What pooling found: each population's map, the spread around it, and how far the series lean on it."""

import pandas as pd

from ..analysis.slabs import row_names
from ..model.maps import Polynomial
from ..model.maps.base import sum_text
from ..model.pools import NONLINEAR
from ..model.resolved import ResolvedModel
from .text import MOST_SERIES, Section, estimate_cells, fixed, mixing_cells, number


def population_equations(model: ResolvedModel, table: pd.DataFrame) -> dict[str, str]:
    """At the posterior mean, by group."""
    found = {}
    for group in list(model.groups)[:MOST_SERIES]:
        rows = _shown_terms(model, table, group)
        equation = sum_text([row["mean"] for row in rows.values()], list(rows))
        found[group] = f"x[t] = {equation} + noise".replace("x[t", f"{_symbol(model)}[t")
    return found


def population_note(model: ResolvedModel) -> str:
    units = "z is each series less its mean, over its standard deviation." if model.standardize else ""
    hidden = "Nonlinear terms within one sd of 0 are not shown." if _hides_terms(model) else ""
    cut = f"These are the first {MOST_SERIES} groups; --csv has all." if len(model.groups) > MOST_SERIES else ""
    return "\n".join(filter(None, [units, hidden, cut]))


def _hides_terms(model: ResolvedModel) -> bool:
    """In standard units, a term that was shrunk to nothing can be left out without changing the map."""
    return model.prior.shrink and model.standardize and all(isinstance(law, Polynomial) for law in model.maps.values())


def _shown_terms(model: ResolvedModel, table: pd.DataFrame, group: str) -> dict[str, pd.Series]:
    """Their rows of the summary."""
    terms, names = model.designs[model.groups[group][0]].map.terms, _rows_of("theta_population", model)
    rows = {term: table.loc[names[group, term]] for term in terms}
    if not _hides_terms(model):
        return rows
    kinds = dict(zip(terms, model.prior.pools[list(model.groups).index(group)].kind, strict=True))
    return {term: row for term, row in rows.items() if kinds[term] != NONLINEAR or abs(row["mean"]) > row["sd"]} or rows


def _rows_of(name: str, model: ResolvedModel) -> dict[tuple[str, ...], str]:
    return row_names(name, list(model.groups), model.terms)


def _symbol(model: ResolvedModel) -> str:
    return "z" if model.standardize else "x"


def pool_sections(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> list[Section]:
    if not model.groups:
        return []
    return [_population(model, table, hpd), *([_leaning(model, table, hpd)] if model.pooling == "partial" else [])]


def _population(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> Section:
    rows, spreads = [], _rows_of("theta_spread", model)
    for group in list(model.groups)[:MOST_SERIES]:
        for term, row in _shown_terms(model, table, group).items():
            spread = number(table.at[spreads[group, term], "median"], 2)
            labels = {"group": group, "term": term.replace("x[t", f"{_symbol(model)}[t")}
            rows.append(labels | estimate_cells(row, hpd) | {"spread": spread} | mixing_cells(row))
    if model.pooling == "complete":
        return Section("Population", population_note(model), pd.DataFrame(rows).drop(columns="spread"))
    note = "The spread is the standard deviation of a series' coefficient about the population's."
    return Section("Population", f"{note}\n{population_note(model)}".strip(), pd.DataFrame(rows))


def _leaning(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> Section:
    rows = []
    for design in model.designs:
        row = table.loc[f"leaning[{design.name}]"]
        cells = {"series": design.name, "group": model.group_of[design.name], "transitions": str(len(design.positions))}
        rows.append(cells | {"leaning": fixed(row["mean"], 2), hpd: f"{row['hdi_low']:.2f} to {row['hdi_high']:.2f}"})
    note = "At 1 a series takes its map from the population, and at 0 from its own values alone."
    return Section("Leaning on the others", note, pd.DataFrame(rows))
