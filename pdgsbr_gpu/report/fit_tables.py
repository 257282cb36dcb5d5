"""A fit as a reader wants it: equations and small tables, for the terminal and the report alike."""

import pandas as pd

from ..analysis.chunked import each_scalar, row_names
from ..analysis.diagnostics.modes import modes_of
from ..analysis.forecast import forecast_table
from ..analysis.scoring.accuracy import pare_table
from ..analysis.scoring.holdout import score
from ..analysis.stability.findings import claim
from ..model.structure import ResolvedModel
from ..trace.attributes import model_of
from ..trace.opening import Trace
from .forecast_tables import forecast_section
from .pool_tables import pool_sections, population_equations, population_note
from .text import MOST_SERIES, Section, estimate_cells, first_series, fixed, mixing_cells, number, number_shown, span

_MOST_COEFFICIENTS = 64  # of pooled series, in a table that is to be read


def fitted_maps(model: ResolvedModel, table: pd.DataFrame) -> list[tuple[str, str, dict[str, str]]]:
    """The title, note and equations of each population's map, and of the series' own where they are few."""
    units, found = f"x is the {model.transform} of each series." if model.transform else "", []
    if model.observation:
        units += " x is the logarithm of the mean count." if model.has_counts else " Each value is x plus an error."
    if model.members:
        title = "Population maps" if len(model.members) > 1 else "Population map"
        found.append((title, f"{units} {population_note(model)}".strip(), population_equations(model, table)))
    if _shows_each_map(model):
        cut = f" These are the first {MOST_SERIES}." if number_shown(len(model.names)) < len(model.names) else ""
        found.append(("Fitted maps", (units + cut).strip(), _equations(model, table)))
    return found


def _shows_each_map(model: ResolvedModel) -> bool:
    return not model.members or sum(len(law.terms) for law in model.maps.values()) <= _MOST_COEFFICIENTS


def _equations(model: ResolvedModel, table: pd.DataFrame) -> dict[str, str]:
    """Each series' map at the posterior mean. A ratio's coefficients have long tails, so it takes their medians."""
    found, theta = {}, row_names("theta", model.names, model.terms)
    for name, law in list(model.maps.items())[: number_shown(len(model.names))]:
        column = "mean" if law.linear_terms == len(law.terms) else "median"
        found[name] = f"x[t] = {law.equation([table.at[theta[name, term], column] for term in law.terms])} + noise"
    return found


def fit_sections(trace: Trace, table: pd.DataFrame, prob: float) -> list[Section]:
    noise = noise_sections(model_of(trace), table, prob)
    return map_sections(trace, table, prob) + noise + forecast_sections(trace, prob)


def map_sections(trace: Trace, table: pd.DataFrame, prob: float) -> list[Section]:
    model, hpd = model_of(trace), _heading(prob)
    sections = pool_sections(model, table, hpd)
    if _shows_each_map(model):
        sections.append(_coefficients(model, table, hpd))
    if model.initial == "estimate":
        sections.append(_initial_values(trace, model, table))
    if "truth" in trace.children:
        note = "Percentage absolute relative error of each posterior mean; 100 times the error where the truth is 0."
        errors = pare_table(trace).map(fixed, places=2).rename_axis(columns=None).reset_index()
        sections.append(Section("Error against the truth (PARE)", note, errors))
    return _readable(sections)


def noise_sections(model: ResolvedModel, table: pd.DataFrame, prob: float) -> list[Section]:
    sections, hpd = [], _heading(prob)
    if model.table.borrows and len(model.names) > 1:
        sections.append(_borrowing(model, table, hpd))
        if model.noise != "common":  # where BoI says it all
            sections.append(_weights(model, table))
    if not model.table.mixture:
        rows = table.filter(regex=r"^precision(\[|$)", axis=0).iterrows()
        cells = [{"": name, **estimate_cells(row, hpd), **mixing_cells(row)} for name, row in rows]
        note = "One normal, common to all series." if model.noise == "gaussian" else "One normal for each series."
        sections.append(Section("Noise", note, pd.DataFrame(cells)))
    if model.observation:
        sections.append(_observation(model, table, hpd))
    if model.shares_shocks:
        sections.append(_shared_shock(model, table, hpd))
    if model.jumps:
        sections.append(_jumps(model, table, hpd))
    return _readable(sections)


def forecast_sections(trace: Trace, prob: float) -> list[Section]:
    model, sections = model_of(trace), []
    if "forecast" in trace["predictions"]:
        sections.append(forecast_section(forecast_table(trace["predictions"].to_dataset(), prob), model, prob))
    if model.holdout and model.can_forecast:
        note = "Lower errors are better. Persistence repeats the last fitted value."
        scores = score(trace, prob)
        if scores.empty or not scores["escaped"].any():
            scores = scores.drop(columns="escaped", errors="ignore")
        else:
            note += " Where more than 1% of the orbits escaped, the CRPS is infinite."
        sections.append(Section("Held-out values", note, scores.map(number).reset_index()))
    return _readable(sections)


def _heading(prob: float) -> str:
    return f"{100 * prob:g}% HPD"


def _readable(sections: list[Section]) -> list[Section]:
    return [first_series(one, "--csv and `pdgsbr forecast` have all") for one in sections if not one.table.empty]


def _coefficients(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> Section:
    rows, theta = [], row_names("theta", model.names, model.terms)
    for name, law in model.maps.items():
        for term in law.terms:
            row = table.loc[theta[name, term]]
            rows.append({"series": name, "term": term, **estimate_cells(row, hpd), **mixing_cells(row)})
    return Section("Coefficients", "", pd.DataFrame(rows))


def _observation(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> Section:
    names = [name for name in ("process_sd", "observation_sd", "dispersion") if name in table.index]
    names += [name for name in table.index if name.startswith("survey_")]
    rows = [{"": name, **estimate_cells(table.loc[name], hpd), **mixing_cells(table.loc[name])} for name in names]
    note = "process_sd is the root mean square of the shocks' standard deviations."
    if model.observation == "negative_binomial":
        note += " A count's variance is mean + dispersion mean^2."
    if model.standardize and len(model.names) > 1:
        note += "\nEach sd is for a series of average spread, and scales with that."
    return Section("Process noise and observation error", note, pd.DataFrame(rows))


def _shared_shock(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> Section:
    rows = []
    for name in model.names:
        row, share = table.loc[f"loading[{name}]"], table.loc[f"shock_share[{name}]"]
        explained = f"{share['mean']:.0%} ({share['hdi_low']:.0%} to {share['hdi_high']:.0%})"
        rows.append({"series": name, **estimate_cells(row, hpd), **mixing_cells(row), "explains": explained})
    note = (
        "Each series' loading on a shock of sd 1, and the share of the variance of its own shocks that this explains."
    )
    return Section("The shared shock", note, pd.DataFrame(rows))


def _jumps(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> Section:
    """Of the series that are known to jump, and in which direction."""
    rows = []
    for name in model.names:
        chance, size = table.loc[f"jump_chance[{name}]"], table.loc[f"jump_size[{name}]"]
        if size["hdi_low"] * size["hdi_high"] > 0:
            rows.append({"series": name, "chance in a step": f"{chance['mean']:.1%}", **estimate_cells(size, hpd)})
    return Section(
        "Jumps", "Rare large shocks in one direction, and their size on the fitted scale.", pd.DataFrame(rows)
    )


def returns_in_words(model: ResolvedModel, table: pd.DataFrame) -> list[str]:
    """For each pool that was asked whether it wanders."""
    lines = []
    for name, pool in zip(model.block_names[:MOST_SERIES], model.prior.pools, strict=False):
        if pool.wandering:
            chance = table.at[f"returns[{name}]", "mean"]
            words = claim(
                chance, "returns to a level", "wanders, with no level to return to", "may wander, or return to a level"
            )
            whose = "The pool" if len(model.members) == 1 else f"{'Group' if model.members else 'Series'} {name!r}"
            lines.append(f"{whose} {words} (P(return) = {chance:.2f}).")
    return lines


def _borrowing(model: ResolvedModel, table: pd.DataFrame, hpd: str) -> Section:
    rows, pairs = [], {} if model.noise == "common" else row_names("shared", model.names, model.names)
    for name, prior in zip(model.names, model.prior.mean_p, strict=True):
        row = table.loc[f"boi[{name}]"]
        cells = {"series": name, "BoI": fixed(row["mean"], 2), hpd: f"{row['hdi_low']:.2f} to {row['hdi_high']:.2f}"}
        really = _closest(name, model, table, pairs) if pairs else f"{table.at[f'shared[{name}]', 'mean']:.0%}"
        rows.append(cells | {"prior BoI": fixed(1 - prior[0], 2), **mixing_cells(row), "really shared": really})
    note = (
        "BoI is the weight of the noise measures that a series holds in common with others. It can be high while\n"
        "nothing is shared; the last column counts the observations on components that another series also uses."
    )
    return Section("Borrowing of information", note, pd.DataFrame(rows))


def _closest(name: str, model: ResolvedModel, table: pd.DataFrame, pairs: dict[tuple[str, ...], str]) -> str:
    shared = {other: table.at[pairs[name, other], "mean"] for other in model.names if other != name}
    return ", ".join(f"{shared[other]:.0%} with {other}" for other in sorted(shared, key=lambda one: -shared[one])[:3])


def _weights(model: ResolvedModel, table: pd.DataFrame) -> Section:
    noise = model.table
    columns = noise.p_labels(model.names)
    prior, p = noise.to_matrix(model.prior.mean_p), row_names("p", model.names, columns)
    cells = {
        column: [
            f"{table.at[p[name, column], 'mean']:.2f} ({prior[j, c]:.2f})" if prior[j, c] else ""
            for j, name in enumerate(model.names)
        ]
        for c, column in enumerate(columns)
    }
    matrix = pd.DataFrame(cells, pd.Index(model.names, name=" "))
    note = "Each row's weight on the noise measure that it has with each column; the prior mean is in brackets."
    return Section("E[p]", note, (matrix.T.rename_axis(" ") if noise.kind == "subsets" else matrix).reset_index())


def _initial_values(trace: Trace, model: ResolvedModel, table: pd.DataFrame) -> Section:
    rows = []
    for (j, l), draws in each_scalar(trace["posterior"]["x0"]):
        name = model.names[j]
        if l < model.maps[name].lag:
            modes = modes_of(draws, *model.prior.x0_bounds[j])
            text = "; ".join(f"{mode.mass:.0%} in {span(mode.low, mode.high, 3)}" for mode in modes[:4])
            rows.append(
                {
                    "series": name,
                    "lag": str(l + 1),
                    **mixing_cells(table.loc[f"x0[{name}, {l + 1}]"]),
                    "modes": text,
                }
            )
    return Section(
        "Initial values", "The values just before each series began, with the mass of each mode.", pd.DataFrame(rows)
    )
