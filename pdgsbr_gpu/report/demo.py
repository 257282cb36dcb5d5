"""The demo: the short series of the paper's example 2, alone and borrowing."""

from functools import partial

import numpy as np
import pandas as pd

from ..analysis.accuracy import pare
from ..analysis.convergence import judge
from ..analysis.diagnostics import interval, mixing
from ..engine.backends import Machine, choose_backend, why_not
from ..engine.batch import Batch
from ..engine.draws import draws_in_memory
from ..engine.prepare import problem_of
from ..model.examples import ALPHAS
from ..model.model import Model, resolved
from ..model.prior import Prior
from ..model.simulate import simulate
from .text import Section, fixed, number

CHAINS, DRAWS, TUNE = 4, 2000, 500


def demonstrate(seed: int = 0, backend: str = "auto", cores: int | None = None) -> tuple[Section, str, list[str]]:
    """A table, its conclusion, and any doubts about convergence."""
    data, machine = simulate(2, seed=seed), Machine.checked(cores, None)
    models = {"alone": Model(data, noise="independent", prior=Prior.paper(), initial="condition")}
    for strength, alpha in ALPHAS[2].items():
        models[f"{strength} borrowing"] = Model(data, prior=Prior.paper(alpha), initial="condition")
    backend, _ = choose_backend(backend, CHAINS * len(models), machine.cores, partial(why_not, device=0))
    batch = Batch([problem_of(resolved(model), replicas=1) for model in models.values()], CHAINS, seed, TUNE)
    truth = np.array([data.truth.theta["C2"].get(term, 0) for term in models["alone"].maps["C2"].terms])

    rows, spreads, doubts = [], [], []
    for name, draws in zip(models, draws_in_memory(backend, batch, DRAWS, machine), strict=True):
        theta, boi = draws["theta"][:, :, 1], draws.get("boi")
        shown = list(np.moveaxis(theta, 2, 0))
        if boi is not None:
            shown.append(boi[..., 1])
        convergence = judge(*np.transpose([mixing(one) for one in shown]))
        r_hat, (low, high) = convergence.r_hat, interval(draws["forecast"][:, :, 1, 0], 0.5)
        if not convergence.converged:
            doubts.append(
                f"The demo's short run has not converged for '{name}' (R-hat {r_hat:.3f}), so that row is rough."
            )
        spreads.append(theta.std((0, 1)).mean())
        rows.append(
            {
                "C2 fitted": name,
                "BoI": "-" if boi is None else fixed(boi[..., 1].mean(), 2),
                "coefficient sd": number(spreads[-1], 2),
                "width of 50% forecast": number(high - low, 2),
                "error (PARE)": f"{pare(theta.mean((0, 1)), truth).mean():.2f}%",
                "R-hat": fixed(r_hat),
            }
        )
    note = "BoI is the weight of the noise that C2 holds in common with C1. Errors and sds are means over the terms."
    conclusion = (
        f"With strong borrowing, the uncertainty of C2's coefficients is {spreads[-1] / spreads[0]:.0%} "
        "of what it is alone."
    )
    return Section("What borrowing does for the short series", note, pd.DataFrame(rows)), conclusion, doubts
