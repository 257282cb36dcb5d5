"""The tables of a sweep and of a convergence study, for the terminal and the report alike."""

import numpy as np
import pandas as pd

from ..analysis.diagnostics.study import worst_by_length
from .text import Section, fixed, number


def sweep_section(table: pd.DataFrame, axes: list[str], most_series: int = 4) -> Section:
    """The headline columns of a sweep's results."""
    cells = {"#": [str(s) for s in range(len(table))]}
    cells |= {axis: [number(v) if isinstance(v, float) else str(v) for v in table[axis]] for axis in axes}
    for name in [column[4:-1] for column in table if column.startswith("boi[")][-most_series:]:
        parts = (table[f"boi{end}[{name}]"] for end in ("", "_low", "_high"))
        cells[f"BoI {name}"] = [
            "-" if np.isnan(m) else f"{m:.2f} ({a:.2f} to {b:.2f})" for m, a, b in zip(*parts, strict=True)
        ]
    for column in [column for column in table if column.startswith("pare[")][-most_series:]:
        cells[f"PARE {column[5:-1]}"] = [fixed(value, 2) for value in table[column]]
    for column in [column for column in table if column.startswith("crps[")][-most_series:]:
        cells[f"CRPS {column[5:-1]}"] = [number(value, 3) for value in table[column]]
    cells |= {"R-hat": [fixed(v) for v in table["r_hat"]], "ESS": [fixed(v, 0) for v in table["ess_bulk"]]}
    cells["state"] = [
        status if status != "complete" else "converged" if converged else "NOT CONVERGED"
        for status, converged in zip(table["status"], table["converged"], strict=True)
    ]
    note = "BoI is the posterior mean, with its 95% HPD interval."
    if "source" in table:
        cells |= _reweighting_cells(table)
        note += "\nMCSE is its largest Monte Carlo error. Log ML is the log marginal likelihood, less the best cell's."
    return Section("Scenarios", note, pd.DataFrame(cells))


def _reweighting_cells(table: pd.DataFrame) -> dict[str, list[str]]:
    likelihoods = zip(table["log_marginal_likelihood"], table["log_marginal_likelihood_mcse"], strict=True)
    return {
        "MCSE": [fixed(value) for value in table.filter(regex=r"^boi_mcse\[").max(axis=1)],
        "log ML": [f"{value:.2f} ± {error:.2f}" for value, error in likelihoods],
        "source": list(table["source"]),
    }


def study_sections(by_length: pd.DataFrame) -> list[Section]:
    """From `study.by_length`."""
    headings = {"r_hat": "R-hat", "nested_r_hat": "nested R-hat", "ess_bulk": "bulk ESS", "ess_tail": "tail ESS"}

    def shown(table: pd.DataFrame) -> pd.DataFrame:
        cells = {
            new: table[old].apply(fixed, places=3 if "hat" in old else 0)
            for old, new in headings.items()
            if table[old].notna().any()
        }
        return pd.DataFrame(
            cells | {"MCSE": table["mcse"].apply(number, digits=2), "stuck chains": table["stuck"].map(str)}
        )

    whole = by_length.loc[by_length.index[-1][0]]
    each = shown(whole).assign(note=np.where(whole["constant"], "constant", ""))
    return [
        Section(
            "Against run length",
            "The worst figure of any quantity, over each chain's first draws.",
            shown(worst_by_length(by_length)).reset_index().astype(str),
        ),
        Section("Each quantity, at full length", "", each.reset_index()),
    ]
