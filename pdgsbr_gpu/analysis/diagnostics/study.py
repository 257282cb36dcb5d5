"""Convergence against run length, over many chains."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...engine.variables import JUDGED
from ...trace.attributes import fitted_model, settings_of
from ...trace.opening import Trace
from ..chunked import scalars
from .scalars import arviz, can_judge, is_constant, mixing, tail_ess


def judged_scalars(trace: Trace) -> Iterator[tuple[str, Floats]]:
    """The quantities that convergence is judged on, by name. None depends on how atoms are numbered."""
    for name in JUDGED:
        if name in trace["posterior"]:
            for _, row, draws in scalars(trace["posterior"][name]):
                if not np.isnan(draws).all():
                    yield row, draws


def by_length(trace: Trace, lengths: int = 5) -> pd.DataFrame:
    """Rows of (draws, quantity): the diagnostics of each chain's first draws, halving from the whole run.

    A quantity is `constant` if all its draws are equal, as a model may fix it. Otherwise a chain
    whose own draws are all equal is `stuck`.
    """
    fitted_model(trace)
    total, superchains = trace["posterior"].sizes["draw"], settings_of(trace).superchains
    counts = sorted({total >> halvings for halvings in range(lengths) if total >> halvings >= 8} | {total})
    rows = {}
    for name, everything in judged_scalars(trace):
        for count in counts:
            draws = everything[:, :count]
            (r_hat, ess), constant = mixing(draws), is_constant(draws)
            rows[count, name] = {
                "r_hat": r_hat,
                "nested_r_hat": mixing(draws, superchains)[0] if superchains else np.nan,
                "ess_bulk": ess,
                "ess_tail": tail_ess(draws),
                "mcse": float(arviz().mcse(draws / draws.std()) * draws.std()) if can_judge(draws) else np.nan,
                "constant": constant,
                "stuck": 0 if constant else int((np.ptp(draws, axis=1) == 0).sum()),
            }
    return (
        pd.DataFrame.from_dict(rows, orient="index")
        .rename_axis(["draws", "quantity"])
        .sort_index(level=0, sort_remaining=False)
    )


def worst_by_length(table: pd.DataFrame) -> pd.DataFrame:
    """For each length, the worst figure of any quantity."""
    worst = {"r_hat": "max", "nested_r_hat": "max", "ess_bulk": "min", "ess_tail": "min", "mcse": "max", "stuck": "max"}
    return table.groupby("draws").agg(worst)
