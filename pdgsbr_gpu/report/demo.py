"""The demo: short replicates of one chaotic map, each fitted alone and then pooled."""

import numpy as np
import pandas as pd

from ..analysis.diagnostics.convergence import judge
from ..analysis.diagnostics.scalars import Scalars
from ..analysis.simulation.simulate import simulate
from ..engine.backends import Machine, backend_here
from ..engine.batch import Batch
from ..engine.draws import draws_in_memory
from ..engine.problem import problem_of
from ..model.maps import Polynomial
from ..model.model import Model, resolved
from .text import Section, fixed, number

CHAINS, DRAWS, TUNE = 4, 1500, 500
SERIES, LENGTH, CENTRE, SPREAD, NOISE = 12, 12, (1, 0, -1.6), 0.005, 0.04
_FITS = {
    "each alone": {"noise": "independent"},
    "sharing noise": {"noise": "common"},
    "and pooling maps": {"noise": "common", "pooling": "partial"},
}
INTRODUCTION = f"""\
{SERIES} simulated replicates, of only {LENGTH} values each. Their maps differ slightly from

  x[t] = 1 - 1.6 x[t-1]^2 + noise of sd {NOISE}"""


def demonstrate(seed: int = 0, backend: str = "auto", cores: int | None = None) -> tuple[Section, str, list[str]]:
    """A table, its conclusion, and any doubts about convergence."""
    rng, law, machine = np.random.default_rng(seed), Polynomial(2), Machine.checked(cores, None)
    names, truth = [f"x{j + 1}" for j in range(SERIES)], rng.normal(CENTRE, SPREAD, (SERIES, 3))
    starts = dict(zip(names, rng.uniform(-0.5, 0.5, SERIES), strict=True))
    data = simulate(maps=law, theta=truth, measures=dict.fromkeys(names, NOISE), lengths=LENGTH, x0=starts, seed=seed)
    models = [resolved(Model(data, law, initial="condition", **options)) for options in _FITS.values()]  # type: ignore[arg-type]
    batch = Batch([problem_of(model) for model in models], CHAINS, seed, TUNE)
    backend, _ = backend_here(backend, CHAINS * len(models), machine, batch.problems)
    terms = np.array([np.vander(series.to_numpy()[:-1], 3, increasing=True) for series in data.values()])

    rows, errors, doubts = [], [], []
    for name, draws in zip(_FITS, draws_in_memory(backend, batch, DRAWS, machine), strict=True):
        misses = np.einsum("cdjk,jtk->cdjt", draws["theta"] - truth, terms)
        low, high = np.quantile(misses, [0.025, 0.975], axis=(0, 1))
        errors.append(np.sqrt(np.mean(misses.mean((0, 1)) ** 2)))
        r_hat, ess = Scalars(np.moveaxis(draws["theta"].reshape(CHAINS, DRAWS, -1), 2, 0)).mixing()
        convergence = judge(r_hat, ess, CHAINS)
        if not convergence.converged:
            doubts.append(
                f"The demo's short run has not converged for '{name}' (R-hat {convergence.r_hat:.3f}), "
                "so that row is rough."
            )
        rows.append(
            {
                "fitted": name,
                "error of the maps": number(errors[-1], 2),
                "width of 95% bands": number(np.mean(high - low), 2),
                "which hold the truth": f"{np.mean((low <= 0) & (high >= 0)):.0%}",
                "R-hat": fixed(convergence.r_hat),
            }
        )
    note = "The error is the root mean square, at the observed states."
    conclusion = f"With pooling, the error of the fitted maps is {errors[-1] / errors[0]:.0%} of what it is alone."
    return Section("What borrowing does for short series", note, pd.DataFrame(rows)), conclusion, doubts
