"""The checks, the dynamics and the priors of a fit, for the terminal and the report alike."""

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.checks.check import failures
from ..analysis.diagnostics.scalars import quantiles
from ..analysis.stability.dynamics import equilibrium_table
from ..arrays import Floats
from ..errors import option
from ..model.data.transforms import to_original
from ..model.structure import ResolvedModel
from .text import Section, first_series, fixed, number, span

_RARE = 0.05  # an equilibrium that fewer of the draws have is not shown


def check_verdict(table: pd.DataFrame) -> list[str]:
    return failures(table) or ["The model passes every check against its data."]


def check_section(table: pd.DataFrame) -> Section:
    cells = table.assign(cell=table["value"].apply(fixed, places=2) + np.where(table["passed"], "", " FAILS"))
    cells = cells.drop_duplicates(["series", "check"])  # an older store may have a series named (all)
    wide = cells.pivot(index="series", columns="check", values="cell").reindex(table["series"].unique())
    wide = wide[list(table["check"].unique())].fillna("-").rename_axis(columns=None)
    note = (
        "Against a random walk, the value is the ratio of errors out of sample, and lower is better.\n"
        "The others are correlations, or like them: near 0 if the model suits the data."
    )
    return first_series(Section("Checks", note, wide.reset_index()), "`pdgsbr check --csv` has all")


def dynamics_sections(found: xr.Dataset, model: ResolvedModel, prob: float) -> list[Section]:
    central, shown = f"{100 * prob:g}% interval", found.sizes["series"]
    rest = f"\nThese are the first {shown} of {len(model.names):,} series; `pdgsbr dynamics --csv` has all."
    rest = rest if shown < len(model.names) else ""
    median, low, high = quantiles(found["lyapunov"].values, [0.5, (1 - prob) / 2, (1 + prob) / 2], (0, 1))
    cells = {
        "series": list(model.names[:shown]),
        "Lyapunov exponent": [number(value, 3) for value in median],
        central: [span(*ends, 3) for ends in zip(low, high, strict=True)],
        "finding": found["finding"].values,
    }
    bias = f"the observed states. Measurement error biases it: see {option('observation')}"
    note = (
        f"The exponent is for each {'unit of time' if 'dt' in found.attrs else 'step'}, along "
        f" {'the states of each draw' if model.observation else bias}.\n"
        "Chaos needs a positive exponent, and a map that folds a bounded orbit."
    )
    sections = [Section("Dynamics", note + rest, pd.DataFrame(cells))]
    sections += _of_chaotic(found)
    if "equation" in found.coords:
        note = "To first order in dt, with each coefficient's median. Terms that may be 0 are left out."
        equations = pd.DataFrame({"equation": list(filter(None, found["equation"].values))})
        sections.append(Section("Differential equations", note, equations))

    table = equilibrium_table(found, prob).reset_index()
    table = table[table["exists"] >= _RARE]
    if len(table):
        median, low, high = (
            to_original("log" if model.has_counts else model.transform, table[name].to_numpy(float))
            for name in ("median", "low", "high")
        )
        cells = {
            "series": table["series"].to_list(),
            "value": list(map(number, median)),
            central: list(map(span, low, high)),
            "P(exists)": table["exists"].apply(fixed, places=2).to_list(),
            "eigenvalue": table["eigenvalue"].apply(number, digits=3).to_list(),
            "P(stable)": table["stable"].apply(fixed, places=2).to_list(),
            "period": ["none" if np.isinf(period) else number(period, 3) for period in table["period"]],
        }
        note = "Those within the data's range, in the data's units. The eigenvalue is the leading one's modulus."
        if model.has_inputs:
            note += "\nCovariates, and series that drive another without being fed by it, are held at their means."
        sections.append(Section("Equilibria", note + rest, pd.DataFrame(cells)))
    return sections


def _of_chaotic(found: xr.Dataset) -> list[Section]:
    rows = [
        {
            "series": name,
            "exponents": ", ".join(number(one, 3) for one in np.median(own["spectrum"], (0, 1)) if not np.isnan(one)),
            "Kaplan-Yorke dimension": number(float(np.median(own["dimension"])), 3),
        }
        for name in found["series"].values
        if (own := found.sel(series=name))["chaotic"].values.mean() > 0.5
    ]
    note = "Medians. A map of more lags than the system has dimensions adds exponents of its own."
    return [Section("The spectrum", note, pd.DataFrame(rows))] if rows else []


def prior_section(model: ResolvedModel) -> Section:
    prior, base, rows = model.prior, model.prior.base, {}
    whose = "population's coefficients" if model.members else "coefficients"
    sds = np.concatenate(prior.theta_sd)
    if prior.shrink:
        rows[whose] = "shrunk: later lags and higher degrees towards 0, by scales that are learned"
    elif np.isinf(sds).all():
        rows[whose] = "flat"
    else:
        means = np.concatenate(prior.theta_mean)[np.isfinite(sds)]
        rest = ", and flat for the other terms" if np.isinf(sds).any() else ""
        rows[whose] = f"normal, with mean {_values(means)} and sd {_values(sds[np.isfinite(sds)])}{rest}"
    if model.members:
        spread = "none" if model.pooling == "complete" else "normal, with a half-Cauchy scale for each kind of term"
        rows["spread about the population"] = spread
    if np.isinf(base.ceiling):
        rows["precisions"] = f"Gamma({number(base.shape)}, {number(base.rate)})"
    else:
        units = " of each series' spread" if model.standardize else ""
        rows["precisions"] = (
            f"of noise with an sd from about {span(np.sqrt(base.rate), np.sqrt(base.ceiling), 2)}{units}"
        )
    first, second = map(_values, prior.of_weights.T)
    if model.weights == "dirichlet":
        rows["concentrations"] = f"Gamma({first}, {second})" if prior.of_weights[0, 1] else f"fixed at {first}"
    elif model.table.mixture:
        rows["lambda"] = f"Beta({first}, {second})"
    if model.table.width > 1:
        own, shared = _values(prior.alpha[:, 0]), _values(prior.alpha[:, 1:])
        rows["p"] = f"Dirichlet, with {own} on the own measure and {shared} on each shared one"
    if prior.sigma_scale:
        what, unit = ("square root of the dispersion", 1) if model.has_counts else ("observation sd", model.usual_scale)
        rows[what] = f"Rayleigh, with scale {number(prior.sigma_scale * unit, 3)}"
    if model.has_states:
        rows["first states"] = (
            "normal, about the mean of their series" if prior.start_mean else "normal, about their values"
        )
    if model.jumps:
        rows["jumps"] = (
            "a chance that is Beta(1, 8), and a mean size that is normal, with an sd of 2.5 shocks; none if below 2"
        )
    if model.initial == "estimate":
        rows["initial values"] = f"uniform, within {span(prior.x0_bounds.min(), prior.x0_bounds.max())} at the widest"
    return Section("Priors", "", pd.DataFrame({"of": list(rows), "prior": list(rows.values())}))


def _values(values: Floats) -> str:
    return number(values.min(), 3) if values.min() == values.max() else span(values.min(), values.max(), 3)
