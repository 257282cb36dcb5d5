"""What pooling found: each population's map, the spread around it, and how far the series lean on it."""

import pandas as pd

from ..analysis.slabs import row_names
from ..model.resolved import ResolvedModel
from .text import Section, estimate_cells, fixed, mixing_cells, number


def population_equations(model: ResolvedModel, table: pd.DataFrame) -> dict[str, str]:
    """At the posterior mean, by group."""
    rows, x, found = row_names("theta_population", list(model.groups), model.terms), _symbol(model), {}
    for group, members in model.groups.items():
        law = model.designs[members[0]].map
        equation = law.equation([table.at[rows[group, term], "mean"] for term in law.terms])
        found[group] = f"x[t] = {equation} + noise".replace("x[t", f"{x}[t")
    return found


def population_note(model: ResolvedModel) -> str:
    return "z is each series less its mean, over its standard deviation." if model.standardize else ""


def _symbol(model: ResolvedModel) -> str:
    return "z" if model.standardize else "x"


def pool_sections(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> list[Section]:
    if not model.groups:
        return []
    return [_population(model, table, hpd), *([_leaning(model, table, hpd)] if model.pooling == "partial" else [])]


def _population(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> Section:
    means, spreads = (row_names(name, list(model.groups), model.terms) for name in ("theta_population", "theta_spread"))
    rows = []
    for group, members in model.groups.items():
        for term in model.designs[members[0]].map.terms:
            row, spread = table.loc[means[group, term]], number(table.at[spreads[group, term], "median"], 2)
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
