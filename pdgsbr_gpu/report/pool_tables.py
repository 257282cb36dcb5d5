"""What pooling found: each population's map, the spread around it, and how far the series lean on it."""

import pandas as pd

from ..analysis.chunked import row_names
from ..model.data.seasons import Wave
from ..model.data.standardize import standard_units
from ..model.maps import Polynomial, Radial
from ..model.maps.base import sum_text
from ..model.maps.terms import Factor, label_of, parse_terms
from ..model.priors.pools import NONLINEAR
from ..model.structure import ResolvedModel
from .text import MOST_SERIES, Section, estimate_cells, fixed, mixing_cells, number


def population_equations(model: ResolvedModel, table: pd.DataFrame) -> dict[str, str]:
    """At the posterior mean, by group."""
    found = {}
    for group in list(model.members)[:MOST_SERIES]:
        rows = _shown_terms(model, table, group)
        law = model.designs[model.members[group][0]].map
        shown, offset = [term for term in rows if not isinstance(law, Radial) or term in law.powers], law.offset
        equation = sum_text([rows[term]["mean"] for term in shown], [_label(model, group, term) for term in shown])
        equation += f" + {law.centres} bumps" if isinstance(law, Radial) else ""
        if model.standardize:
            found[group] = f"{_response(offset) if offset else 'z[t]'} = {equation} + noise"
        else:
            found[group] = f"x[t] = {equation}{f' + {offset}' if offset else ''} + noise"
    return found


def _response(offset: str) -> str:
    return f"z(x[t] - {offset})"


def population_note(model: ResolvedModel) -> str:
    units = "z is each series less its mean, over its standard deviation."
    if _needs_table_of_units(model):
        units = "z is the series, and z(input) an input, each standardised as the table of standard units says."
    if any(design.step for design in model.designs):
        units += "\nThis is for a typical series. All but the lags' own coefficients scale with a series' usual change."
    hidden = "Nonlinear terms within one sd of 0 are not shown." if _hides_terms(model) else ""
    cut = f"These are the first {MOST_SERIES} groups; --csv has all." if len(model.members) > MOST_SERIES else ""
    return "\n".join(filter(None, [units if model.standardize else "", hidden, cut]))


def _needs_table_of_units(model: ResolvedModel) -> bool:
    """Whether the data alone would not tell a reader what the symbols are."""
    is_centred = all(isinstance(law, Polynomial) and law.centrable for law in model.maps.values())
    has_more = model.has_inputs or any(law.functions or law.offset for law in model.maps.values())
    return model.standardize and (has_more or not is_centred)


def _label(model: ResolvedModel, group: str, term: str) -> str:
    """Of a population's term, which may be in standard units."""
    law = model.designs[model.members[group][0]].map
    if not model.standardize or not isinstance(law, Polynomial) or term not in law.powers:
        return term
    [factors] = parse_terms([term])
    return label_of(tuple(Factor(_symbol(one), one.lag) for one in factors))


def _symbol(factor: Factor) -> str:
    if factor.function:
        return f"z({factor.function} {factor.name or 'x'})"
    return "z" if factor.name is None else factor.name if Wave.named(factor.name) else f"z({factor.name})"


def _standard_units(model: ResolvedModel) -> Section:
    rows = []
    for design in model.designs:
        own, law = standard_units([design]), design.map
        units = {
            _response(law.offset) if law.offset else "z": (
                own.centre,
                design.scaling.scale if design.step else own.scale,
            )
        }
        units.setdefault("z", design.scaling[:2])
        factors = zip(law.slots + law.functions, design.scaling.inputs, strict=True)
        units |= {_symbol(factor): scaling[:2] for factor, scaling in factors if not Wave.named(factor.name)}
        rows += [
            {"series": design.name, "symbol": symbol, "centre": number(centre, 6), "scale": number(scale, 6)}
            for symbol, (centre, scale) in units.items()
        ]
    note = "In the population's map, each symbol stands for its variable less the centre, over the scale."
    return Section("Standard units", note, pd.DataFrame(rows))


def _hides_terms(model: ResolvedModel) -> bool:
    """In standard units, a term that was shrunk to nothing can be left out without changing the map."""
    return model.prior.shrink and model.standardize and all(isinstance(law, Polynomial) for law in model.maps.values())


def _shown_terms(model: ResolvedModel, table: pd.DataFrame, group: str) -> dict[str, pd.Series]:
    """Their rows of the summary."""
    terms, names = model.designs[model.members[group][0]].map.terms, _rows_of("theta_population", model)
    rows = {term: table.loc[names[group, term]] for term in terms}
    if not _hides_terms(model):
        return rows
    kinds = dict(zip(terms, model.prior.pools[list(model.members).index(group)].kind, strict=True))
    return {term: row for term, row in rows.items() if kinds[term] != NONLINEAR or abs(row["mean"]) > row["sd"]} or rows


def _rows_of(name: str, model: ResolvedModel) -> dict[tuple[str, ...], str]:
    return row_names(name, list(model.members), model.terms)


def pool_sections(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> list[Section]:
    if not model.members:
        return []
    sections = [_population(model, table, hpd)]
    if _needs_table_of_units(model):
        sections.append(_standard_units(model))
    if model.pooling == "partial":
        sections.append(_leaning(model, table, hpd))
    return sections


def _population(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> Section:
    rows, spreads = [], _rows_of("theta_spread", model)
    for group in list(model.members)[:MOST_SERIES]:
        for term, row in _shown_terms(model, table, group).items():
            spread = number(table.at[spreads[group, term], "median"], 2)
            labels = {"group": group, "term": _label(model, group, term)}
            rows.append(labels | estimate_cells(row, hpd) | {"spread": spread} | mixing_cells(row))
    if model.pooling == "complete":
        return Section("Population", population_note(model), pd.DataFrame(rows).drop(columns="spread"))
    note = "The spread is the standard deviation of a series' coefficient about the population's."
    return Section("Population", f"{note}\n{population_note(model)}".strip(), pd.DataFrame(rows))


def _leaning(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> Section:
    rows = []
    for design in model.designs:
        row = table.loc[f"leaning[{design.name}]"]
        cells = {"series": design.name, "group": model.groups[design.name], "transitions": str(len(design.positions))}
        rows.append(cells | {"leaning": fixed(row["mean"], 2), hpd: f"{row['hdi_low']:.2f} to {row['hdi_high']:.2f}"})
    note = "At 1 a series takes its map from the population, and at 0 from its own values alone."
    return Section("Leaning on the others", note, pd.DataFrame(rows))
