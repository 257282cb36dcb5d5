"""Simulation studies, as sweeps over data sets on one local cluster."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.scoring.recovery import estimates
from pdgsbr_gpu.engine.backends import Machine
from pdgsbr_gpu.sweeps.cluster import connected
from pdgsbr_gpu.trace.opening import Trace

CLUSTER = contextlib.ExitStack()  # closing it ends the workers


@functools.cache
def shared_client() -> Any:
    return CLUSTER.enter_context(connected(None, Machine.checked(None, None).cores, False))


def fits(sets: Sequence[Any], maps: Any, sampling: dict[str, Any], **options: Any) -> Iterator[Trace]:
    """The trace of each data set. `options` are the model's."""
    result = pg.sweep(pg.Model(sets[0], maps, **options), data=sets, client=shared_client(), progress=False, **sampling)
    result.load()
    return (pg.select(result, d) for d in range(len(sets)))


def intervals(sets: Sequence[Any], maps: Any, sampling: dict[str, Any], **options: Any) -> pd.DataFrame:
    """A row for each data set and quantity, with its `series`, its `width`, and whether it `holds` the truth."""
    model = pg.Model(sets[0], maps, **options)
    found = estimates(pg.sweep(model, data=sets, client=shared_client(), keep="results", progress=False, **sampling))
    found[["variable", "series"]] = found["quantity"].str.extract(r"(\w+)\[([^,]+),")
    return found.assign(holds=found["truth"].between(found["low"], found["high"]), width=found["high"] - found["low"])
